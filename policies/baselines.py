"""Yardsticks: no learning, no need to learn, and learning together."""

from collections.abc import Sequence

from policies.indices.brackets import BaseIndex
from policies.indices.ranking import Ranking
from policies.interface import Observation, Setup, uniform


class Random:
    """A policy that draws a channel at random each time: slotted ALOHA."""

    def __init__(self, setup: Setup) -> None:
        self.rng = setup.rng
        self.channels = setup.channels

    def choose(self, slot: int) -> int:
        return uniform(self.rng, self.channels)

    def observe(self, seen: Observation) -> None:
        pass


class Oracle:
    """A policy that follows a given plan, of pairs of a first slot and a channel."""

    def __init__(self, plan: Sequence[tuple[int, int]]) -> None:
        self.starts = [start for start, _ in plan]
        self.plan = [channel for _, channel in plan]
        self.last_step = len(plan) - 1
        self.step = 0

    def choose(self, slot: int) -> int:
        while self.step < self.last_step and self.starts[self.step + 1] <= slot:
            self.step += 1
        return self.plan[self.step]

    def observe(self, seen: Observation) -> None:
        pass


class Centralized:
    """Multiple play (Anantharam et al., 1987): devices share one index and split its top M."""

    def __init__(self, setup: Setup, index: BaseIndex) -> None:
        self.index = index
        self.ranking = Ranking(setup, index)
        self.place = setup.device
        self.m = setup.devices

    def learn_with(self, other: "Centralized") -> None:
        self.index, self.ranking = other.index, other.ranking

    def choose(self, slot: int) -> int:
        if self.index.t < slot:
            self.index.advance()
        self.ranking.sort()
        # Rotating the places shares the best channels fairly.
        return self.ranking.ranked((self.place + slot) % self.m)

    def observe(self, seen: Observation) -> None:
        self.index.record(seen.channel, bool(seen.sensed_free))
