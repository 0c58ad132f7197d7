"""states.csv: what the policies' `state()` showed, a row for each number."""

import csv
import io
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from radio.arrays import Floats, Ints
from testbed.core.errors import InputError
from testbed.players.state import MOST_DEVICES, MOST_NAMES, MOST_NUMBERS, MOST_SAMPLES, RULE, Sample
from testbed.records.growing import GrowingFile

_NAME = "states.csv"
_HEADER = "slot,device,name,item,value\n"
_MOST_NAMES_IN_ALL = 2 * MOST_NAMES
_GUARD = "'"
"""Keeps a spreadsheet from running a name that starts like a formula."""


class State(NamedTuple):
    """The recorded history of one of the names that `state()` returned."""

    slots: Ints
    """After which it was sampled."""
    devices: Ints
    values: Floats
    """Slots × devices × items, with NaN for what is missing. A single number is one item."""


class StateWriter:
    """Appends rows to states.csv."""

    def __init__(self, folder: Path) -> None:
        self._file = GrowingFile(folder / _NAME, _HEADER)
        self._names: set[str] = set()
        self.problems: dict[str, None] = {}
        self.flush, self.close = self._file.flush, self._file.close

    def add(self, slot: int, device: int, sample: Sample) -> None:
        if sample.problem:
            self.problems[sample.problem] = None
        text = io.StringIO()
        for name, values in sample.values.items():
            if name not in self._names and len(self._names) == _MOST_NAMES_IN_ALL:
                self.problems[f"state() used too many names, and some are not recorded. {RULE}"] = (
                    None
                )
                continue
            self._names.add(name)
            cell = _GUARD + name if name.lstrip()[:1] in tuple("=+-@" + _GUARD) else name
            rows = ((slot, device, cell, item, value) for item, value in enumerate(values))
            csv.writer(text, lineterminator="\n").writerows(rows)
        self._file.add(text.getvalue())


def state_rows(lines: Iterable[str]) -> Iterator[tuple[str, tuple[int, int, int, float]]]:
    """For each line after the header: the name, then the slot, device, item and value."""
    for slot, device, name, item, value in csv.reader(lines):
        yield name.removeprefix(_GUARD), (int(slot), int(device), int(item), float(value))


def read_states(folder: Path) -> dict[str, State]:
    if not (path := folder / _NAME).exists():
        return {}
    found: dict[str, list[tuple[int, int, int, float]]] = {}
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            for name, row in state_rows([x for x in file if x[-1] in "\r\n"][1:]):
                found.setdefault(name, []).append(row)
        return {name: _state(np.array(rows)) for name, rows in found.items()}
    except (ValueError, csv.Error) as error:
        raise InputError(
            f"{path}: is not as airbandit wrote it ({error}). Restore it from a copy, or remove it."
        ) from None


def _state(rows: Floats) -> State:
    slot, device, item = rows[:, :3].astype(np.int64).T
    (slots, row), (devices, column) = (np.unique(x, return_inverse=True) for x in (slot, device))
    fits = len(slots) <= MOST_SAMPLES and len(devices) <= MOST_DEVICES
    if not (fits and item.min() >= 0 and item.max() < MOST_NUMBERS):
        raise ValueError("it holds too much")
    values = np.full((len(slots), len(devices), item.max() + 1), np.nan)
    values[row, column, item] = rows[:, 3]
    return State(slots, devices, values)
