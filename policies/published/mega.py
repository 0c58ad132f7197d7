"""MEGA: multi-user ε-greedy with collision avoidance (Avner and Mannor, 2014)."""

from policies.indices.ranking import Ranking
from policies.indices.scores import EmpiricalMean
from policies.interface import Observation, Setup, known_alone, known_collision, require, uniform


class Mega:
    """The `mega` policy. After a collision it stays with probability p, or else avoids that channel
    for a while.
    """

    def __init__(
        self,
        setup: Setup,
        c: float = 0.1,
        d: float = 0.05,
        p0: float = 0.6,
        alpha: float = 0.5,
        beta: float = 0.8,
    ) -> None:
        require(c > 0 and d > 0, "c and d must be above 0")
        require(all(0 < x < 1 for x in (p0, alpha, beta)), "p0, alpha and beta must be in (0, 1)")
        self.rng = setup.rng
        self.channels = setup.channels
        self.exploration = c * self.channels**2 / (d**2 * max(self.channels - 1, 1))
        self.p0, self.alpha, self.beta = p0, alpha, beta
        self.p = p0
        self.t = 0
        self.means = EmpiricalMean(setup)
        self.ranking = Ranking(setup, self.means)
        self.taken_until = [0.0] * self.channels
        self.available = [0] * self.channels
        self.channel = uniform(self.rng, self.channels)
        self.persisting = True

    def random_attempts(self) -> int:
        return int(self.exploration)

    def choose(self, slot: int) -> int | None:
        self.t += 1
        if self.persisting:
            return self.channel
        self.ranking.sort()
        count = 0
        for place in range(self.channels):
            channel = self.ranking.ranked(place)
            if self.taken_until[channel] <= self.t:
                self.available[count] = channel
                count += 1
        if count == 0:
            return None
        explore = self.rng.random() < self.exploration / self.t
        channel = self.available[uniform(self.rng, count) if explore else 0]
        if channel != self.channel:
            self.p = self.p0
        self.channel = channel
        return channel

    def observe(self, seen: Observation) -> None:
        self.means.update(seen.channel, bool(seen.sensed_free))
        self.persisting = False
        if known_alone(seen):
            self.p = self.p * self.alpha + 1.0 - self.alpha
        elif known_collision(seen):
            self.persisting = self.rng.random() < self.p
            if not self.persisting:
                now = self.t + 1.0
                self.taken_until[seen.channel] = now + self.rng.random() * now**self.beta
                self.p = self.p0
