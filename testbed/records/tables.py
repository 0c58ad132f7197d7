"""The CSV files that hold outcomes: repetitions, groups, devices and curves."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from radio.arrays import Floats
from testbed.analysis.measures import CURVES, TRAFFIC
from testbed.analysis.outcome import DEVICE_COUNTS, Outcome
from testbed.core.errors import InputError
from testbed.records.ledger import write_file
from testbed.records.summary import read_summary

Columns = dict[str, Floats]


def _cell(value: object) -> object:
    if isinstance(value, str):
        # A spreadsheet runs what starts like a formula, unless an apostrophe leads.
        return f"'{value}" if value.lstrip()[:1] in tuple("=+-@") else value
    if isinstance(value, float):
        return "" if value != value else repr(float(value)).removesuffix(".0")
    return value


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode()


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    write_file(path.parent, path.name, csv_bytes(header, rows))


def outcome_tables(
    outcome: Outcome, group_names: Sequence[str]
) -> dict[str, dict[str, Iterable[object]]]:
    repetitions = np.arange(outcome.repetitions)
    return {
        "repetitions": {"repetition": repetitions, **outcome.final},
        "groups": {
            "repetition": repetitions.repeat(len(group_names)),
            "group": list(group_names) * outcome.repetitions,
            **{name: values.ravel() for name, values in outcome.groups.items()},
        },
        "devices": {"device": range(len(outcome.devices["attempts"])), **outcome.devices},
        "curves": {
            "slots": outcome.curve_slots,
            **{f"{name}_mean": values for name, values in outcome.curve_mean.items()},
            **{f"{name}_sd": values for name, values in outcome.curve_sd.items()},
        },
    }


def write_outcomes(folder: Path, outcomes: Sequence[Outcome], group_names: Sequence[str]) -> None:
    tables = [outcome_tables(outcome, group_names) for outcome in outcomes]
    for name, first in tables[0].items():
        rows = (
            (number, outcomes[number].label, *row)
            for number, table in enumerate(tables)
            for row in zip(*table[name].values(), strict=True)
        )
        write_csv(folder / f"{name}.csv", ["contender", "label", *first], rows)


def _read(path: Path, contenders: int, needed: Sequence[str]) -> list[Columns]:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            reader = csv.reader(file)
            header = next(reader)
            keep = [name for name in header if name not in ("label", "group")]
            rows = [dict(zip(header, row, strict=True)) for row in reader if row]
        table = {name: np.array([float(row[name] or "nan") for row in rows]) for name in keep}
    except (OSError, ValueError, csv.Error, StopIteration) as error:
        raise _damaged(path, f"cannot be read ({error})") from None
    for name in ("contender", *needed):
        if name not in table:
            raise _damaged(path, f"has no column {name}")
        may_be_empty = name in (*TRAFFIC, "fairness") or name.endswith("_sd")
        if np.isinf(table[name]).any() or (np.isnan(table[name]).any() and not may_be_empty):
            raise _damaged(path, f"has lost a value of {name}")
    return [
        {name: values[table["contender"] == number] for name, values in table.items()}
        for number in range(contenders)
    ]


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: {cause}. Restore it from a copy.")


def _needed(result: dict[str, Any]) -> dict[str, list[str]]:
    """The columns of each table, by what the summary says was measured."""
    finals, groups = (
        [name for name, value in spreads.items() if isinstance(value, dict)]
        for spreads in (result, result["groups"][0])
    )
    curves = [f"{name}_{part}" for name in CURVES if name in finals for part in ("mean", "sd")]
    return {
        "repetitions": ["repetition", *finals],
        "groups": ["repetition", *groups],
        "devices": ["device", *DEVICE_COUNTS, *TRAFFIC],
        "curves": ["slots", *curves],
    }


def _check_rows(folder: Path, result: dict[str, Any], slots: int, *tables: Columns) -> None:
    finals, groups, devices, curves = tables
    repetitions = np.arange(result["repetitions"])
    whole = {
        "repetitions": np.array_equal(np.sort(finals["repetition"]), repetitions),
        "groups": np.array_equal(groups["repetition"], repetitions.repeat(len(result["groups"]))),
        "devices": np.array_equal(devices["device"], np.arange(len(devices["device"])))
        and np.isclose(devices["attempts"].sum(), result["attempts"]["mean"]),
        "curves": (np.diff(curves["slots"], prepend=0) > 0).all()
        and curves["slots"][-1:].tolist() == [slots]
        # The checkpoints always include these.
        and np.isin(np.linspace(0, slots, 201).round(), [0, *curves["slots"]]).all(),
    }
    for name in (name for name in whole if not whole[name]):
        raise _damaged(folder / f"{name}.csv", "its rows were sorted, removed or edited")


def _measures(columns: Columns, suffix: str = "") -> Columns:
    return {
        name.removesuffix(suffix): values
        for name, values in columns.items()
        if name.endswith(suffix) and name not in ("contender", "repetition", "device")
    }


def read_outcomes(folder: Path, labels: Sequence[str]) -> list[Outcome]:
    summary = read_summary(folder)
    tables = [
        _read(folder / f"{name}.csv", len(labels), needed)
        for name, needed in _needed(summary.results[0]).items()
    ]
    for result, *own in zip(summary.results, *tables, strict=True):
        _check_rows(folder, result, summary.slots, *own)
    return [
        Outcome(
            label,
            _measures(finals),
            curves["slots"].astype(np.int64),
            _measures(curves, "_mean"),
            _measures(curves, "_sd"),
            {k: v.reshape(len(finals["repetition"]), -1) for k, v in _measures(groups).items()},
            _measures(devices),
        )
        for label, finals, groups, devices, curves in zip(labels, *tables, strict=True)
    ]
