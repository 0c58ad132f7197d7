"""The one record of what a device did in a slot: a message, a row of slots.csv, a count."""

import math

from msgspec import Struct

NONE = -1
"""Stands for no channel, no packet or no sensing, and is written as an empty cell."""

NO_SNR = -math.inf

DEVICE_LOST = "device-lost"


class Attempt(Struct, array_like=True):
    """The fields up to `packet` are the columns of slots.csv.

    A device fills in what it can know. `free`, `collided` and `decoded` are the truth, which the
    controller or the simulator adds.
    """

    slot: int
    device: int
    channel: int = NONE
    free: bool = False
    collided: bool = False
    sensed_free: int = NONE
    transmitted: bool = False
    acked: bool = False
    fault: str = ""
    decoded: bool = False
    packet: int = NONE
    """The slot in which the packet being sent arrived. NONE with a channel: it only sensed."""
    power_db: float = 0.0
    snr_db: float = NO_SNR
    """As the ACK gave it."""

    def numbers(self) -> tuple[int, ...]:
        """Those that NUMBERS names. Compiled code has no other way to copy them."""
        return (
            self.slot,
            self.device,
            self.channel,
            int(self.free),
            int(self.collided),
            self.sensed_free,
            int(self.transmitted),
            int(self.acked),
            int(self.decoded),
            self.packet,
        )


def power_share(power_db: float) -> float:
    """Of the full power."""
    return math.pow(10.0, power_db / 10)


COLUMNS = Attempt.__struct_fields__[: Attempt.__struct_fields__.index("packet") + 1]
NUMBERS = tuple(name for name in COLUMNS if name != "fault")
