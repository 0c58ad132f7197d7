"""slots.csv: a row for each slot and device."""

import csv
import os
from array import array
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from msgspec.structs import astuple

from radio.attempt import COLUMNS, NONE, NUMBERS, Attempt
from testbed.analysis.recorded import Slots
from testbed.core.errors import InputError
from testbed.records import ledger
from testbed.records.bursts import BurstWriter, read_bursts


def _cell(value: int | str) -> str:
    return value if isinstance(value, str) else "" if value == NONE else str(int(value))


class SlotWriter:
    """Appends rows to slots.csv. Whatever stops it, the file ends with a whole slot."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file = ledger.begin_file(path.parent, path.name).open("wb", buffering=0)
        self._size = 0
        self._pending = [",".join(COLUMNS) + "\n"]
        self._bursts = BurstWriter(path.parent)
        self.written = 0
        self.flush()

    def add(self, rows: Iterable[Attempt]) -> None:
        """Queue one slot."""
        lines = []
        for row in rows:
            lines.append(",".join(map(_cell, astuple(row)[: len(COLUMNS)])) + "\n")
            self._bursts.add(row)
        self._pending.append("".join(lines))

    def flush(self) -> None:
        self._bursts.flush()  # first, so that no slot is ever without its bursts
        pending, self._pending = self._pending, []
        data = memoryview("".join(pending).encode())
        done = 0
        try:
            while done < len(data):
                done += self._file.write(data[done:])
        except OSError as error:
            os.ftruncate(self._file.fileno(), self._size)
            error.filename = str(self._path)
            raise
        self.written += len(pending) - (self._size == 0)
        self._size += done

    def close(self) -> None:
        self._file.close()
        self._bursts.close()
        ledger.seal(self._path.parent, self._path.name)


def read_slots(path: Path, devices: int, channels: int) -> Slots:
    """Read the whole slots, by column name, leaving out one that was cut short."""
    names = NUMBERS
    numbers, faults = array("i"), []
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        reader = csv.reader(line for line in file if line.endswith(("\n", "\r")) and line.strip())
        try:
            header = next(reader, list(COLUMNS))
            columns, fault = [header.index(name) for name in names], header.index("fault")
            for row in reader:
                numbers.extend([int(row[i] or NONE) for i in columns])
                faults.append(row[fault])
        except (ValueError, IndexError, OverflowError, csv.Error) as error:
            raise InputError(
                f"{path}: line {reader.line_num} is not as airbandit wrote it ({error}). "
                "Restore the file from a copy."
            ) from None
    count = len(faults) // devices
    table = np.frombuffer(numbers, dtype=np.int32)[: count * devices * len(names)]
    found = dict(
        zip(names, table.reshape(count, devices, len(names)).transpose(2, 0, 1), strict=True)
    )
    position = found.pop("slot") * devices + found.pop("device")
    if (position.ravel() != np.arange(position.size)).any() or (found["channel"] >= channels).any():
        raise InputError(
            f"{path}: its rows were sorted, removed or edited. Restore it from a copy."
        )
    kinds = np.array(faults[: count * devices], dtype=object).reshape(count, devices)
    return Slots(fault=kinds, **read_bursts(path.parent, count, devices), **found)
