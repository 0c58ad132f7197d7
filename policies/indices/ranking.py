"""The order in which an index puts the channels."""

from policies.indices.brackets import BaseIndex
from policies.interface import Setup, uniform

_NARROW = 2e-8


class Ranking:
    """The channels in the order of their scores. Ties break at random, anew after each update.

    The order is worked out only as far as a question needs, so asking may draw from `setup.rng`.
    """

    def __init__(self, setup: Setup, index: BaseIndex) -> None:
        self.rng = setup.rng
        self.channels = setup.channels
        self.index = index
        self.order = list(range(self.channels))
        self.sorted_at = -1

    def is_sorted(self) -> bool:
        return self.sorted_at == self.index.t

    def rank(self, channel: int) -> int:
        """The channel's place, 0 being the best."""
        if not self.is_sorted():
            above = self.index.surely_above(channel)
            if above == self.index.rivals(channel):
                return above
            above = 0
            tied = False
            for k in range(self.channels):
                if k != channel:
                    sign = self.index.compare(channel, k)
                    above += sign < 0
                    tied |= sign == 0
            if not tied:
                return above
            self.sort()
        place = 0
        while self.order[place] != channel:
            place += 1
        return place

    def among_best(self, channel: int, count: int) -> bool:
        return self.index.rivals(channel) < count or self.rank(channel) < count

    def ranked(self, place: int) -> int:
        """The channel in this place."""
        if not self.is_sorted():
            if place == 0:
                return self.best()
            if self.rank(self.order[place]) != place:  # the order seldom changes
                self.sort()
        return self.order[place]

    def best(self) -> int:
        leader = self.order[0]
        if self.is_sorted() or self.index.rivals(leader) == 0:
            return leader
        if self.index.many_ties:
            return self.draw_best()
        winner = 0
        tied = False
        for place in range(1, self.channels):
            sign = self.index.compare(self.order[winner], self.order[place])
            tied = sign == 0 or (tied and sign > 0)
            if sign < 0:
                winner = place
        self.swap(0, winner)
        if tied:
            self.sort()
        return self.order[0]

    def draw_best(self) -> int:
        """Break a tie at the top with one draw, and leave the other places unsorted."""
        index = self.index
        top, tied = self.near_value(self.order[0]), 1
        for place in range(1, self.channels):
            if index.high[self.order[place]] >= top:
                value = self.near_value(self.order[place])
                if value >= top:
                    tied = tied + 1 if value == top else 1
                    top = value
                    self.swap(tied - 1, place)
        if tied > 1:
            self.swap(0, uniform(self.rng, tied))
        return self.order[0]

    def near_value(self, channel: int) -> float:
        """A channel that has never failed keeps a narrow bracket, and needs no solving."""
        low = self.index.low[channel]
        return low if self.index.high[channel] <= low + _NARROW else self.index.value(channel)

    def sort(self) -> None:
        if self.is_sorted():
            return
        self.sorted_at = self.index.t
        for start in range(1, self.channels):  # insertion sort: the last order is nearly right
            place = start
            while place > 0 and self.index.compare(self.order[place], self.order[place - 1]) > 0:
                self.swap(place, place - 1)
                place -= 1
        first = 0
        for place in range(1, self.channels):  # shuffle each run of equals
            if self.index.compare(self.order[place], self.order[place - 1]) == 0:
                self.swap(place, first + uniform(self.rng, place - first + 1))
            else:
                first = place

    def swap(self, a: int, b: int) -> None:
        self.order[a], self.order[b] = self.order[b], self.order[a]
