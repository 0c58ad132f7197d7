"""Phrases that the notes and errors about a trace share."""

from collections.abc import Sequence

_SHOWN = 5


def first_few(items: Sequence[str], between: str = "; ") -> str:
    more = f"{between}and {len(items) - _SHOWN:,} more" if len(items) > _SHOWN else ""
    return between.join(items[:_SHOWN]) + more


def lines(first: int, last: int) -> str:
    return f"line {first}" if first == last else f"lines {first}-{last}"


def megahertz(low_hz: float, high_hz: float) -> str:
    return f"{round(low_hz / 1e6, 6):.10g}-{round(high_hz / 1e6, 6):.10g} MHz"


def column_name(name: str, index: int) -> str:
    return quoted(name) if name else f"column {index + 1}"


def quoted(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:40] + "...")
