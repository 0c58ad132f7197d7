"""What Seats and AckSeats share: beliefs, the warm-up, and the seat with its tenure.

The constants here and in both policies were fitted on random problems. Nothing is proved.
"""

import math

from policies.interface import Setup, uniform

NOWHERE = -1

DOUBT_SLOTS = 100_000.0
"""The scale on which the gate loosens, so that no wrong ranking lasts for ever."""

LONG_RUN = 10_000
"""Past this t, a good channel buried by early bad luck costs more than the visits that find it."""


def spread(t: int, narrowness: float) -> float:
    """A draw's deviation, in widths. Narrow draws early spare visits that would collide."""
    return 1.0 if t > LONG_RUN else math.sqrt(math.log(t + 1) / narrowness)


def doubt(t: int) -> float:
    """How many widths the gate grants each other channel."""
    return math.log(1.0 + t / DOUBT_SLOTS)


class Evidence:
    """Each channel's wins and tries. They are floats, because forgetting scales them."""

    def __init__(self, channels: int) -> None:
        self.wins = [0.0] * channels
        self.tries = [0.0] * channels

    def add(self, channel: int, won: bool, tries: float) -> None:
        self.wins[channel] += won
        self.tries[channel] += tries

    def rate(self, channel: int) -> float:
        return (self.wins[channel] + 0.5) / (self.tries[channel] + 1.0)

    def forget(self, channel: int, kept: float) -> None:
        """Keep the ratio, with the weight of at most `kept` tries."""
        if self.tries[channel] > kept:
            self.wins[channel] *= kept / self.tries[channel]
            self.tries[channel] = kept


class Beliefs:
    """Each channel's rate of success on the arcsine scale, where the width needs only a count."""

    def __init__(self, channels: int) -> None:
        self.centre = [0.0] * channels
        self.width = [0.0] * channels
        for k in range(channels):
            self.set(k, 0.0, 0.0)

    def set(self, channel: int, wins: float, tries: float) -> None:
        rate = (wins + 0.5) / (tries + 1.0)
        self.centre[channel] = math.asin(math.sqrt(rate))
        self.width[channel] = 0.5 / math.sqrt(tries + 1.0)

    def at(self, channel: int, widths: float) -> float:
        return self.centre[channel] + widths * self.width[channel]


class WarmUp:
    """The first slots, in which devices hop in step and so try all channels with few collisions.

    A device owns its offset once an ACK shows that nobody shares it. A number is owned at once.
    """

    def __init__(self, setup: Setup, numbered: bool, told_m: bool) -> None:
        self.rng = setup.rng
        self.channels = setup.channels
        rounds = 2 if numbered else 3  # finding an offset takes about a round
        self.slots = rounds * setup.channels if told_m else 0
        self.offset = setup.device % self.channels if numbered else uniform(self.rng, self.channels)
        self.owned = numbered
        self.running = False

    def channel(self, slot: int) -> int:
        """The last slot falls on the offset itself."""
        self.running = True
        return (self.offset + slot + 1) % self.channels

    def answered(self, acked: bool) -> None:
        self.owned = self.owned or acked
        if not self.owned:
            self.offset = uniform(self.rng, self.channels)

    def finish(self) -> int:
        """Return the seat that it earned."""
        self.running = False
        return self.offset if self.owned else NOWHERE


class Seat:
    """The channel that a device returns to. The longer held, the more it takes to leave it."""

    def __init__(self) -> None:
        self.channel = NOWHERE
        self.tenure = 0

    def take(self, channel: int) -> None:
        self.channel = channel
        self.tenure = 1

    def acked(self, channel: int, beliefs: Beliefs) -> None:
        if channel == self.channel:
            self.tenure += 1
        elif self.channel == NOWHERE or beliefs.centre[channel] > beliefs.centre[self.channel]:
            self.take(channel)

    def claim(self, vacancy: float) -> float:
        """Of two devices on one seat, the newer one's claim fails first."""
        return vacancy * (1.0 + self.tenure) ** 2
