"""Tables with a row for each slot and a column for each channel: of 0 and 1, or of dB."""

import csv
import io
import math
import re
from array import array
from collections.abc import Iterator
from itertools import chain, islice, zip_longest

import numpy as np

from radio.arrays import Bools, Floats
from testbed.core.errors import InputError
from testbed.core.text import counted
from testbed.scenario.model import MAX_CHANNELS
from testbed.scenario.traces import cells, linear, orientation
from testbed.scenario.traces.columns import Columns, find_columns, is_heading
from testbed.scenario.traces.strays import lying_apart, says_which_channel
from testbed.scenario.traces.wording import first_few, quoted

Row = tuple[int, list[str]]
"""A line's number and its cells."""

_SAMPLE_ROWS = 1000
_SAMPLE_CELLS = 300_000
_DELIMITERS = "\t;|, "
_TRANSPOSE = "If each row is a channel, transpose the table, so that each row is a slot."
_SUMMARY = re.compile(
    r"(mean|average|avg|median|min(imum)?|max(imum)?|sum|total|count|sd|std|stdev)( .*|:)?",
    re.IGNORECASE,
)
# The names in a header that spaces part: at wide gaps, or with their units, or numbers too.
_NAMES = (r"\S+(?: \S+)*", r"\S+(?: [(\[]\S+| [kMG]?Hz)*", r"\S+(?: \d\S*)?(?: [(\[]\S+)?")


def read_bits(text: str, notes: list[str]) -> tuple[Bools, list[str]]:
    """Return the table, and its channels' names."""
    columns, rows = _open(text, notes, in_db=False)
    values = bytearray()
    for line, row in rows:
        if misfit := _misfit(line, row, columns):
            raise InputError(f"{misfit}. Give each row one value for each channel.")
        for cell in _channel_cells(row, columns):
            if (bit := cells.bit(cell)) is None:
                raise InputError(
                    f"line {line}: {quoted(cell)} is neither 0 nor 1. Give a column for each "
                    "channel. A column of times needs the header 'slot' or 'time', and levels "
                    "in dB need channels.threshold_db."
                )
            values.append(bit)
    return np.frombuffer(values, dtype=np.bool_).reshape(-1, len(columns.channels)), columns.names


def read_levels(text: str, threshold_db: float, notes: list[str]) -> tuple[Floats, list[str]]:
    """As `read_bits`. A row is a sweep, so one that is damaged is left out."""
    columns, rows = _open(text, notes, in_db=True)
    width, values = len(columns.channels), array("d")
    faults: list[str] = []
    unended = 0 if text.endswith("\n") else text.count("\n") + 1
    for line, row in rows:
        written = _channel_cells(row, columns)
        levels = [x for x in map(_level, written) if x is not None]
        if misfit := _misfit(line, row, columns):
            faults.append(misfit)
            continue
        if len(levels) < width:
            cell = next(cell for cell in written if _level(cell) is None)
            faults.append(f"line {line} has {quoted(cell)} where a level in dB should be")
            continue
        if line == unended and len(row) - 1 == columns.channels[-1]:
            if levels[-1] > max(values, default=math.inf) + 10:  # as -10 is, cut from -104
                faults.append(f"line {line} seems cut short")
                continue
            notes.append(f"Line {line} of the trace has no line end. Check that it is whole.")
        values.extend(levels)
    if len(faults) > len(values) // width:
        raise InputError(
            f"{first_few(faults)}. Give a level in dB for each channel in each row, or a "
            "scanner's file as it was written. A column of times needs the header 'time', "
            "and linear powers as large as these must be converted to dB."
        )
    if faults:
        notes.append(f"Left out {counted(len(faults), 'row')} of the trace: {first_few(faults)}.")
    levels_db = np.frombuffer(values).reshape(-1, width)
    if np.isin(levels_db, (0, 1)).all():
        raise InputError("it holds only 0 and 1, not levels. Remove channels.threshold_db.")
    if linear.needs_converting(levels_db, threshold_db, notes):
        levels_db = linear.to_db(levels_db)
    notes += lying_apart(levels_db, columns.names)
    return levels_db, columns.names


