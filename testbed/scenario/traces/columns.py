"""Tell a table's headings from its data, and its channels from its other columns."""

import re
from itertools import pairwise
from statistics import mode
from typing import NamedTuple

from testbed.core.text import squash
from testbed.scenario.traces import cells
from testbed.scenario.traces.strays import find_strays, refuse_long_form
from testbed.scenario.traces.wording import column_name

_LABEL = re.compile(
    r"(unix|utc|local|gps|elapsed|start|end)?"
    r"(slot|t|time|timeslot|timestamp|date|datetime|epoch|elapsed|seconds|index|row|sweep|sample)"
    r"(s|ms|us|µs|ns|sec|secs|seconds|min|h|utc|local|unix|iso|no|number|id|index)?"
    r"|(milli|micro|nano)(s|secs?|seconds?)|[mµun]s(ec)?|unnamed:\d+|"
)
_REMARK = re.compile(r"(note|comment|remark|label|event)s?")
_NO_VALUE = {"", "na", "n/a", "null", "none", "?"}


class Columns(NamedTuple):
    """Which columns of a table are channels, and which are skipped."""

    width: int
    channels: list[int]
    names: list[str]
    """Of the channels: empty where the table gives none."""
    skipped: list[str]
    """The other columns, as a note names them."""


def is_label(name: str) -> bool:
    """Whether a column of this name says when its row was measured."""
    return _LABEL.fullmatch(re.sub(r"[][().]", "", squash(name))) is not None


def is_heading(row: list[str], below: list[list[str]], in_db: bool) -> bool:
    """A title or a header, as opposed to a first row of data with a mistake in it."""
    names = [cell for cell in row if not is_label(cell)]
    numbers = [n for cell in names if (n := cells.level(cell)) is not None]
    bits = sum(cells.bit(cell) is not None for cell in names)
    if not numbers:
        return not bits
    if not all(n >= 0 for n in numbers):
        return False
    rising = all(a < b for a, b in pairwise(numbers))
    if any(cell and is_label(cell) for cell in row) and rising:
        return True
    if all(n > 100 for n in numbers) and (not in_db or min(numbers) > cells.LOUDEST_DB):
        return len(numbers) > 1 or not bits
    counting = len(row) > 1 and numbers == [numbers[0] + i for i in range(len(numbers))]
    if in_db:
        negative = [any((cells.level(cell) or 0) < 0 for cell in other) for other in below]
        distinct = len(set(numbers)) == len(numbers) and len(row) > 1
        return (distinct and sum(negative) > len(negative) / 2) or (counting and len(numbers) > 2)
    if counting and len(numbers) == len(names) and (numbers[-1] > 1 or len(names) < len(row)):
        return True
    return not bits or (rising and len(numbers) - bits > 1)


def find_columns(
    headings: list[list[str]], comment: list[str], data: list[list[str]], written: int, in_db: bool
) -> Columns:
    """Judge by the headings, or the comment that stands for them, and by the first rows.

    `written` counts the first row's cells with the empty ones that end it, which `data` lacks.
    """
    width = max(mode(map(len, data)), min(written, len(headings[-1]) if headings else 0))
    headers = [row for row in headings if len(row) == width]
    headers = headers or [row for row in headings[-1:] if len(row) > width]
    if not headers and len(comment) == width:
        # NumPy writes its header as a comment, but a comment in prose must not cost a channel.
        headers = [comment]
        labels = {
            i for i, name in enumerate(comment) if is_label(name) and not _is_channel(data, i)
        }
    else:
        found = (_labels(row, data) for row in headers or headings if len(row) > 1)
        labels = next(filter(None, found), set())
    header = headers[0] if headers else []

    widest = max(width, *map(len, data))
    names = _padded(header, widest)
    others = {i for i in range(widest) if i in labels or _is_text(names[i], _column(data, i))}
    if width > 1 and cells.number(names[0]) is None and _counts_up(_column(data, 0)):
        others.add(0)
    if in_db or labels:
        refuse_long_form(names[:widest], [_column(data, i) for i in range(widest)])
    if in_db:
        others |= find_strays(names, {i: _column(data, i) for i in range(width) if i not in others})
    channels = [i for i in range(width) if i not in others]
    skipped = [column_name(names[i], i) for i in sorted(others)]
    width = max([width, *(i + 1 for i in others)])
    return Columns(width, channels, [names[i] for i in channels], skipped)


def _labels(header: list[str], data: list[list[str]]) -> set[int]:
    """A nameless column is an index if it comes first, but later may be a channel."""
    named = {i for i, name in enumerate(header) if is_label(name)}
    return {i for i in named if i == 0 or header[i] or not _is_channel(data, i)}


def _is_channel(data: list[list[str]], i: int) -> bool:
    """Whether the column holds only bits or negative levels, which times do not."""
    return all(cells.bit(c) is not None or (cells.level(c) or 0) < 0 for c in _column(data, i))


def _padded(row: list[str], width: int) -> list[str]:
    return row + [""] * (width - len(row))


def _column(data: list[list[str]], i: int) -> list[str]:
    return [row[i] if i < len(row) else "" for row in data]


def _is_text(name: str, column: list[str]) -> bool:
    values = [cell for cell in column if squash(cell) not in _NO_VALUE]
    if not values:
        return _REMARK.fullmatch(squash(name)) is not None
    return all(cells.level(cell) is None and cells.bit(cell) is None for cell in values)


def _counts_up(column: list[str]) -> bool:
    """Whether the column always rises, as times and row numbers do."""
    numbers = [n for cell in column if (n := cells.number(cell)) is not None]
    return len(numbers) > 2 and numbers[0] >= 0 and all(a < b for a, b in pairwise(numbers))
