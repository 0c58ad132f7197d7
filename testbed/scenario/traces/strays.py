"""Columns of numbers that are no levels, though a table of dB could pass them off as channels."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from radio.arrays import Floats
from testbed.core.errors import InputError
from testbed.scenario.traces import cells
from testbed.scenario.traces.hops import merged
from testbed.scenario.traces.wording import column_name, first_few, quoted

_QUANTITY = re.compile(
    r"(gps)?(lat|latitude|lon|lng|longitude|alt|altitude|elevation|speed|heading|azimuth|hdop|sats"
    r"|temp|temperature|humidity|pressure|battery|voltage|gain|samples)"
    r"(deg|degc|c|f|k|m|ms|kmh|hpa|v|mv|pct|db)?"
)
_WHICH_CHANNEL = re.compile(
    r"(cent(er|re))?(ch|chan|channel|band|freq|frequency)(id|no|number|index|[kmg]?hz)?"
)
_A_CHANNEL = re.compile(r"(ch|chan|channel)\W?_?\d|[-+]?\d|.*(db|rssi)", re.IGNORECASE)
_PIVOT = "Give a row for each slot and a column for each channel: pivot a table in long form."
_APART_DB = 10
"""Noise floors differ by less."""


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def says_which_channel(name: str) -> bool:
    """Whether a column of this name holds channel numbers or frequencies."""
    return _WHICH_CHANNEL.fullmatch(_bare(name)) is not None


def refuse_long_form(names: Sequence[str], columns: Sequence[list[str]]) -> None:
    for name, column in zip(names, columns, strict=True):
        if says_which_channel(name) and 1 < len(set(column)) < len(column):
            raise InputError(f"{quoted(name)} gives each row a channel of its own. {_PIVOT}")


def find_strays(names: Sequence[str], columns: dict[int, list[str]]) -> set[int]:
    """Those that are clearly no levels. One that may or may not be is refused."""
    strays = {
        i
        for i, column in columns.items()
        if _QUANTITY.fullmatch(_bare(names[i]))
        or (says_which_channel(names[i]) and _is_one_tuning(column))
    }
    values = {i: _numbers(column) for i, column in columns.items() if i not in strays}
    among_negative = any(own and max(own) < 0 for own in values.values())
    for i, own in values.items():
        if not own or min(own) < 0 or _A_CHANNEL.match(names[i]):
            continue
        if _is_clock(own) and (among_negative or own[0] > cells.LOUDEST_DB):
            strays.add(i)
        elif among_negative:
            raise InputError(
                f"{column_name(names[i], i)} is never below 0, unlike the levels beside it. "
                f"Remove it, or if it is a channel, give it a header such as ch{i}. {_PIVOT}"
            )
    return strays


def lying_apart(levels_db: Floats, names: Sequence[str]) -> list[str]:
    """A note on the channels whose levels come nowhere near those of most."""
    spans = list(zip(levels_db.min(axis=0).tolist(), levels_db.max(axis=0).tolist(), strict=True))
    lows = np.array([low for low, _ in spans])
    low, high = max(merged(spans, _APART_DB), key=lambda r: np.sum((r[0] <= lows) & (lows <= r[1])))
    apart = [
        f"channel {i}{f' ({quoted(name)})' if name else ''} spans {own[0]:.1f} to {own[1]:.1f} dB"
        for i, (name, own) in enumerate(zip(names, spans, strict=True))
        if not low <= own[0] <= high
    ]
    if not apart:
        return []
    return [
        f"In the trace, {first_few(apart)}, wholly apart from the others' {low:.1f} to "
        f"{high:.1f} dB. Remove any column that is no channel."
    ]


def _numbers(column: list[str]) -> list[float]:
    return [n for cell in column if (n := cells.level(cell)) is not None and not np.isnan(n)]


def _is_one_tuning(column: list[str]) -> bool:
    return len(set(column)) == 1 and (cells.number(column[0]) or 0) >= 0


def _is_clock(values: list[float]) -> bool:
    """A clock may repeat itself, but never goes back. A channel may step up once."""
    moves = len(set(values)) > (1 if values[0] > cells.LOUDEST_DB else 2)
    return moves and all(a <= b for a, b in pairwise(values))
