"""Seats: keep a seat, and visit another channel only when a draw says that M are better."""

import math

from policies.interface import Observation, Setup
from policies.seating import NO_SEAT, Beliefs, Seat, WarmUp, doubt, spread


class Seats:
    def __init__(self, setup: Setup, numbered: bool = False, told_m: bool = True) -> None:
        self.rng = setup.rng
        self.channels = setup.channels
        self.m = setup.devices
        self.numbered = numbered
        self.told_m = told_m
        self.t = 0
        self.warm_up = WarmUp(setup, numbered, told_m)
        self.seat = Seat()
        self.beliefs = Beliefs(self.channels)
        self.sensed = [0.0] * self.channels
        self.free = [0.0] * self.channels
        self.vacancy = [0.5] * self.channels
        self.sent_at = [0] * self.channels
        self.draw = [0.0] * self.channels

    def choose(self, slot: int) -> int:
        self.t += 1
        if slot < self.warm_up.slots:
            return self.warm_up.channel(slot)
        if self.warm_up.running:
            self.sit_down()
        deviation = spread(self.t)
        for k in range(self.channels):
            self.draw[k] = self.beliefs.at(k, deviation * self.rng.standard_normal())
        seat, target = self.seat.channel, self.target()
        if seat == NO_SEAT or target == seat:
            return target
        opens = self.gate(target) if self.told_m else self.blind_gate(target)
        return target if opens else seat

    def sit_down(self) -> None:
        if self.numbered:
            for k in range(min(self.m, self.channels)):
                self.vacancy[k] = 0.25
        channel = self.warm_up.finish()
        self.seat.take(channel)
        if channel != NO_SEAT:
            self.vacancy[channel] = 1.0

    def target(self) -> int:
        seat = self.seat.channel
        boldness = 4.0 if self.told_m else 2.0
        best, best_score = seat, -math.inf
        for k in range(self.channels):
            if seat == NO_SEAT or (
                self.draw[k] > self.draw[seat] and self.rng.random() < boldness * self.vacancy[k]
            ):
                score = self.draw[k] + math.log(self.vacancy[k])
                if score > best_score:
                    best, best_score = k, score
        return best

    def gate(self, target: int) -> bool:
        seat, slack = self.seat.channel, doubt(self.t)
        better = 0
        for k in range(self.channels):
            if k != seat and k != target:
                taken = self.sent_at[k] > 0 and self.vacancy[k] < 1.0
                bonus = (slack + 0.5 * taken) * self.beliefs.width[k]
                better += self.draw[k] + bonus > self.draw[seat]
        return better >= self.m - 1

    def blind_gate(self, target: int) -> bool:
        seat = self.seat.channel
        better, peers = 0, 0.0
        for k in range(self.channels):
            if k != seat and k != target:
                better += self.draw[k] > self.draw[seat]
                if self.t < 100 * self.sent_at[k]:
                    peers += self.vacancy[k] < 1.0
                else:
                    peers += 0.4 / (1.0 + self.t / 200)
        return better + 0.5 >= peers or self.rng.random() < 1.0 / self.t

    def observe(self, seen: Observation) -> None:
        k = seen.channel
        self.sensed[k] += 1.0
        self.free[k] += seen.transmitted
        self.beliefs.set(k, self.free[k], self.sensed[k])
        if not seen.transmitted:
            return
        if self.warm_up.running:
            self.warm_up.answered(seen.acked)
            return
        self.sent_at[k] = self.t
        if seen.acked:
            self.vacancy[k] = 1.0
            self.seat.acked(k, self.beliefs)
        else:
            self.collided(k)

    def collided(self, k: int) -> None:
        factor = min(0.7, 0.2 * (self.sensed[k] + 1.0) / (self.free[k] + 0.5))
        self.vacancy[k] = max(1e-30, self.vacancy[k] * factor)
        if k == self.seat.channel:
            if self.seat.claim(self.vacancy[k]) < 1.0 and self.rng.random() < 0.5:
                self.seat.take(NO_SEAT)
        elif not self.told_m:
            self.vacancy[k] /= math.sqrt(self.t)
        if not self.told_m and k != self.seat.channel:
            self.vacancy[k] = max(self.vacancy[k], 1.0 / (30 * self.t))
