"""The indices by which policies rank channels."""

import math

from policies.indices.brackets import BaseIndex, LazyIndex
from policies.indices.kl import kl_ucb
from policies.interface import Setup, require

MARGIN = 1e-8
"""Widens an upper bracket past the solver's error, so that equal counts always tie."""


class UCB(BaseIndex):
    """Auer, Cesa-Bianchi and Fischer's index, with the paper's constant."""

    def score(self, wins: int, plays: int, level: float) -> float:
        return wins / plays + math.sqrt(level / (2 * plays))


class KLUCB(LazyIndex):
    """The largest availability that the counts do not rule out (Cappé et al., 2013).

    kl is jointly convex, which gives two brackets that need no logarithm. The index is concave in
    (mean, level / plays), so lies under its tangent plane at the last solution. And a lower bound
    stays one if it takes in each reward as a running mean would.
    """

    def __init__(self, setup: Setup, loglog: float = 0.0) -> None:
        super().__init__(setup, loglog)
        self.plane_height = [1.0 + MARGIN] * self.channels
        self.plane_by_mean = [0.0] * self.channels
        self.plane_by_budget = [0.0] * self.channels
        # The plane at the present counts: high = base + slope · level.
        self.base = [math.inf] * self.channels
        self.slope = [0.0] * self.channels

    def score(self, wins: int, plays: int, level: float) -> float:
        return kl_ucb(wins, plays, level)

    def bracket(self) -> None:
        level = self.level
        for k in range(self.channels):
            self.high[k] = self.base[k] + self.slope[k] * level

    def widen(self, channel: int, reward: bool) -> None:
        weight = 1.0 / self.plays[channel]
        low = min(self.low[channel], 1.0)
        self.low[channel] = low + (reward - low) * weight
        self.project(channel, weight)

    def solved(self, channel: int, value: float) -> None:
        weight = 1.0 / self.plays[channel]
        mean = self.wins[channel] * weight
        height, by_mean, by_budget = 1.0, 0.0, 0.0
        if mean + 1e-6 < value < 1.0 - 1e-6:
            by_budget = value * (1.0 - value) / (value - mean)
            by_mean = 1e18  # vertical at a mean of 0
            if mean > 0.0:
                by_mean = by_budget * math.log(value * (1.0 - mean) / (mean * (1.0 - value)))
            height = value - by_mean * mean - by_budget * self.level * weight
        self.plane_height[channel] = height + MARGIN
        self.plane_by_mean[channel] = by_mean
        self.plane_by_budget[channel] = by_budget
        self.project(channel, weight)

    def was_above(self, channel: int, value: float) -> bool:
        if channel != self.last_channel and self.plays[channel] > 0 and self.t > 2:
            # The index is concave in the level, which grew by a share under (2 + loglog) / t.
            mean = self.wins[channel] / self.plays[channel]
            low = self.low[channel]
            if low - (low - mean) * (2.0 + self.loglog) / self.t > value + MARGIN:
                return True
        return self.previous(channel) > value

    def project(self, channel: int, weight: float) -> None:
        mean = self.wins[channel] * weight
        self.base[channel] = self.plane_height[channel] + self.plane_by_mean[channel] * mean
        self.slope[channel] = self.plane_by_budget[channel] * weight


class SlidingKLUCB(BaseIndex):
    """kl-UCB on the last `window` observations, after Garivier and Moulines's SW-UCB."""

    def __init__(self, setup: Setup, window: int = 500) -> None:
        require(2 <= window <= 1_000_000, "window must be from 2 to 1000000")
        super().__init__(setup)
        self.window = window
        self.seen = 0
        self.past_channels = [0] * window
        self.past_rewards = [0] * window

    def score(self, wins: int, plays: int, level: float) -> float:
        return kl_ucb(wins, plays, level)

    def exploration(self, t: int) -> float:
        return math.log(min(t, self.window))

    def recorded(self, channel: int, reward: bool) -> None:
        oldest = self.seen % self.window
        if self.seen >= self.window:
            self.plays[self.past_channels[oldest]] -= 1
            self.wins[self.past_channels[oldest]] -= self.past_rewards[oldest]
        self.past_channels[oldest] = channel
        self.past_rewards[oldest] = int(reward)
        self.seen += 1


class Thompson(BaseIndex):
    """An index that is a fresh draw from each channel's posterior, under a uniform prior."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.rng = setup.rng

    def score(self, wins: int, plays: int, level: float) -> float:
        return self.rng.beta(1.0 + wins, 1.0 + plays - wins)


class BayesUCB(LazyIndex):
    """The posterior's quantile of order 1 − 1/t (Kaufmann, Cappé and Garivier, 2012).

    It grows with t while the counts rest, so its value at a later t is an upper bracket.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.ceiling = [math.inf] * self.channels
        self.ceiling_until = [0] * self.channels

    def score(self, wins: int, plays: int, level: float) -> float:
        return beta_quantile(1.0 + wins, 1.0 + plays - wins, level)

    def exploration(self, t: int) -> float:
        return 1.0 - 1.0 / t

    def bracket(self) -> None:
        for k in range(self.channels):
            self.high[k] = self.ceiling[k] if self.t <= self.ceiling_until[k] else math.inf

    def widen(self, channel: int, reward: bool) -> None:
        self.low[channel] = min(self.low[channel], 1.0) if reward else 0.0
        if self.plays[channel] == 1:
            self.low[channel] = 0.0
        self.ceiling_until[channel] = 0

    def solved(self, channel: int, value: float) -> None:
        if channel != self.last_channel and self.t > self.ceiling_until[channel]:
            later = self.t + self.t // 8 + 1
            level = self.exploration(later)
            self.ceiling[channel] = self.score(self.wins[channel], self.plays[channel], level)
            self.ceiling_until[channel] = later - 1


class EmpiricalMean(BaseIndex):
    """An index that is the plain mean, for policies that explore by other means."""

    def evaluate(self, wins: int, plays: int, level: float) -> float:
        return wins / max(plays, 1)


def beta_quantile(a: float, b: float, order: float) -> float:
    from scipy.special import betaincinv  # slow to import, and few devices need it

    return float(betaincinv(a, b, order))
