"""What a policy is told, and what it answers."""

from typing import Any, NamedTuple, Protocol

from numpy.random import Generator

FEEDBACK_LEVELS = ("ack", "sensing", "full")
"""From the least that a device can observe to the most."""

ACK, SENSING, FULL = range(len(FEEDBACK_LEVELS))


class _Setup(NamedTuple):
    """The fields of `Setup` that it unpacks as."""

    channels: int
    devices: int
    device: int
    slots: int
    feedback: str
    rng: Generator


class Setup(_Setup):
    """What a policy is told before the first slot.

    It unpacks as a tuple of its first six attributes, whatever later versions add.

    Attributes:
        channels: The number of channels. With `choose_among`, it is the number of choices.
        devices: The largest number of devices that are present at once, including this one.
        device: This device's number, from 0.
        slots: The length of the experiment, in slots.
        feedback: `"ack"`, `"sensing"` or `"full"`.
        rng: This device's own NumPy generator. If you draw from nothing else, the seed fixes the
            result.
        spreading_factors: The spreading factors that an `Action` may name. It is empty without
            LoRa, or if the group's `choose_among` lists spreading factors.
    """

    spreading_factors: tuple[int, ...] = ()


class _Action(NamedTuple):
    """The fields of `Action` that it unpacks as."""

    channel: int
    send: bool = True
    power_db: float = 0.0
    spreading_factor: int | None = None


class Action(_Action):
    """What a device does in a slot. A policy that returns a bare channel means `Action(channel)`.

    It unpacks as a tuple of its first four attributes, whatever later versions add.

    Args:
        channel: The channel's number, from 0.
        send: If false, the device only senses the channel, and keeps its packet. That needs
            `sensing` or `full` feedback.
        power_db: The power in dB, from −60 to 0, which is full power. It scales the burst's samples
            and the energy for sending. It must be 0 if the group's `choose_among` lists powers.
        spreading_factor: One of `setup.spreading_factors`, or None for the group's own.
        start: With unslotted access, when the burst starts: from 0, the earliest time in the
            period, to 1, the latest at which it fits. With None, the time is drawn at random,
            unless the group's `choose_among` lists starts.
        confirm: Whether the packet asks for an ACK, or None to leave that to the group's `confirm`.
            A packet that asks for none is sent once, and `observe` is not called for it.
    """

    start: float | None = None
    confirm: bool | None = None

    def __new__(
        cls,
        channel: int,
        send: bool = True,
        power_db: float = 0.0,
        spreading_factor: int | None = None,
        start: float | None = None,
        confirm: bool | None = None,
    ) -> "Action":
        action = tuple.__new__(cls, (channel, send, power_db, spreading_factor))
        if start is not None or confirm is not None:
            vars(action).update(start=start, confirm=confirm)
        return action

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Action) and (self.start, self.confirm) != (other.start, other.confirm):
            return False
        return tuple.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__

    def __repr__(self) -> str:
        later = (f", {name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"{super().__repr__()[:-1]}{''.join(later)})"

    def _replace(self, **changes: Any) -> "Action":
        return type(self)(**self._asdict() | vars(self) | changes)


class _Observation(NamedTuple):
    """The fields of `Observation` that it unpacks as."""

    slot: int
    channel: int
    sensed_free: bool | None
    transmitted: bool
    acked: bool
    collided: bool | None


class Observation(_Observation):
    """What came of one choice. A value of None means that the device cannot know.

    It unpacks as a tuple of its first six attributes, whatever later versions add.

    Attributes:
        slot: The slot's number, from 0.
        channel: The channel that the policy chose.
        sensed_free: Whether the device's detector found the channel free.
        transmitted: Whether the device sent a burst.
        acked: Whether an ACK arrived.
        collided: Whether the device met another on the channel, as far as its feedback shows.
        snr_db: The gateway's estimate of the burst's SNR in dB, in steps of 0.5, on the scale of
            `radio.snr_db`. It comes with the ACK, so it is None without one. It is also None in a
            simulation with `ideal_radio`.
        energy_uj: The energy that this choice cost, in µJ, by the scenario's `[energy]` table.
    """

    snr_db: float | None = None
    energy_uj: float = 0.0


class Policy(Protocol):
    """The interface of a policy. Your class need not inherit from it.

    Each device builds its own instance, as `MyPolicy(setup, **params)`, where `setup` is a `Setup`.
    A policy may also have a method `state()`, whose dictionary of numbers is recorded, and a method
    `close()`, which is called last.
    """

    def choose(self, slot: int) -> int | Action | None:
        """Return a channel's number, an `Action`, or None to stay silent and keep the packet.

        Args:
            slot: The number of a slot in which the device has a packet to send, from 0.
        """

    def observe(self, seen: Observation) -> None:
        """Learn from the last choice of a channel.

        It is skipped if the packet asked for no ACK, or if a radio had a fault.

        Args:
            seen: The `Observation` of that choice.
        """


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
