"""Read a growing table a piece at a time, and no line twice."""

import io
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radio.attempt import NONE

Rows = NDArray[Any]
"""Slots × devices, with a field for each column of slots.csv. An empty fault is `NO_FAULT`."""

NO_FAULT = b"%d" % NONE
_PIECE_BYTES = 1 << 21


class Tail:
    """Reads the lines that have been added to a file since it was last read."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._offset = 0
        self.header = b""
        self.is_behind = False

    def lines(self, multiple: int = 1) -> list[bytes]:
        """The next whole lines after the header, in a number that `multiple` divides."""
        try:
            with self._path.open("rb") as file:
                if not self.header.endswith(b"\n"):
                    self.header = file.readline()
                    self._offset = len(self.header)
                file.seek(self._offset)
                lines = file.read(_PIECE_BYTES).split(b"\n")[:-1]
                self.is_behind = os.fstat(file.fileno()).st_size > self._offset + _PIECE_BYTES
        except FileNotFoundError:
            return []
        del lines[len(lines) - len(lines) % multiple :]
        self._offset += sum(map(len, lines)) + len(lines)
        return lines


def next_rows(tail: Tail, devices: int) -> Rows | None:
    """The next whole slots of slots.csv. NumPy parses them, so a long run is soon caught up."""
    if not (lines := tail.lines(devices)):
        return None
    text = b"\n".join([*lines, b""])
    for empty in (b",,", b",,", b",\n"):  # twice, as neighbours share a comma
        text = text.replace(empty, b",%b%b" % (NO_FAULT, empty[1:]))
    names = tail.header.decode().strip().split(",")
    columns = [(name, "S32" if name == "fault" else "i4") for name in names]
    rows: Rows = np.loadtxt(io.BytesIO(text), np.dtype(columns), delimiter=",", ndmin=1)
    return rows.reshape(-1, devices)
