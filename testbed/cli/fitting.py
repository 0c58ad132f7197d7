"""Fit text and tables to a terminal's width, never breaking or cutting a number."""

import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from unicodedata import east_asian_width

_GAP = "  "
_NUMBER = r"[-+]?\d+(?:[.,]\d+)*(?:e[-+]?\d+)?"
_LEAST_TEXT = 16
"""A narrower column of text is harder to read than a table in two parts."""

Rows = Sequence[Sequence[str]]


def _size(text: str) -> int:
    """The text's width in a terminal, where a Chinese character takes two cells."""
    return sum(1 + (east_asian_width(letter) in "WF") for letter in text.rstrip())


def lines_of(pieces: Sequence[str], width: int) -> list[str]:
    """Fill lines with whole pieces, which carry their own spaces."""
    lines = [""]
    for piece in pieces:
        if lines[-1] and _size(lines[-1] + piece) > width:
            lines.append("")
        lines[-1] += piece
    return [line.rstrip() for line in lines]


def _words(text: str) -> list[str]:
    """A line may end after a space, or after a comma that is not within a number."""
    return re.split(r"(?<= )(?! )|(?<=,)(?![\d ])", text)


def _wrap(text: str, width: int) -> list[str]:
    """What follows a colon is often a command to copy, so stays whole if it can. A word that is
    too long, such as a path, is broken anywhere but within a number; unless it sets a variable."""
    pieces: list[str] = []
    for i, phrase in enumerate(re.split(r"(?<=: )((?:(?![.:] ).)+(?:[.:] )?)", text)):
        for word in [phrase] if i % 2 and _size(phrase) <= width else _words(phrase):
            whole = _size(word) <= width or re.match("[A-Z_]+=/", word)
            pieces += [word] if whole else re.findall(f"{_NUMBER}|.", word)
    return lines_of(pieces, width)


def _longest(texts: Sequence[str]) -> int:
    return max(map(_size, texts), default=0)


def _longest_word(texts: Sequence[str]) -> int:
    return _longest([word for text in texts for word in _words(text)])


def _span(widths: Sequence[int]) -> int:
    return sum(len(_GAP) + width for width in widths)


def table(rows: Rows, text_columns: int, width: int) -> Iterator[str]:
    """Text wraps. Columns of numbers that do not fit follow below, beside the text again."""
    columns = list(zip(*rows, strict=True))
    texts, numbers = columns[:text_columns], columns[text_columns:]
    full = list(map(_longest, columns))
    # A header gives way before the numbers' columns are parted.
    tight = [max(_longest(column[1:]), _longest_word(column[:1])) for column in numbers]
    least = [max(_longest_word(c), min(_longest(c), _LEAST_TEXT)) for c in texts]
    if _span(full) <= width:
        yield from _lines(rows, full, text_columns)
    elif _span(least + tight) <= width:
        widths = _narrowed(full[:text_columns], least, width - _span(tight))
        yield from _lines(rows, widths + tight, text_columns)
    else:
        yield from _in_parts(rows, full, least, width)


def _in_parts(rows: Rows, full: list[int], least: list[int], width: int) -> Iterator[str]:
    count = len(least)
    room = width - _span(sorted(full[count:])[-1:])
    if _span(least) > room and count > 1 and full[count:]:
        yield from _as_records(rows, width)
        return
    share = min(room, max(_span(least), width * 3 // 5)) if full[count:] else room
    texts = _narrowed(full[:count], least, share)
    parts: list[list[int]] = [[]]
    for column in range(count, len(full)):
        if parts[-1] and _span(texts + [full[c] for c in [*parts[-1], column]]) > width:
            parts.append([])
        parts[-1].append(column)
    for number, part in enumerate(parts):
        if number:
            yield ""
        own = [[*row[:count], *(row[column] for column in part)] for row in rows]
        yield from _lines(own, texts + [full[column] for column in part], count)


def _as_records(rows: Rows, width: int) -> Iterator[str]:
    """For more columns of text than there is room for: a line for each cell."""
    for number, row in enumerate(rows[1:]):
        if number:
            yield ""
        for title, cell in zip(rows[0], row, strict=True):
            yield from (_GAP + line for line in _wrap(f"{title}: {cell}", width - len(_GAP)))


def _narrowed(widths: Sequence[int], least: Sequence[int], room: int) -> list[int]:
    """Take from the widest first, and below a column's least only if there is no other way."""
    widths = list(widths)
    while _span(widths) > room and max(widths, default=0) > 1:
        widths[max(range(len(widths)), key=lambda i: (widths[i] > least[i], widths[i]))] -= 1
    return widths


def _lines(rows: Rows, widths: Sequence[int], text_columns: int) -> Iterator[str]:
    for number, row in enumerate(rows):
        cells = [_wrap(cell, width) for cell, width in zip(row, widths, strict=True)]
        if number == 0 and len(widths) > text_columns:  # a header rests on its column
            height = max(map(len, cells))
            cells = [[""] * (height - len(cell)) + cell for cell in cells]
        for line in zip_longest(*cells, fillvalue=""):
            padded = (
                cell + " " * (width - _size(cell)) if i < text_columns else cell.rjust(width)
                for i, (cell, width) in enumerate(zip(line, widths, strict=True))
            )
            yield (_GAP + _GAP.join(padded)).rstrip()
