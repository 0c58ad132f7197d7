"""The text of rtl_power_fftw: for each hop, `#` lines and then a `frequency level` for each bin."""

import io
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from testbed.scenario.traces import cells
from testbed.scenario.traces.hops import Damage, Hop, seconds

_HEADER = re.compile(r"#\W(rtl-power-fftw\Woutput|frequency\W\[Hz\]\Wpower\Wspectral)")


class _Bin(NamedTuple):
    """One line of the file: a frequency and its level."""

    line: int
    centre_hz: float
    level_db: float
    written: str


def is_format(text: str) -> bool:
    return _HEADER.search(text, 0, 10_000_000) is not None


def read_hops(text: str) -> Iterator[Hop | Damage]:
    bins: list[_Bin] = []
    time_s = math.nan
    for number, line in enumerate(io.StringIO(text), 1):
        row = [cell.strip(",") for cell in line.replace(";", " ").replace('"', "").split()]
        row = cells.trimmed(row[0].split(",") if len(row) == 1 else row)
        is_data = bool(row) and not row[0].startswith("#")
        found = _bin(number, row) if is_data else None
        if bins and (not is_data or (found and found.centre_hz < bins[-1].centre_hz)):
            yield _hop(bins, time_s)
            bins = []
        if not is_data:
            time_s = seconds(line) if "start" in line else time_s
        elif found is None:
            yield Damage((number, number), "cannot be read")
        elif not line.endswith("\n") and cells.looks_cut(row[1], [b.written for b in bins]):
            yield Damage((number, number), "is cut short")
        else:
            bins.append(found)
    if bins:
        yield _hop(bins, time_s)


def _bin(line: int, row: list[str]) -> _Bin | None:
    if len(row) != 2:
        return None
    centre_hz, level_db = cells.number(row[0]), cells.level(row[1])
    if centre_hz is None or level_db is None or not abs(centre_hz) < 1e13:
        return None
    return _Bin(line, centre_hz, level_db, row[1])


def _hop(bins: list[_Bin], time_s: float) -> Hop | Damage:
    where = (bins[0].line, bins[-1].line)
    centres_hz = np.array([b.centre_hz for b in bins])
    first, last = bins[0].centre_hz, bins[-1].centre_hz
    step_hz = (last - first) / max(len(bins) - 1, 1)
    if not step_hz or np.abs(centres_hz - np.linspace(first, last, len(bins))).max() > step_hz / 4:
        return Damage(where, "has bins missing")
    if (stump := _stump(bins)) is not None:
        return Damage((stump, stump), "is cut short")
    span = (first - step_hz / 2, last + step_hz / 2)
    return Hop(where, span, step_hz, np.array([b.level_db for b in bins]), time_s)


def _stump(bins: list[_Bin]) -> int | None:
    """The line of a level such as `-4` among others such as `-41.53`.

    Zeros that end a level are not printed, so a lack of decimals proves nothing alone.
    """
    whole = [b for b in bins if b.written.lstrip("-").isdigit()]
    if len(whole) != 1:
        return None
    shortest = min(cells.digits(b.written)[0] for b in bins if b is not whole[0])
    return whole[0].line if len(whole[0].written) < shortest else None
