"""Policies that aim at a place in the ranking, whichever channel holds it."""

from policies.indices.brackets import BaseIndex
from policies.indices.ranking import Ranking
from policies.interface import Observation, Setup, known_collision, uniform


class RhoRand:
    """Anandkumar et al., 2011: keep a rank, and draw a new one after each collision."""

    def __init__(self, setup: Setup, index: BaseIndex) -> None:
        self.rng = setup.rng
        self.index = index
        self.ranking = Ranking(setup, index)
        self.m = setup.devices
        self.rank = uniform(self.rng, self.m)

    def choose(self, slot: int) -> int:
        return self.ranking.ranked(self.rank)

    def observe(self, seen: Observation) -> None:
        self.index.update(seen.channel, bool(seen.sensed_free))
        if known_collision(seen):
            self.rank = uniform(self.rng, self.m)


class TDFS:
    """Liu and Zhao, 2010: take turns on the M best, from offsets that were agreed beforehand.

    In the j-th slot of its round a device takes the best channel that it has not yet used in
    that round. Devices that are present together need offsets that differ modulo M: their numbers
    serve, unless one replaces another.
    """

    def __init__(self, setup: Setup, index: BaseIndex) -> None:
        self.index = index
        self.ranking = Ranking(setup, index)
        self.m = setup.devices
        self.offset = setup.device
        self.used_in_round = [-1] * setup.channels

    def choose(self, slot: int) -> int:
        self.ranking.sort()
        this_round = (slot + self.offset) // self.m
        # A device that joined, or slept, in mid-round leaves alone the places that it missed.
        missed = (slot + self.offset) % self.m
        for channel in range(self.index.channels):
            missed -= self.used_in_round[channel] == this_round
        place = 0
        while True:
            channel = self.ranking.ranked(place)
            if self.used_in_round[channel] != this_round:
                if missed == 0:
                    self.used_in_round[channel] = this_round
                    return channel
                missed -= 1
            place += 1

    def observe(self, seen: Observation) -> None:
        self.index.update(seen.channel, bool(seen.sensed_free))
