"""The one record of what a device did in a slot: a message, a row of slots.csv, a count."""

import math
from collections import defaultdict
from collections.abc import Iterable

from msgspec import Struct

NONE = -1
"""Stands for no channel, no packet or no sensing, and is written as an empty cell."""

NO_SNR = -math.inf

DEVICE_LOST = "device-lost"

_LOG_PER_DB = math.log(10) / 10

CAUSES = (
    *("", "noise", "collision", "primary", "no-demodulator", "gateway-sending", "unknown"),
    "ack-dropped",
)
"""Why a burst was lost or, the last, why a decoded one got no ACK. `Attempt.cause` is the index."""
NOISE, COLLISION, PRIMARY_USER, NO_DEMODULATOR, SENDING, UNKNOWN, ACK_DROPPED = range(1, 8)

TOUCH_MS = 1e-6
"""Less overlap than this is rounding."""


class Attempt(Struct, array_like=True):
    """What one device did in one slot. The fields up to `packet` are the columns of slots.csv.

    A device fills in what it can know. `free`, `collided`, `decoded` and `cause` are the truth,
    which the controller or the simulator adds.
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
    spreading_factor: int = 0
    """0 on a layer that has none."""
    power_db: float = 0.0
    start_ms: float = 0.0
    """Of the burst, from the slot's start; 0 with slotted access, where all start together."""
    burst_ms: float = 0.0
    confirm: bool = True
    """Whether the packet asks for an ACK."""
    cause: int = 0
    """With unslotted access, one of CAUSES. No policy ever sees it."""
    window: int = 0
    """In which of `gateway.ack_windows` a downlink came, counting from 1; or 0."""
    listen_ms: float = 0.0
    """How long the device listened in those windows."""

    snr_db: float = NO_SNR
    """As the ACK gave it. This field and those below are not recorded."""
    wanted_start: float = -1.0
    wanted_confirm: int = NONE
    """These two are the policy's `start` and `confirm`. They are negative if it gave none."""
    status: int = 0
    command: int = 0
    """These two pass between a policy and its server: up in the frame, and down."""

    def has_downlink(self) -> bool:
        return self.acked or self.command != 0

    def lose_downlink(self) -> None:
        self.acked = False
        self.window = self.command = 0

    def is_plain(self) -> bool:
        """Whether the scenario alone tells the burst's shape."""
        return (self.spreading_factor == 0) & (self.power_db == 0.0) & (self.start_ms == 0.0)

    def meets(self, other: "Attempt") -> bool:
        """The rule of a collision: two devices have packets for one channel, and their bursts
        would overlap. It does not matter whether either is sent, or decoded."""
        end_ms = min(self.start_ms + self.burst_ms, other.start_ms + other.burst_ms)
        return (
            end_ms - max(self.start_ms, other.start_ms) > TOUCH_MS
            and self.device != other.device
            and self.channel == other.channel
            and min(self.packet, other.packet) != NONE
        )

    def numbers(self) -> tuple[float, ...]:
        """Those that NUMBERS, SHAPE and FATE name. Compiled code has no other way to copy them."""
        return (
            float(self.slot),
            float(self.device),
            float(self.channel),
            float(int(self.free)),
            float(int(self.collided)),
            float(self.sensed_free),
            float(int(self.transmitted)),
            float(int(self.acked)),
            float(int(self.decoded)),
            float(self.packet),
            float(self.spreading_factor),
            self.power_db,
            self.start_ms,
            self.burst_ms,
            float(int(self.confirm)),
            float(self.cause),
            float(self.window),
            self.listen_ms,
        )


def mark_collisions(attempts: Iterable[Attempt]) -> None:
    """Set `collided` in each of a slot's attempts."""
    by_channel = defaultdict(list)
    for attempt in attempts:
        by_channel[attempt.channel].append(attempt)
    for channel, sharing in by_channel.items():
        for attempt in sharing:
            attempt.collided = channel != NONE and any(map(attempt.meets, sharing))


def power_share(power_db: float) -> float:
    """Of the full power."""
    return math.exp(power_db * _LOG_PER_DB)


COLUMNS = Attempt.__struct_fields__[: Attempt.__struct_fields__.index("packet") + 1]
NUMBERS = tuple(name for name in COLUMNS if name != "fault")
SHAPE = ("spreading_factor", "power_db", "start_ms", "burst_ms")
FATE = ("confirm", "cause", "window", "listen_ms")
