"""The numbers and dates that describe a recording, as people and programs write them."""

import contextlib
import re
from datetime import datetime, timezone
from typing import Any

import msgspec

from testbed.core.errors import InputError
from testbed.core.text import quantity

MOST_HZ = 1e12
_LEAST_CARRIER_HZ = 1e4
"""A lower one is surely megahertz with no unit."""


def hertz(value: Any, key: str, least: float = 1) -> float:
    """Read a number, or text such as `2.4M`, `1024k`, `2 MS/s` or `868.1 MHz`."""
    remedy = "Give hertz, such as 250e3, 2.4M or 868.1M."
    number = value.item() if hasattr(value, "item") else value
    if isinstance(number, str):
        try:
            number = quantity(re.sub(r"(hz|sps|s/s)?\s*$", "", number, flags=re.I) + "hz", "hz")
        except ValueError as error:
            raise InputError(f"{key}: {value!r:.40} {error}. {remedy}") from None
    if isinstance(number, bool) or not isinstance(number, int | float):
        raise InputError(f"{key}: {value!r:.40} is not a number. {remedy}")
    if not least <= number <= MOST_HZ:
        raise InputError(f"{key}: {value!r:.40} is out of range. {remedy}")
    return float(number)


def carrier(value: Any, key: str) -> float:
    """A centre frequency that a user gives. With 0, channels are named by their offsets."""
    hz = hertz(value, key, least=0)
    if 0 < hz < _LEAST_CARRIER_HZ:
        raise InputError(f"{key}: {hz:g} Hz is too low. For megahertz, give {hz:g}e6.")
    return hz


def whole(value: Any, key: str) -> int:
    """A count, which some programs write as `0.0` or as text."""
    with contextlib.suppress(msgspec.ValidationError):
        if 0 <= (count := msgspec.convert(value, int, strict=False)) < 1 << 64:
            return count
    raise InputError(f"{key}: {value!r:.40} is not a whole number of 0 or more. Correct it.")


def date(value: Any) -> datetime | None:
    """From ISO 8601, with or without a zone. None if it is something else."""
    text = re.sub(r"\s*(UTC|GMT)$", "Z", str(value).strip().upper()).replace(",", ".")
    with contextlib.suppress(msgspec.ValidationError):
        return msgspec.convert(text, datetime)
    with contextlib.suppress(ValueError):
        return datetime.fromisoformat(text)
    return None


def unix_time(moment: datetime) -> float:
    """A time with no zone is taken as UTC."""
    return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()


def spoken(hz: float) -> str:
    """A frequency for a message."""
    return f"{round(hz / 1e6, 6):.10g} MHz" if abs(hz) >= 1e6 else f"{round(hz / 1e3, 3):g} kHz"
