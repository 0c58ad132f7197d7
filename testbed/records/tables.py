"""The CSV files that hold outcomes: repetitions, groups, devices and curves."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from radio.arrays import Floats
from testbed.analysis.outcome import Outcome
from testbed.core.errors import InputError
from testbed.records.ledger import write_file

Columns = dict[str, Floats]


def _cell(value: object) -> object:
    if isinstance(value, str):
        # A spreadsheet runs what starts like a formula, unless an apostrophe leads.
        return f"'{value}" if value.lstrip()[:1] in tuple("=+-@") else value
    if isinstance(value, float):
        return "" if value != value else repr(float(value)).removesuffix(".0")
    return value


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    write_file(path.parent, path.name, text.getvalue().encode())


def _tables(outcome: Outcome, group_names: Sequence[str]) -> dict[str, dict[str, Iterable[object]]]:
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
    tables = [_tables(outcome, group_names) for outcome in outcomes]
    for name, first in tables[0].items():
        rows = (
            (number, outcomes[number].label, *row)
            for number, table in enumerate(tables)
            for row in zip(*table[name].values(), strict=True)
        )
        write_csv(folder / f"{name}.csv", ["contender", "label", *first], rows)


def _read(path: Path, contenders: int) -> list[Columns]:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            reader = csv.reader(file)
            header = next(reader)
            keep = [i for i, name in enumerate(header) if name not in ("label", "group")]
            table = np.array([[float(row[i] or "nan") for i in keep] for row in reader if row])
        parts = [table[table[:, 0] == number] for number in range(contenders)]
    except (OSError, ValueError, IndexError, StopIteration) as error:
        raise InputError(f"{path}: cannot be read ({error}). Restore it from a copy.") from None
    return [{header[i]: part[:, n] for n, i in enumerate(keep)} for part in parts]


def _measures(columns: Columns, suffix: str = "") -> Columns:
    return {
        name.removesuffix(suffix): values
        for name, values in columns.items()
        if name.endswith(suffix) and name not in ("contender", "repetition", "device")
    }


def read_outcomes(folder: Path, labels: Sequence[str]) -> list[Outcome]:
    names = ("repetitions", "groups", "devices", "curves")
    tables = [_read(folder / f"{name}.csv", len(labels)) for name in names]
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
