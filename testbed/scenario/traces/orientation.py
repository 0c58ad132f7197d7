"""Tell from its labels whether a table has a row for each channel, and not for each slot."""

import re

from testbed.scenario.traces import cells
from testbed.scenario.traces.columns import is_label
from testbed.scenario.traces.strays import says_which_channel

_CHANNEL = re.compile(
    r"(ch|chan|channel|band|bin|f|freq|frequency)[\W_]*\d.*|\d[\d.,e+]*[ _]?[kmg]hz|\d.* ?hz",
    re.IGNORECASE,
)
_MOMENT = re.compile(
    r".*\d:\d\d.*|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|(t|time|slot|sweep|sample)[\W_]*\d.*|[\d.,]+ ?m?s",
    re.IGNORECASE,
)


def _all_match(pattern: re.Pattern[str], labels: list[str]) -> bool:
    return bool(labels) and all(map(pattern.fullmatch, labels))


def _first_number(labels: list[str]) -> float | None:
    return cells.number(labels[0]) if labels else None


def _is_unix_time(number: float) -> bool:
    return 1e9 < number < 2.2e9 or number > 1e12


def rows_are_channels(corner: str, column_labels: list[str], row_labels: list[str]) -> bool:
    """`corner` heads the column of row labels. A table with no header has no column labels."""
    if len(set(row_labels)) < len(row_labels) or _all_match(_MOMENT, row_labels):
        return False
    if any(map(_CHANNEL.fullmatch, column_labels)) or any(
        map(is_label, filter(None, column_labels[:1]))
    ):
        return False
    if _all_match(_CHANNEL, row_labels):
        return True
    if all(cells.bit(label) is not None for label in row_labels) and not corner:
        return False
    row, column = _first_number(row_labels), _first_number(column_labels)
    if _all_match(_MOMENT, column_labels):  # though `time,t1,t2` may name two sensors
        is_timed = bool(corner and (is_label(corner) or _MOMENT.fullmatch(corner)))
        return not is_timed or row is None or (row > cells.LOUDEST_DB and not _is_unix_time(row))
    if not says_which_channel(corner) or len(row_labels) < 2:
        return False
    if row is not None and (row < 0 or 0 < row < 1):  # a level
        return False
    # A corner such as "Channel" may also name the header: `Channel,11,12` over rows 0, 1, 2.
    if row is not None and column is not None and column > 1 and not _is_unix_time(column):
        return column <= row and not (column > 100 and _is_unix_time(row))
    return True


def labels_come_last(header: list[str], rows: list[list[str]]) -> bool:
    """Whether the last column, and not the first, names each row's channel."""
    is_named = len(header) > 1 and says_which_channel(header[-1])
    return is_named or _all_match(_CHANNEL, [row[-1] for row in rows])


def _names_times(corner: str) -> bool:
    return bool(corner) and is_label(corner) and not corner.startswith("Unnamed")


def may_be_frequencies(corner: str, row_labels: list[str]) -> bool:
    """Whether bare numbers that were taken for the rows' times could be MHz or Hz instead."""
    first = _first_number(row_labels)
    return (
        not _names_times(corner) and first is not None and first > 100 and not _is_unix_time(first)
    )


def may_be_names(corner: str, row_labels: list[str]) -> bool:
    """Whether words that were taken for the rows' times could name channels instead."""
    return not _names_times(corner) and all(
        label.isalpha() and cells.bit(label) is None for label in row_labels
    )


def not_times(column_labels: list[str]) -> list[str]:
    """The labels, such as `bw_khz`, that stand out where most are numbers or times."""
    odd = [x for x in column_labels if x and cells.number(x) is None and not _MOMENT.fullmatch(x)]
    return odd if 2 * len(odd) < len(column_labels) else []
