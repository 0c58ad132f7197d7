"""What one cell of a trace may hold."""

import math
import re

LOUDEST_DB = 300

_BITS = {"0": 0, "1": 1, "false": 0, "true": 1}
# A bin that was not measured: Windows prints -nan(ind) or -1.#J, and a spreadsheet #NAME?.
_UNMEASURED = re.compile(r"-?nan\(\w*\)|-?1[.,]#\w*|#[A-Z/0]+[!?]|#N/A|##+", re.IGNORECASE)
_UNIT = re.compile(r"\s*dB(m|fs)?$", re.IGNORECASE)
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$)")  # but not a spreadsheet's #REF!


def number(cell: str) -> float | None:
    try:
        return float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return None


def bit(cell: str) -> int | None:
    if (known := _BITS.get(cell.lower())) is not None:
        return known
    value = number(cell)
    return int(value) if value in (0.0, 1.0) else None


def level(cell: str) -> float | None:
    """In dB, and NaN where nothing was measured."""
    if (value := number(cell)) is not None:
        return value
    return math.nan if _UNMEASURED.fullmatch(cell) else number(_UNIT.sub("", cell))


def is_comment(cell: str) -> bool:
    return _COMMENT.match(cell) is not None


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that end the row."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def digits(cell: str) -> tuple[int, int]:
    """How many characters stand before and after the decimal mark."""
    whole, _, decimals = cell.replace(",", ".").partition(".")
    return len(whole), len(decimals)


def looks_cut(cell: str, others: list[str]) -> bool:
    """Whether a number is written shorter than all of its fellows are."""
    fellows = [digits(other) for other in others if other[-1:].isdigit()]
    if not fellows or cell[-1:].isalpha():
        return False
    whole, decimals = digits(cell)
    return decimals < min(d for _, d in fellows) or (
        not decimals and whole < min(w for w, _ in fellows)
    )
