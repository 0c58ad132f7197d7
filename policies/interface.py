"""What a policy is told, and what it answers."""

from typing import NamedTuple, Protocol

from numpy.random import Generator

FEEDBACK_LEVELS = ("ack", "sensing", "full")
"""From the least that a device can observe to the most."""

ACK, SENSING, FULL = range(len(FEEDBACK_LEVELS))


class _Setup(NamedTuple):
    channels: int
    devices: int
    """The most devices that are present at once, this one included."""
    device: int
    """This device's number, from 0."""
    slots: int
    feedback: str
    rng: Generator
    """This device's own stream. Draw from nothing else, and the seed fixes the run."""


class Setup(_Setup):
    """What a device knows before the first slot. It stays a tuple of six, whatever is added."""

    spreading_factors: tuple[int, ...] = ()
    """Those that an `Action` may name: none, on a physical layer that has none."""


class Action(NamedTuple):
    """What a device does with a slot. A bare channel stands for `Action(channel)`."""

    channel: int
    send: bool = True
    """If not, it only senses the channel, and keeps its packet."""
    power_db: float = 0.0
    """From −60 to 0, which is full power."""
    spreading_factor: int | None = None
    """One of `setup.spreading_factors`; by default the group's."""


class _Observation(NamedTuple):
    slot: int
    channel: int
    sensed_free: bool | None
    transmitted: bool
    acked: bool
    collided: bool | None


class Observation(_Observation):
    """What came of one choice. `None` means that the device cannot know.

    It stays a tuple of six, whatever is added.
    """

    snr_db: float | None = None
    """The gateway's estimate, which came with the ACK."""
    energy_uj: float = 0.0
    """What this choice cost."""


EXTRAS = ("snr_db", "energy_uj")


class Reading(NamedTuple):
    """What a built-in policy that acts needs of an `Observation`. numba takes no extras."""

    transmitted: bool
    acked: bool
    snr_db: float


class Policy(Protocol):
    """One device's strategy, built as `MyPolicy(setup, **params)`.

    `observe` follows each choice of a channel, unless the radio had a fault in that slot. It may
    also have `state()`, whose dict of numbers is recorded, and `close()`, which is called last.
    """

    def choose(self, slot: int) -> int | Action | None:
        """Return the channel to try in this slot, an `Action`, or None to stay silent."""

    def observe(self, seen: Observation) -> None:
        """Learn from the last choice."""


def observation(
    feedback: int, slot: int, channel: int, transmitted: bool, acked: bool, shared: bool
) -> Observation:
    """Keep of a slot's events only those that the feedback level reveals.

    `shared` says that another device declared the same channel, and counts under FULL alone.
    """
    sensed_free = None if feedback == ACK else transmitted
    collided: bool | None = None
    if feedback == FULL:
        collided = shared
    elif acked | ((feedback == SENSING) & transmitted):
        collided = not acked
    return Observation(slot, channel, sensed_free, transmitted, acked, collided)


def heard(slot: int, channel: int, sensed_free: bool) -> Observation:
    """Of a slot in which the device only sensed."""
    return Observation(slot, channel, sensed_free, False, False, None)


def known_collision(seen: Observation) -> bool:
    return seen.collided is not None and seen.collided


def known_alone(seen: Observation) -> bool:
    """Whether the device knows that it met no collision. Unknown is not false."""
    return seen.collided is not None and not seen.collided


def uniform(rng: Generator, count: int) -> int:
    """Draw from 0 to count − 1, several times faster than `Generator.integers`."""
    return int(rng.random() * count)


def require(condition: bool, rule: str) -> None:
    """Refuse a parameter that breaks its rule."""
    if not condition:
        raise ValueError(rule)
