"""What every node of a run knows."""

from msgspec import Struct

from radio.phys import AnyPhy
from radio.plan import Band, Slot

_MOST_SLOTS, _BATCH_SAMPLES = 16, 400_000


class Cell(Struct, frozen=True, kw_only=True):
    """The settings that all nodes of a run share. None tells a device which channels are good."""

    band: Band
    timing: Slot
    phy: AnyPhy
    feedback: str
    slots: int
    devices: int
    backend: str
    real_time: bool
    """Whether slots pass by a clock. If not, time waits for the slowest node."""
    primary_listens: bool = False
    """Whether the primary users hear each slot's bursts before they begin the next."""

    @property
    def senses(self) -> bool:
        return self.feedback != "ack"

    @property
    def batch_slots(self) -> int:
        """What waits for no device is done for so many slots at once, which saves wake-ups."""
        fitting = _BATCH_SAMPLES // (self.timing.air_ticks * self.band.bins)
        return 1 if self.real_time or self.primary_listens else min(max(fitting, 1), _MOST_SLOTS)

    @property
    def most_acks(self) -> int:
        """How many channels the gateway may answer on at once. They share its range equally."""
        return min(self.band.channels, self.devices) if self.timing.downlink else 1
