"""An index of each channel, computed exactly only where a bracket leaves doubt.

Nothing here orders channels, and no query draws a random number or changes an answer. But
the brackets' widths decide when a `Ranking` draws, so solving more or less changes a seed's slots.
"""

import math

import numpy as np

from policies.indices.counts import Counts
from policies.interface import Setup

_LOGS = np.array([-math.inf, *map(math.log, range(1, 10_001))])
"""Looking one up saves a tenth of a compiled decision."""


class BaseIndex(Counts):
    """The base of all indices. An index gives each channel a score, from that channel's counts.

    Channel k's score always lies between `low[k]` and `high[k]`, and is known when the two are
    equal. A subclass gives `score`. A costly one also keeps cheap brackets: see `LazyIndex`.
    """

    def __init__(self, setup: Setup, loglog: float = 0.0) -> None:
        super().__init__(setup.channels)
        self.loglog = loglog
        self.logs = _LOGS
        self.many_ties = False
        """Asks for a quicker way to break them, which draws other numbers from the same law."""
        self.t = 0
        self.level = 0.0
        self.low = [math.inf] * self.channels
        self.high = [math.inf] * self.channels
        self.earlier = [math.inf] * self.channels

    def score(self, wins: int, plays: int, level: float) -> float:
        """The index of a channel that was tried."""
        raise NotImplementedError

    def exploration(self, t: int) -> float:
        """The paper's f(t)."""
        level = float(self.logs[t]) if t < len(self.logs) else math.log(t)
        if self.loglog > 0.0 and level > 1.0:
            level += self.loglog * math.log(level)
        return level

    def update(self, channel: int, reward: bool) -> None:
        self.record(channel, reward)
        self.advance()

    def advance(self) -> None:
        """Move to the next t, after one `record` or several."""
        self.t += 1
        self.level = self.exploration(self.t)
        self.bracket()

    def bracket(self) -> None:
        for k in range(self.channels):
            self.earlier[k] = self.low[k]
            self.low[k] = self.high[k] = self.evaluate(self.wins[k], self.plays[k], self.level)

    def evaluate(self, wins: int, plays: int, level: float) -> float:
        return self.score(wins, plays, level) if plays > 0 else math.inf

    def value(self, channel: int) -> float:
        """The exact index."""
        return self.low[channel]

    def previous(self, channel: int) -> float:
        """The exact index before the last update."""
        return self.earlier[channel]

    def was_above(self, channel: int, value: float) -> bool:
        return self.previous(channel) > value

    def compare(self, a: int, b: int) -> int:
        """Return 1 if a's index is above b's, −1 if below, 0 if equal."""
        if self.low[a] > self.high[b]:
            return 1
        if self.high[a] < self.low[b]:
            return -1
        first = self.value(a)
        if first > self.high[b]:
            return 1
        second = self.value(b)
        return int(first > second) - int(first < second)

    def rivals(self, channel: int) -> int:
        """Count the other channels that the brackets do not place below this one."""
        low = self.low[channel]
        count = -1
        for k in range(self.channels):
            count += self.high[k] >= low
        return count

    def surely_above(self, channel: int) -> int:
        """Count the channels that the brackets place above this one."""
        high = self.high[channel]
        count = 0
        for k in range(self.channels):
            count += self.low[k] > high
        return count


class LazyIndex(BaseIndex):
    """An index that depends on the counts and t alone, and is solved on demand."""

    def __init__(self, setup: Setup, loglog: float = 0.0) -> None:
        super().__init__(setup, loglog)
        self.last_channel = 0
        self.last_reward = False

    def recorded(self, channel: int, reward: bool) -> None:
        self.last_channel = channel
        self.last_reward = reward
        self.widen(channel, reward)

    def widen(self, channel: int, reward: bool) -> None:
        """Keep the channel's bracket true now that its counts have changed."""
        raise NotImplementedError

    def solved(self, channel: int, value: float) -> None:
        """Base the channel's later brackets on its exact value."""
        raise NotImplementedError

    def value(self, channel: int) -> float:
        if self.low[channel] != self.high[channel]:
            value = self.score(self.wins[channel], self.plays[channel], self.level)
            self.low[channel] = self.high[channel] = value
            self.solved(channel, value)
        return self.low[channel]

    def previous(self, channel: int) -> float:
        wins, plays = self.wins[channel], self.plays[channel]
        if channel == self.last_channel:
            wins, plays = wins - self.last_reward, plays - 1
        return self.evaluate(wins, plays, self.exploration(max(self.t - 1, 1)))
