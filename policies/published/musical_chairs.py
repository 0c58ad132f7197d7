"""Musical Chairs (Rosenski, Shamir and Szlak, 2016)."""

import math

from policies.indices.ranking import Ranking
from policies.indices.scores import EmpiricalMean
from policies.interface import Observation, Setup, known_alone, known_collision, require, uniform


def exploration_slots(channels: int, epsilon: float, delta: float) -> int:
    """The T0 of their Theorem 1, for a gap above epsilon and a failure probability of delta."""
    rank_channels = 16 * channels / epsilon**2 * math.log(4 * channels**2 / delta)
    count_devices = channels**2 * math.log(4 / delta) / 0.02
    return math.ceil(max(rank_channels, count_devices))


class MusicalChairs:
    """The `musical-chairs` policy. It hops at random for T0 slots, estimates the channels and M,
    and then finds a channel to keep.
    """

    def __init__(
        self,
        setup: Setup,
        t0: int | None = None,
        epsilon: float | None = None,
        delta: float | None = None,
    ) -> None:
        if t0 is None:
            epsilon = 0.1 if epsilon is None else epsilon
            delta = 0.05 if delta is None else delta
            require(1e-6 <= epsilon <= 1, "epsilon must be from 1e-6 to 1")
            require(0 < delta < 1, "delta must be between 0 and 1")
            t0 = exploration_slots(setup.channels, epsilon, delta)
        else:
            require(epsilon is None and delta is None, "give t0, or epsilon and delta, not both")
            require(t0 >= 1, "t0 must be 1 or more")
        self.rng = setup.rng
        self.channels = setup.channels
        self.t0 = t0
        self.means = EmpiricalMean(setup)
        self.ranking = Ranking(setup, self.means)
        self.collisions = 0
        self.clear_slots = 0
        self.seated = False
        self.channel = uniform(self.rng, self.channels)

    def random_attempts(self) -> int:
        return self.t0

    def choose(self, slot: int) -> int:
        return self.channel

    def observe(self, seen: Observation) -> None:
        if self.means.t < self.t0:
            self.means.update(seen.channel, bool(seen.sensed_free))
            self.collisions += known_collision(seen)
            self.clear_slots += known_alone(seen)
            exploring = self.means.t < self.t0
            self.channel = uniform(self.rng, self.channels) if exploring else self.draw_chair()
        elif known_alone(seen):
            self.seated = True
        elif known_collision(seen) and not self.seated:
            self.channel = self.draw_chair()

    def draw_chair(self) -> int:
        return self.ranking.ranked(uniform(self.rng, self.estimated_devices()))

    def estimated_devices(self) -> int:
        """Invert P(no collision) = (1 − 1/K)^(M − 1), over the slots that could tell."""
        if self.clear_slots == 0 or self.channels == 1:
            return self.channels
        clear = self.clear_slots / (self.clear_slots + self.collisions)
        others = math.log(clear) / math.log(1.0 - 1.0 / self.channels)
        return min(int(others + 0.5) + 1, self.channels)
