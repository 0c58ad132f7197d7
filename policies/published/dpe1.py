"""DPE1 (Wang, Proutiere, Ariu, Jedra and Russo, 2020): one leader explores, the others follow."""

import math

from policies.indices.kl import kl_ucb
from policies.interface import Observation, Setup, known_alone, known_collision, uniform
from policies.published.signalling import CountOff, Stage

CHAIRS, CHECK, COUNT_OFF, ROUND, DROP, ADD = range(6)
NONE = -1


class Dpe1:
    """The `dpe1` policy. Devices take turns on the first M channels of the list `best`, which only
    the leader revises.

    It announces a swap by collisions: a round on best[0], a round on the channel to drop, and K
    slots on the channel to add while the followers sweep them all.
    """

    def __init__(self, setup: Setup) -> None:
        self.rng = setup.rng
        self.channels = setup.channels
        self.stage = Stage(CHAIRS, 1)
        self.count_off = CountOff(self.channels)
        self.chair = 0
        self.seated = False
        self.alerted = False
        """Whether this check, or this round, holds a signal."""
        self.best = list(range(self.channels))
        self.drop = NONE
        self.add = NONE
        self.weakest = 0
        self.sensed = [0] * self.channels
        self.free = [0] * self.channels

    def choose(self, slot: int) -> int:
        while slot >= self.stage.end:
            self.next_stage()
        kind, step = self.stage.kind, slot - self.stage.start
        if kind == CHAIRS:
            if not self.seated:
                self.chair = uniform(self.rng, self.channels - 1)
            return self.chair
        if kind == CHECK:  # the unseated wait on the last channel, and each of the seated calls
            return self.chair if self.seated and step != self.chair else self.channels - 1
        if kind == COUNT_OFF:
            return self.count_off.channel(self.chair, step)
        rank = self.count_off.rank
        if rank == 0:
            return self.lead(slot, step)
        if kind == ADD:
            return (step + rank) % self.channels
        return self.best[(step + rank) % self.count_off.devices]

    def lead(self, slot: int, step: int) -> int:
        if self.stage.kind == ADD:
            return self.add
        if self.stage.kind == DROP:
            return self.drop
        if self.alerted:
            return self.best[0]
        if self.best[step] == self.weakest and self.rng.random() < 0.5:
            return self.challenger(slot)
        return self.best[step]

    def challenger(self, slot: int) -> int:
        """A uniform outside channel whose index reaches the weakest mean; else the weakest."""
        level = math.log(slot) + 4.0 * math.log(max(math.log(slot), 1.0))
        choice, count = self.weakest, 0
        for place in range(self.count_off.devices, self.channels):
            k = self.best[place]
            if kl_ucb(self.free[k], self.sensed[k], level) >= self.mean(self.weakest):
                count += 1
                if uniform(self.rng, count) == 0:
                    choice = k
        return choice

    def observe(self, seen: Observation) -> None:
        kind = self.stage.kind
        if kind == CHAIRS:
            self.seated = self.seated or known_alone(seen)
        elif kind >= ROUND and self.count_off.rank == 0:
            self.sensed[seen.channel] += 1
            self.free[seen.channel] += seen.transmitted
        elif known_collision(seen):
            if kind == COUNT_OFF:
                self.count_off.collided(self.chair, seen.slot - self.stage.start)
            elif kind == DROP:
                self.drop = seen.channel
            elif kind == ADD:
                self.add = seen.channel
            else:
                self.alerted = True

    def next_stage(self) -> None:
        kind, alerted = self.stage.kind, self.alerted
        self.alerted = False
        if kind == CHAIRS:
            self.stage.then(CHECK, self.channels - 1)
        elif kind == CHECK and alerted:
            self.stage.then(CHAIRS, 1)
        elif kind == CHECK:
            self.stage.then(COUNT_OFF, self.count_off.slots)
        elif kind == ROUND and alerted:
            self.stage.then(DROP, self.count_off.devices)
        elif kind == DROP:
            self.stage.then(ADD, self.channels)
        else:
            if kind == ADD:
                self.swap()
            self.stage.then(ROUND, self.count_off.devices)
            if self.count_off.rank == 0:
                self.review()

    def review(self) -> None:
        """Find the weakest of the best, and begin a swap if an outside channel beats it."""
        self.weakest = self.best[0]
        for place in range(1, self.count_off.devices):
            if self.mean(self.best[place]) < self.mean(self.weakest):
                self.weakest = self.best[place]
        self.drop = self.add = self.weakest
        for place in range(self.count_off.devices, self.channels):
            if self.mean(self.best[place]) > self.mean(self.add):
                self.add = self.best[place]
        self.alerted = self.add != self.drop

    def swap(self) -> None:
        if self.drop != NONE and self.add != NONE:  # else a signal was lost
            for place in range(self.channels):
                if self.best[place] == self.drop:
                    self.best[place] = self.add
                elif self.best[place] == self.add:
                    self.best[place] = self.drop
        self.drop = self.add = NONE

    def mean(self, channel: int) -> float:
        return self.free[channel] / max(self.sensed[channel], 1)