def upright(text: str, in_db: bool, count: int | None, notes: list[str]) -> str:
    """The table with a row for each slot: transposed, if its labels show a row for each channel.

    `count` is the number of channels, if the scenario gives it. It overrules the labels.
    """
    rows = [cells.trimmed(row) for _, row in islice(_rows(text), MAX_CHANNELS + 50)]
    below = [row for row in rows if not cells.is_comment(row[0])][1:20]
    header: list[str] = []
    while rows:
        if cells.is_comment(rows[0][0]):
            header = header or _uncommented(rows[0])
        elif says_which_channel(rows[0][0]) or is_heading(rows[0], below, in_db):
            if len(rows[0]) > len(header) or not (header and says_which_channel(header[0])):
                header = rows[0] if len(rows[0]) > 1 else header  # but not a row of units
        else:
            break
        del rows[0]
    body = [r for r in rows if not (cells.is_comment(r[0]) or _SUMMARY.fullmatch(r[0]))]
    body = [row for row in body if row != header and _has_value(row)]
    if not body or not (slots := max(map(len, body)) - 1):
        return text
    if orientation.labels_come_last(header, body):
        header, *body = (row[-1:] + row[:-1] for row in (header, *body))
    corner, times = (
        (" ".join(header[:-slots]), header[-slots:]) if header[slots - 1 :] else ("", [])
    )
    labels = [row[0] for row in body]
    if not orientation.rows_are_channels(corner, times, labels):
        if (len(body) <= slots or slots == 1) and orientation.may_be_frequencies(corner, labels):
            notes.append(
                f"The trace's first column ({quoted(labels[0])}, ...) was not taken for "
                "frequencies. If it holds those, give it the header 'frequency'."
            )
        elif len(body) < slots and orientation.may_be_names(corner, labels):
            notes.append(
                f"The trace's first column ({quoted(labels[0])}, ...) was not taken for the names "
                "of channels. If each row is a channel, give that column the header 'channel'."
            )
        return text
    if count not in (None, len(body)):
        notes.append(
            f"The trace seems to have a row for each channel, but channels.count is {count}, so "
            "each row was read as a slot. If that is wrong, remove channels.count."
        )
        return text
    if len(body) > MAX_CHANNELS:
        raise InputError(
            f"it has a row for each channel or frequency, and more than the limit of {MAX_CHANNELS}"
            ". Keep only the rows of your channels."
        )
    notes.append(
        "The trace has a row for each channel, so each column was read as a slot. Where a message "
        "names a line of it, count columns. If each row is a slot, head the first column 'slot'."
    )
    columns = zip_longest(*(row[1:] for row in body), fillvalue="")
    turned = [["slot", *labels]]
    strays = [name for name in orientation.not_times(times) if not _SUMMARY.fullmatch(name)]
    if strays:
        notes.append(f"Not read as slots of the trace: {first_few(list(map(quoted, strays)))}.")
    for time, column in zip_longest(times, columns, fillvalue=""):
        if time not in strays:
            turned.append([time if _SUMMARY.fullmatch(time) else f"t{len(turned)}", *column])
    csv.writer(output := io.StringIO(), delimiter="\t", lineterminator="\n").writerows(turned)
    return output.getvalue()


def _level(cell: str) -> float | None:
    level = cells.level(cell)
    return level if level is not None and level <= cells.LOUDEST_DB else None


def _misfit(line: int, row: list[str], columns: Columns) -> str | None:
    """What is wrong with the row's length. Under a header, a short row has empty cells."""
    channels = columns.channels
    if len(row) <= columns.width and (len(row) > channels[-1] or any(columns.names)):
        return None
    count = sum(i < len(row) for i in channels) + max(len(row) - columns.width, 0)
    return f"line {line} has {counted(count, 'channel')} where others have {len(channels)}"


def _channel_cells(row: list[str], columns: Columns) -> list[str]:
    return [row[i] if i < len(row) else "" for i in columns.channels]


