"""Policies as their users would write them."""

import numpy as np

from policies import Index


class Sticky:
    def __init__(self, setup, patience=3):
        self.rng, self.channels = setup.rng, setup.channels
        self.patience = patience
        self.channel = self.rng.integers(self.channels)
        self.failures = 0

    def choose(self, slot):
        return self.channel

    def observe(self, seen):
        self.failures = 0 if seen.acked else self.failures + 1
        if self.failures >= self.patience:
            self.channel = self.rng.integers(self.channels)
            self.failures = 0


class NumpyUCB:
    def __init__(self, setup):
        self.rng = setup.rng
        self.plays = np.zeros(setup.channels)
        self.wins = np.zeros(setup.channels)

    def choose(self, slot):
        untried = np.flatnonzero(self.plays == 0)
        if len(untried):
            return self.rng.choice(untried)
        bonus = np.sqrt(np.log(self.plays.sum()) / (2 * self.plays))
        return int(np.argmax(self.wins / self.plays + bonus))

    def observe(self, seen):
        self.plays[seen.channel] += 1
        self.wins[seen.channel] += seen.acked


class MyTopM:
    needs = "sensing"

    def __init__(self, setup):
        self.rng, self.m, self.index = setup.rng, setup.devices, Index(setup, "klucb")
        self.channel, self.seated = int(self.rng.integers(setup.channels)), False

    def choose(self, slot):
        return self.channel

    def observe(self, seen):
        index = self.index
        index.update(seen.channel, seen.sensed_free)
        if not index.among_best(self.channel, self.m):
            best, ours = index.best(self.m), index.previous(self.channel)
            self.move([k for k in best if index.previous(k) <= ours] or best)
        elif seen.collided and not self.seated:
            self.move(index.best(self.m))
        elif seen.collided is False:
            self.seated = True

    def move(self, channels):
        self.channel, self.seated = channels[self.rng.integers(len(channels))], False
