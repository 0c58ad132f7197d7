"""The CSV of rtl_power and hackrf_sweep: `date, time, low, high, step, samples, dB, ...`."""

import csv
import io
from collections.abc import Iterator
from itertools import islice

import numpy as np

from testbed.scenario.traces import cells
from testbed.scenario.traces.hops import TIME_OF_DAY, Damage, Hop, Span, seconds

_SAMPLE_LINES = 100
_FIRST_LEVEL = 6


def find_delimiter(text: str) -> str | None:
    """What separates the cells, or None if the text is not in this format."""
    sample = [line for _, line in islice(_lines(text), _SAMPLE_LINES)]
    found = (d for d in "\t;|, " for line in sample if d in line and _tuning(_split(line, d)))
    return next(found, None)


def read_hops(text: str, delimiter: str) -> Iterator[Hop | Damage]:
    as_printed = _has_two_decimals(text, delimiter)
    begun = False
    for number, line in _lines(text):
        row, where = _split(line, delimiter), (number, number)
        if not row or cells.is_comment(row[0]):
            continue
        tuning, written = _tuning(row), row[_FIRST_LEVEL:]
        if not begun and all(cells.number(cell) is None for cell in row):
            continue  # a title or a header
        begun = True
        levels = [cells.level(cell) for cell in written]
        if tuning is None or None in levels:
            yield Damage(where, "cannot be read", tuning[0][0] if tuning else None)
            continue
        (low, high), step_hz = tuning
        last = written[-1]
        decimals, unended = cells.digits(last)[1], not line.endswith("\n")
        if (
            high - low > step_hz * (len(levels) + 1.5)
            or (as_printed and decimals < 2 and np.isfinite(levels[-1] or 0))
            or (unended and not decimals and cells.looks_cut(last, written[:-1]))
        ):
            yield Damage(where, "is cut short", low)
        else:
            yield Hop(where, (low, high), step_hz, np.array(levels, float), seconds(row[1]))


def _lines(text: str) -> Iterator[tuple[int, str]]:
    return ((n, line) for n, line in enumerate(io.StringIO(text), 1) if not line.isspace())


def _split(line: str, delimiter: str) -> list[str]:
    """Each line alone, so that a stray quotation mark spoils no other."""
    try:
        row = next(csv.reader([line.rstrip()], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        row = [line]
    return cells.trimmed([cell.strip() for cell in row])


def _tuning(row: list[str]) -> tuple[Span, float] | None:
    """The hop's span and its bins' width, if the row has them."""
    if len(row) <= _FIRST_LEVEL or not TIME_OF_DAY.match(row[1]):
        return None
    low, high, step_hz, samples = map(cells.number, row[2:_FIRST_LEVEL])
    if low is None or high is None or step_hz is None or samples is None:
        return None
    # A table of bits or levels may begin with a date and a time too, but its numbers are small.
    sound = cells.LOUDEST_DB < high < 1e13 and 0 < step_hz <= high - low < 1e13
    return ((low, high), step_hz) if sound else None


def _has_two_decimals(text: str, delimiter: str) -> bool:
    """As both programs print their levels. A spreadsheet drops the zeros that end them."""
    rows = (_split(line, delimiter) for _, line in islice(_lines(text), _SAMPLE_LINES))
    hops = [row for row in rows if _tuning(row)]
    levels = [cell for row in hops for cell in row[_FIRST_LEVEL:-1][:100] if cell[-1:].isdigit()]
    full = [cell for cell in levels if cells.digits(cell)[1] == 2]
    steps = [row[4] for row in hops if cells.digits(row[4])[1] == 2]
    no_chance = len(full) > 50 or any(cell.endswith("0") for cell in full + steps)
    return no_chance and len(full) > 0.99 * len(levels)
