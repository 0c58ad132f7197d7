"""What a file's name says of its samples, as rtl_433, gqrx, SDR# and SDR++ write names."""

import contextlib
import re
from datetime import datetime
from pathlib import PurePath
from typing import NamedTuple

from testbed.iq import values
from testbed.iq.datatypes import RAW

_SIGMF = re.compile(r"\.sigmf(-meta|-data|-collection|\.gz|\.xz|\.zip)?$", re.I)
_GQRX = re.compile(r"gqrx_(\d{8}_\d{6})_(\d+)_(\d+)_fc\b", re.I)
_STAMP = re.compile(r"(?<!\d)(\d{8}_\d{6})Z", re.I)
_NUMBER = r"(?<![a-z\d])(?<!\d[.,])(?<!bw[_-])(\d+(?:[.,]\d+)?)"
_FREQUENCY = re.compile(_NUMBER + r"(m|[kmg]?hz)(?![a-z\d])", re.I)
_RATE = re.compile(_NUMBER + r"(k|[kmg]?sps)(?![a-z\d])", re.I)
_NO_CENTRE = re.compile(r"(?<![A-Za-z\d.])(\d{3}_\d(?i:mhz|m)|\d\d?m)(?![A-Za-z\d])")
"""`868_2MHz` may have a decimal mark, and `10m` is a distance."""
_SCALES = {"k": 1e3, "m": 1e6, "g": 1e9}


class Named(NamedTuple):
    """All that a name states. It may have several numbers of a kind, such as a bandwidth."""

    rates_hz: list[float]
    frequencies_hz: list[float]
    start: float | None
    """In Unix time."""


def format_of(name: str) -> str | None:
    """`sigmf`, `wav` or a raw type. None if the name is not a recording's."""
    if _SIGMF.search(name):
        return "sigmf"
    path = PurePath(name.lower().removesuffix(".gz"))
    if path.suffix == ".raw" and _GQRX.search(path.name):
        return "cf32"
    return path.suffix[1:] if path.suffix[1:] in (*RAW, "wav") else None


def read_name(name: str) -> Named:
    if gqrx := _GQRX.search(name):
        return Named([float(gqrx[3])], [float(gqrx[2])], _time(gqrx[1]))
    stamp, name = _STAMP.search(name), _NO_CENTRE.sub("", name)
    return Named(_numbers(_RATE, name), _numbers(_FREQUENCY, name), stamp and _time(stamp[1]))


def _numbers(pattern: re.Pattern[str], name: str) -> list[float]:
    found = {
        round(float(number.replace(",", ".")) * _SCALES.get(unit[0].lower(), 1), 3)
        for number, unit in pattern.findall(name)
    }
    return sorted(hz for hz in found if 1 <= hz <= values.MOST_HZ)


def _time(stamp: str) -> float | None:
    with contextlib.suppress(ValueError):
        return values.unix_time(datetime.strptime(stamp, "%Y%m%d_%H%M%S"))
    return None
