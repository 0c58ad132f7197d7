"""Single-player policies on the ACK, to which a collision is just another busy channel."""

import math

from policies.indices.brackets import BaseIndex
from policies.indices.ranking import Ranking
from policies.interface import Observation, Setup


class Selfish:
    """The `selfish` policy. It takes the channel with the highest index."""

    def __init__(self, setup: Setup, index: BaseIndex) -> None:
        self.rng = setup.rng
        self.index = index
        self.ranking = Ranking(setup, index)

    def choose(self, slot: int) -> int:
        return self.ranking.best()

    def observe(self, seen: Observation) -> None:
        self.index.update(seen.channel, seen.acked)


class RandomizedSelfish(Selfish):
    """Trinh and Combes, 2021: add Z/t to each index, so that twin devices drift apart."""

    def choose(self, slot: int) -> int:
        index = self.index
        leader = self.ranking.best()
        if index.plays[leader] == 0:
            return leader
        best, best_noise = leader, self.rng.standard_normal() / index.t
        for k in range(index.channels):
            if k != leader:
                noise = self.rng.standard_normal() / index.t
                in_reach = index.high[k] + noise > index.low[best] + best_noise
                if in_reach and index.value(k) + noise > index.value(best) + best_noise:
                    best, best_noise = k, noise
        return best


class Exp3:
    """Exponential weights on importance-weighted losses, at the rate √(log K / tK).

    This is the form that needs no horizon (Bubeck and Cesa-Bianchi, 2012, Theorem 3.1).
    """

    def __init__(self, setup: Setup) -> None:
        self.rng = setup.rng
        self.channels = setup.channels
        self.t = 1
        self.loss = [0.0] * self.channels
        self.weight = [0.0] * self.channels
        self.probability = 1.0

    def choose(self, slot: int) -> int:
        rate = math.sqrt(math.log(self.channels) / (self.t * self.channels))
        least = math.inf
        for k in range(self.channels):
            least = min(least, self.loss[k])
        total = 0.0
        for k in range(self.channels):
            self.weight[k] = math.exp(rate * (least - self.loss[k]))
            total += self.weight[k]
        draw = self.rng.random() * total
        channel = 0
        while channel < self.channels - 1 and draw >= self.weight[channel]:
            draw -= self.weight[channel]
            channel += 1
        self.probability = self.weight[channel] / total
        return channel

    def observe(self, seen: Observation) -> None:
        self.t += 1
        if not seen.acked:
            self.loss[seen.channel] += 1.0 / self.probability
