"""Seats: keep a seat, and visit another channel only when a draw says that M are better."""

import math

from policies.interface import Observation, Setup
from policies.seats.seating import NOWHERE, Beliefs, Evidence, Seat, WarmUp, doubt, spread
from policies.seats.vigilance import TRIES_KEPT, Patrol, Watch

NARROWNESS = 18.0
"""Draws have 0.7 of a belief's width at t = 5,000, and all of it only in a long run."""

UNTRIED = 0.5
"""The vacancy of a channel on which the device never sent."""

NUMBERED_PEER = 1 / 16
"""The vacancy of a channel on which a numbered peer must have ended its warm-up."""

CAUTION = 1 / 3
"""What a visitor adds to a channel's draw, for each unit of log vacancy."""

TAKEN_WIDTHS = 0.25
"""At the gate, a channel gains this for being a peer's choice."""

MEMORY = 100
"""With no M: a frame sent at t shows whether a peer is there until MEMORY · t."""

UNSEEN_PEER, UNSEEN_PEER_SLOTS = 0.4, 200.0
"""With no M: the chance of a peer on any other channel, and the scale on which it fades."""


class Seats:
    """The `seats` policy. It learns the channels from sensing, and from its collisions it learns
    where the other devices sit.

    A channel's `vacancy` is the credit that no peer is there: 1 after an ACK, less after each
    collision. `t` counts the device's own choices since it began, or since the watch's last alarm.
    """

    def __init__(
        self, setup: Setup, numbered: bool = False, told_m: bool = True, patrol: float = 1.0
    ) -> None:
        self.rng = setup.rng
        self.channels = setup.channels
        self.told_m = told_m
        self.m = setup.devices if told_m else 0
        self.numbered = numbered
        # With no M the gate is looser and no warm-up parts the devices. So they ask more of a
        # visit, and yield a contested seat sooner.
        self.boldness = 8.0 if told_m else 2.0
        self.seat_widths = 0.0 if told_m else 0.5
        self.patrol_widths = 1.0 if told_m else 0.0
        self.least_claim = 1.0 if told_m else 3.0

        self.t = 0
        self.warm_up = WarmUp(setup, numbered, told_m)
        self.seat = Seat()
        self.watch = Watch()
        self.patrol = Patrol(self.channels, self.m, patrol)
        self.evidence = Evidence(self.channels)
        self.beliefs = Beliefs(self.channels)
        self.vacancy = [UNTRIED] * self.channels
        self.sent_at = [0] * self.channels
        self.draw = [0.0] * self.channels

    def choose(self, slot: int) -> int:
        self.t += 1
        if slot < self.warm_up.slots:
            return self.warm_up.channel(slot)
        if self.warm_up.running:
            self.sit_down()
        seat = self.seat.channel
        if seat != NOWHERE and self.patrol.reviews(self.t) and self.review() != NOWHERE:
            return self.patrol.target

        deviation = spread(self.t, NARROWNESS)
        for k in range(self.channels):
            self.draw[k] = self.beliefs.at(k, deviation * self.rng.standard_normal())
        bar = -math.inf if seat == NOWHERE else self.beliefs.at(seat, self.seat_widths)
        if self.told_m and seat != NOWHERE and not self.gate(bar):
            return seat
        target = self.target(bar)
        if self.told_m or seat in (NOWHERE, target) or self.blind_gate(bar, target):
            return target
        return seat

    def sit_down(self) -> None:
        if self.numbered:  # the peers are now on the first M channels
            for k in range(min(self.m, self.channels)):
                self.vacancy[k] = NUMBERED_PEER
        self.seat.take(self.warm_up.finish())
        if self.seat.channel != NOWHERE:
            self.vacancy[self.seat.channel] = 1.0

    def taken(self, channel: int) -> bool:
        return self.sent_at[channel] > 0 and self.vacancy[channel] < 1.0

    def review(self) -> int:
        seat = self.seat.channel
        for k in range(self.channels):
            hope = self.beliefs.at(k, self.patrol_widths * self.taken(k))
            self.patrol.gain[k] = hope - self.beliefs.centre[seat]
        return self.patrol.overdue(self.t, seat)

    def target(self, bar: float) -> int:
        """The best of the channels that pass the bar and that the device dares; else the seat."""
        seat = self.seat.channel
        best, best_score = seat, -math.inf
        for k in range(self.channels):
            passes = k != seat and self.draw[k] > bar
            if passes and (seat == NOWHERE or self.rng.random() < self.boldness * self.vacancy[k]):
                score = self.draw[k] + CAUTION * math.log(self.vacancy[k])
                if score > best_score:
                    best, best_score = k, score
        return best

    def gate(self, bar: float) -> bool:
        """Whether M channels seem better, so that the seat is not among the M best."""
        slack = doubt(self.t)
        better = 0
        for k in range(self.channels):
            bonus = (slack + TAKEN_WIDTHS * self.taken(k)) * self.beliefs.width[k]
            better += k != self.seat.channel and self.draw[k] + bonus > bar
        return better >= self.m

    def blind_gate(self, bar: float, target: int) -> bool:
        """The gate with no M: whether, the target aside, each peer could have a better channel."""
        unseen = UNSEEN_PEER / (1.0 + self.t / UNSEEN_PEER_SLOTS)
        better, peers = 0, 0.0
        for k in range(self.channels):
            if k != self.seat.channel and k != target:
                better += self.draw[k] > bar
                peers += self.taken(k) if self.t < MEMORY * self.sent_at[k] else unseen
        return better + 0.5 >= peers or self.rng.random() < 1.0 / self.t

    def observe(self, seen: Observation) -> None:
        k, free = seen.channel, seen.transmitted
        self.evidence.add(k, free, 1.0)
        self.believe(k)
        if self.warm_up.running:
            if free:
                self.warm_up.answered(seen.acked)
            return
        if k == self.seat.channel and self.watch.alarmed(k, free, self.evidence.rate(k)):
            self.start_afresh()
        if free:
            self.sent_at[k] = self.t
            if seen.acked:
                self.vacancy[k] = 1.0
                self.seat.acked(k, self.beliefs)
            else:
                self.collided(k)

    def believe(self, channel: int) -> None:
        self.beliefs.set(channel, self.evidence.wins[channel], self.evidence.tries[channel])

    def collided(self, channel: int) -> None:
        self.patrol.failed_at[channel] = self.t
        # A peer is likelier to stay on a better channel, and the later it is met there.
        doubted = self.vacancy[channel] * min(0.7, 0.5 / self.evidence.rate(channel))
        if channel != self.seat.channel:
            doubted /= self.t ** (1 / 3 if self.told_m else 2 / 3)
        elif self.seat.claim(doubted) < self.least_claim and self.rng.random() < 0.5:
            self.seat.take(NOWHERE)  # by a coin, so that two newcomers do not both leave
        self.vacancy[channel] = max(doubted, 1e-30)  # its logarithm is taken

    def start_afresh(self) -> None:
        """The seat has changed, so any channel may have, and the peers will move."""
        self.t = 1
        for k in range(self.channels):
            self.evidence.forget(k, TRIES_KEPT)
            self.believe(k)
            self.sent_at[k] = self.patrol.failed_at[k] = 0
            if k != self.seat.channel:
                self.vacancy[k] = UNTRIED