def _open(text: str, notes: list[str], in_db: bool) -> tuple[Columns, Iterator[Row]]:
    """Find what the columns are, and return the rows of data."""
    headings: list[list[str]] = []
    comment: list[str] = []
    header_line = 0
    rows = _rows(text)
    below = [row for _, row in islice(_data(_rows(text)), 1, 20)]
    for line, written in rows:
        row = cells.trimmed(written)
        if cells.is_comment(row[0]):
            comment = _uncommented(row)
        elif is_heading(row, below, in_db):
            headings.append(row)
            header_line = line
        else:
            repeats = headings[-2:]
            rest: Iterator[Row] = (other for other in _data(rows) if other[1] not in repeats)
            if not _SUMMARY.fullmatch(row[0]):
                rest = _without_summaries(rest, notes)
            sample = [(line, row), *islice(rest, min(_SAMPLE_ROWS, _SAMPLE_CELLS // len(row)))]
            break
    else:
        raise InputError(
            "there is no row of levels. Give a row for each slot, or a scanner's whole file."
            if in_db
            else "there is no row of 0 and 1. Give a row for each slot. Levels in dB need "
            "channels.threshold_db."
        )
    data = [row for _, row in sample]
    if not is_heading(comment, below, in_db):
        comment = []
    if headings and _delimiter(text) == " ":
        header = text.split("\n", header_line)[header_line - 1]
        readings = [headings[-1], *(re.findall(name, header) for name in _NAMES)]
        headings[-1] = next((r for r in readings if len(r) == len(data[0])), headings[-1])
    columns = find_columns(headings, comment, data, len(written), in_db)
    width = len(columns.channels)
    if not width:
        raise InputError(f"line {line} has no channel. Give a column of numbers for each.")
    if width > MAX_CHANNELS:
        raise InputError(
            f"line {line} has {width:,} channels, and the limit is {MAX_CHANNELS}. {_TRANSPOSE}"
        )
    if columns.skipped:
        notes.append(f"Not read as channels of the trace: {first_few(columns.skipped, ', ')}.")
    if width > max(16, 2 * len(data)):
        notes.append(f"The trace has far more channels than rows. {_TRANSPOSE}")
    if data[0] == ["0", "1"] and not any(columns.names):
        notes.append(
            f"Line {line} of the trace, '0,1', was read as the first slot. If it is a header, as "
            "pandas writes, remove it or give the columns names."
        )
    return columns, chain(sample, rest)


def _rows(text: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=_delimiter(text), skipinitialspace=True)
    for row in reader:
        if any(stripped := [cell.strip() for cell in row]):
            yield reader.line_num, stripped


def _data(rows: Iterator[Row]) -> Iterator[Row]:
    return ((line, cells.trimmed(row)) for line, row in rows if not cells.is_comment(row[0]))


def _without_summaries(rows: Iterator[Row], notes: list[str]) -> Iterator[Row]:
    found = []
    for line, row in rows:
        if _SUMMARY.fullmatch(row[0]):
            found.append(f"line {line} ({quoted(row[0])})")
        else:
            yield line, row
    if found:
        notes.append(f"Not read as slots of the trace: {first_few(found)}.")


def _delimiter(text: str) -> str:
    # The last lines are data, whereas the first may be a title with punctuation of its own.
    tail = [x.strip(" ") for x in text[-100_000:].split("\n") if re.search(r"^[^#]*\w", x)][-20:]
    usual = [d for d in _DELIMITERS if sum(d in line for line in tail) > len(tail) / 2]
    last = [d for d in _DELIMITERS if tail and d in tail[-1]]
    likely = [*(d for d in last if d in usual), *last, *usual, ","]
    # A column of remarks may hold any of them, but is not parted into values.
    return next((d for d in likely if tail and _has_value(tail[-1].split(d))), likely[0])


def _has_value(row: list[str]) -> bool:
    bare = [cell.strip('" ') for cell in row]
    return any(cells.level(cell) is not None or cells.bit(cell) is not None for cell in bare)


def _uncommented(row: list[str]) -> list[str]:
    """The names in a header such as NumPy's `# time,a,b`, whose commas the data may lack."""
    names = [row[0].removeprefix("#").strip(), *row[1:]]
    return re.split(r"[,;]\s*|\t", ",".join(names if names[0] else names[1:]))
