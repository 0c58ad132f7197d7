"""The two tables that add to slots.csv, for those attempts of which there is more to say.

bursts.csv has the shape of a burst. fates.csv has what it asked for, and what became of it.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from radio.arrays import Floats
from radio.attempt import CAUSES, FATE, NONE, SHAPE, Attempt
from testbed.core.errors import InputError
from testbed.records.growing import GrowingFile

_BURSTS, _FATES = "bursts.csv", "fates.csv"


def _header(names: Sequence[str]) -> str:
    return ",".join(("slot", "device", *names))


class BurstWriter:
    """Appends rows to bursts.csv and fates.csv."""

    def __init__(self, folder: Path) -> None:
        self._bursts = GrowingFile(folder / _BURSTS, _header(SHAPE) + "\n")
        self._fates = GrowingFile(folder / _FATES, _header(FATE) + "\n")

    def add(self, row: Attempt) -> None:
        if row.channel == NONE:
            return
        if not row.is_plain():
            self._bursts.add(
                f"{row.slot},{row.device},{row.spreading_factor or ''},{row.power_db!r},"
                f"{round(row.start_ms, 6) or ''},{round(row.burst_ms, 6)}\n"
            )
        if row.cause or row.listen_ms or not row.confirm:
            self._fates.add(
                f"{row.slot},{row.device},{row.confirm:d},{CAUSES[row.cause]},{row.window or ''},"
                f"{round(row.listen_ms, 6) or ''}\n"
            )

    def flush(self) -> None:
        self._bursts.flush()
        self._fates.flush()

    def close(self) -> None:
        self._bursts.close()
        self._fates.close()


def _number(cell: str) -> float:
    return float(cell or 0)


def _fill(table: Floats, path: Path, columns: dict[str, Callable[[str], float]]) -> None:
    """Read the file, if there is one, into an array of columns × slots × devices."""
    if not path.exists():
        return
    try:
        header, *lines = path.read_text(encoding="utf-8-sig").split("\n")
        if lines and header != _header(list(columns)):
            raise ValueError("its columns differ")
        for line in filter(None, lines[:-1]):
            slot, device, *cells = line.split(",")
            if int(slot) < table.shape[1]:
                pairs = zip(columns.values(), cells, strict=True)
                table[:, int(slot), int(device)] = [read(cell) for read, cell in pairs]
    except (ValueError, IndexError) as error:
        raise InputError(
            f"{path}: is not as airbandit wrote it ({error}). Restore it from a copy."
        ) from None


def read_bursts(folder: Path, slots: int, devices: int) -> dict[str, Any]:
    """Each of SHAPE and FATE, as slots × devices."""
    shapes, fates = np.zeros((len(SHAPE), slots, devices)), np.zeros((len(FATE), slots, devices))
    fates[FATE.index("confirm")] = 1
    _fill(shapes, folder / _BURSTS, dict.fromkeys(SHAPE, _number))
    _fill(fates, folder / _FATES, dict.fromkeys(FATE, _number) | {"cause": CAUSES.index})
    found = dict(zip(SHAPE + FATE, [*shapes, *fates], strict=True))
    for name in ("spreading_factor", "window"):
        found[name] = np.where(found[name] > 0, found[name], NONE).astype(np.int32)
    found["confirm"] = found["confirm"].astype(np.int32)
    found["cause"] = np.array(CAUSES, dtype=object)[found["cause"].astype(np.int8)]
    return found
