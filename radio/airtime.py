"""How long a device's bursts last, and where in the slot they may lie."""

from msgspec import Struct


class Airtime(Struct, frozen=True):
    """The lengths of one device's bursts, the rests after them, and the span in which they lie."""

    burst_ticks: list[int]
    rest_slots: list[int]
    """The least distance to the next burst that the duty cycle allows. Both lists are by
    spreading factor, which is 0 on a layer that has none."""
    tick_ms: float
    first_tick: int
    span_ticks: int
    """With unslotted access, a burst lies anywhere within so many from the first. Else 0."""
    varies: bool
    """Whether one burst may differ from another in its length or its start."""
