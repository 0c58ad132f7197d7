"""bursts.csv: the shape of each choice's burst, unless the scenario alone tells it."""

from pathlib import Path
from typing import Any

import numpy as np

from radio.attempt import NONE, SHAPE, Attempt
from testbed.core.errors import InputError
from testbed.records.growing import GrowingFile

_NAME = "bursts.csv"
_HEADER = ",".join(("slot", "device", *SHAPE))


class BurstWriter:
    """Appends rows to bursts.csv."""

    def __init__(self, folder: Path) -> None:
        self._file = GrowingFile(folder / _NAME, _HEADER + "\n")
        self.flush, self.close = self._file.flush, self._file.close

    def add(self, row: Attempt) -> None:
        if row.channel != NONE and not row.is_plain():
            self._file.add(
                f"{row.slot},{row.device},{row.spreading_factor or ''},{row.power_db!r},"
                f"{round(row.start_ms, 6) or ''},{round(row.burst_ms, 6)}\n"
            )


def read_bursts(folder: Path, slots: int, devices: int) -> dict[str, Any]:
    """Each of SHAPE, as slots × devices."""
    table = np.zeros((len(SHAPE), slots, devices))
    if (path := folder / _NAME).exists():
        try:
            header, *lines = path.read_text(encoding="utf-8-sig").split("\n")
            if lines and header != _HEADER:
                raise ValueError("its columns differ")
            for line in filter(None, lines[:-1]):
                slot, device, *shape = line.split(",")
                if int(slot) < slots:
                    table[:, int(slot), int(device)] = [float(cell or 0) for cell in shape]
        except (ValueError, IndexError) as error:
            raise InputError(
                f"{path}: is not as airbandit wrote it ({error}). Restore it from a copy."
            ) from None
    factors = np.where(table[0] > 0, table[0], NONE).astype(np.int32)
    return dict(zip(SHAPE, [factors, *table[1:]], strict=True))
