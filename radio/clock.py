"""Where the slots fall in one radio's own time."""

import math
from typing import NamedTuple

_TIME_GAIN = 0.2
_PERIOD_GAIN = 0.005
_FREQUENCY_GAIN = 0.1


class SlotClock(NamedTuple):
    """When the slots start, by one radio's clock. It is immutable, since threads share it."""

    slot: int
    start_s: float
    """When that slot starts."""
    period_s: float
    offset_hz: float = 0.0
    """Of the leader's carrier, as this radio sees it."""

    def start_of(self, slot: int) -> float:
        return self.start_s + (slot - self.slot) * self.period_s

    def slot_at(self, time_s: float) -> int:
        return self.slot + math.floor((time_s - self.start_s) / self.period_s)

    def corrected(self, slot: int, start_s: float, offset_hz: float) -> "SlotClock":
        """Take in a later beacon, as an alpha-beta filter: the period follows the drift."""
        error_s = start_s - self.start_of(slot)
        return SlotClock(
            slot,
            self.start_of(slot) + _TIME_GAIN * error_s,
            self.period_s + _PERIOD_GAIN * error_s / (slot - self.slot),
            self.offset_hz + _FREQUENCY_GAIN * (offset_hz - self.offset_hz),
        )
