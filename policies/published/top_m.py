"""Besson and Kaufmann's policies: settle on one of the M channels with the highest indices."""

from policies.indices.brackets import BaseIndex
from policies.indices.ranking import Ranking
from policies.interface import Observation, Setup, known_alone, known_collision, require, uniform


class TopM:
    """The base of RandTopM and MCTopM, with the two draws that they share."""

    def __init__(self, setup: Setup, index: BaseIndex) -> None:
        self.rng = setup.rng
        self.index = index
        self.ranking = Ranking(setup, index)
        self.m = setup.devices
        self.channel = uniform(self.rng, setup.channels)
        self.candidates = [0] * self.m

    def choose(self, slot: int) -> int:
        return self.channel

    def draw_from_top(self) -> int:
        return self.ranking.ranked(uniform(self.rng, self.m))

    def draw_from_overtakers(self) -> int:
        """Draw among the top M that were no higher than our channel one observation ago."""
        self.ranking.sort()
        ours = self.index.previous(self.channel)
        count = 0
        for place in range(self.m):
            channel = self.ranking.ranked(place)
            if not self.index.was_above(channel, ours):
                self.candidates[count] = channel
                count += 1
        return self.candidates[uniform(self.rng, count)] if count else self.draw_from_top()


class RandTopM(TopM):
    """The `randtopm` policy, as the paper's prose has it. The printed Algorithm 2 differs: it never
    reacts to a collision.
    """

    def observe(self, seen: Observation) -> None:
        self.index.update(seen.channel, bool(seen.sensed_free))
        if known_collision(seen):
            self.channel = self.draw_from_top()
        elif not self.ranking.among_best(self.channel, self.m):
            self.channel = self.draw_from_overtakers()


class MCTopM(TopM):
    """The `mctopm` policy, the paper's Algorithm 1. Here a device sits down only after a slot that
    it knows had no collision.

    `unseat_after` > 0 departs from the paper: that many collisions with no clear slot between them
    cost a device its seat, which frees it from a channel that a stronger device captured.
    """

    def __init__(self, setup: Setup, index: BaseIndex, unseat_after: int = 0) -> None:
        require(unseat_after >= 0, "unseat_after must be 0 (never) or more")
        super().__init__(setup, index)
        self.unseat_after = unseat_after
        self.seated = False
        self.collisions_in_a_row = 0

    def observe(self, seen: Observation) -> None:
        self.index.update(seen.channel, bool(seen.sensed_free))
        if known_collision(seen):
            self.collisions_in_a_row += 1
            if self.collisions_in_a_row == self.unseat_after:
                self.seated = False

        if not self.ranking.among_best(self.channel, self.m):
            self.channel = self.draw_from_overtakers()
            self.seated = False
        elif known_collision(seen) and not self.seated:
            self.channel = self.draw_from_top()
        elif known_alone(seen):
            self.seated = True
            self.collisions_in_a_row = 0
