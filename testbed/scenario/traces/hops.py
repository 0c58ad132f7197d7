"""A scanner measures a band in hops, one for each tuning. This is what its formats share."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from radio.arrays import Floats

Span = tuple[float, float]
"""From a lower to a higher frequency, in Hz."""

TIME_OF_DAY = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?")


class Hop(NamedTuple):
    """The levels that a scanner measured at one tuning."""

    lines: tuple[int, int]
    """The first and the last, in the file."""
    span: Span
    step_hz: float
    levels_db: Floats
    """One for each bin from the span's lower edge up, and perhaps more than fit in it."""
    time_s: float
    """Since midnight, or NaN."""


class Damage(NamedTuple):
    """Lines of a scanner's file that cannot be used, and why."""

    lines: tuple[int, int]
    cause: str
    low_hz: float | None = None
    """Where the hop began, if that much could be read."""


def seconds(text: str) -> float:
    if not (match := TIME_OF_DAY.search(text)):
        return math.nan
    return 3600 * int(match[1]) + 60 * int(match[2]) + float((match[3] or "0").replace(",", "."))


def merged(spans: Iterable[Span], slack_hz: float) -> list[Span]:
    """The unbroken ranges that the spans make, bridging gaps up to the slack."""
    ranges: list[Span] = []
    for low, high in sorted(spans):
        if ranges and low <= ranges[-1][1] + slack_hz:
            ranges[-1] = (ranges[-1][0], max(high, ranges[-1][1]))
        else:
            ranges.append((low, high))
    return ranges


def covers(ranges: list[Span], span: Span, slack_hz: float) -> bool:
    return any(low - slack_hz <= span[0] and span[1] <= high + slack_hz for low, high in ranges)
