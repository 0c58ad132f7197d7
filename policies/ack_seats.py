"""Seats for a device that never senses, to which a collision looks like a busy channel."""

import math

from policies.interface import Observation, Setup
from policies.seating import NO_SEAT, Beliefs, Seat, WarmUp, doubt, spread


class AckSeats:
    def __init__(self, setup: Setup, numbered: bool = False, told_m: bool = True) -> None:
        self.rng = setup.rng
        self.channels = setup.channels
        self.m = setup.devices if told_m else 0
        self.t = 0
        self.warm_up = WarmUp(setup, numbered, told_m)
        self.seat = Seat()
        self.earning = Beliefs(self.channels)
        self.quality = Beliefs(self.channels)
        self.acks = [0.0] * self.channels
        self.tries = [0.0] * self.channels
        self.misses = [0] * self.channels
        self.vacancy = [1.0] * self.channels
        self.luck = [0.0] * self.channels

    def choose(self, slot: int) -> int:
        self.t += 1
        if slot < self.warm_up.slots:
            return self.warm_up.channel(slot)
        if self.warm_up.running:
            self.seat.take(self.warm_up.finish())
        deviation = spread(self.t)
        target, best = 0, -math.inf
        for k in range(self.channels):
            self.luck[k] = deviation * self.rng.standard_normal()
            draw = self.earning.at(k, self.luck[k])
            if draw > best:
                target, best = k, draw
        seat = self.seat.channel
        if seat == NO_SEAT or target == seat:
            return target
        bar = self.earning.at(seat, self.luck[seat] + 0.5)
        return target if best > bar and self.gate(bar) else seat

    def gate(self, bar: float) -> bool:
        slack = doubt(self.t)
        better = 0
        for k in range(self.channels):
            if k != self.seat.channel:
                better += self.quality.at(k, self.luck[k] + slack) > bar
        return better >= self.m

    def observe(self, seen: Observation) -> None:
        k = seen.channel
        if self.warm_up.running:
            if self.warm_up.owned:
                self.tries[k] += 1.0
                self.acks[k] += seen.acked
                self.believe(k)
            self.warm_up.answered(seen.acked)
        elif seen.acked:
            self.acks[k] += 1.0
            self.tries[k] += self.misses[k] + 1.0
            self.misses[k] = 0
            self.vacancy[k] = 1.0
            self.believe(k)
            self.seat.acked(k, self.earning)
        else:
            self.missed(k)

    def missed(self, k: int) -> None:
        self.misses[k] += 1
        self.vacancy[k] *= 1.0 - (self.acks[k] + 0.5) / (self.tries[k] + self.misses[k])
        if k == self.seat.channel and self.seat.claim(self.vacancy[k]) < 0.1:
            self.seat.take(NO_SEAT)
            if self.tries[k] > 5.0:
                self.acks[k] *= 5.0 / self.tries[k]
                self.tries[k] = 5.0
        self.believe(k)

    def believe(self, k: int) -> None:
        self.quality.set(k, self.acks[k], self.tries[k])
        self.earning.set(k, self.acks[k], self.tries[k] + self.misses[k])
