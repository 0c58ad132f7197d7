"""Seats for a device that never senses, to which a collision looks like a busy channel."""

import math

from policies.interface import Observation, Setup
from policies.seats.seating import NOWHERE, Beliefs, Evidence, Seat, WarmUp, doubt, spread
from policies.seats.vigilance import TRIES_KEPT, Patrol, Watch

NARROWNESS = 14.0
"""Wider draws than with sensing: misses alone must not bury a good channel."""

MISS_WEIGHT = 1.5
"""A miss that no ACK has followed also hints at a peer, whom each visit costs a slot."""

PEER_ODDS = 0.005
"""A visitor blames a peer, not the channel, for a run of misses less likely than this."""

SEAT_WIDTHS = 0.5
"""How far a draw must pass the seat's."""

LEAST_CLAIM = 0.02
"""Low, since busy slots give runs of misses too."""

LOST_SEAT_TRIES = 5.0
"""A lost seat keeps this much weight, so that its misses soon outweigh its past."""


class AckSeats:
    """The `ack-seats` policy. It keeps each channel's counts as they stood at its last ACK there,
    and counts the `misses` since then apart.

    So it has two beliefs: the channel's `quality`, peers aside, and its own likely `earning` there.
    `vacancy` is the chance of those misses for a device that is alone. `t` is as in Seats.
    """

    def __init__(
        self, setup: Setup, numbered: bool = False, told_m: bool = True, patrol: float = 1.0
    ) -> None:
        self.rng = setup.rng
        self.channels = setup.channels
        self.m = setup.devices if told_m else 0
        self.t = 0
        self.warm_up = WarmUp(setup, numbered, told_m)
        self.seat = Seat()
        self.watch = Watch()
        self.patrol = Patrol(self.channels, self.m, patrol)
        self.evidence = Evidence(self.channels)
        self.quality = Beliefs(self.channels)
        self.earning = Beliefs(self.channels)
        self.misses = [0] * self.channels
        self.vacancy = [1.0] * self.channels
        self.luck = [0.0] * self.channels

    def choose(self, slot: int) -> int:
        self.t += 1
        if slot < self.warm_up.slots:
            return self.warm_up.channel(slot)
        if self.warm_up.running:
            self.seat.take(self.warm_up.finish())
        seat = self.seat.channel
        if seat != NOWHERE and self.patrol.reviews(self.t) and self.review() != NOWHERE:
            return self.patrol.target

        deviation = spread(self.t, NARROWNESS)
        target, best = 0, -math.inf
        for k in range(self.channels):
            self.luck[k] = deviation * self.rng.standard_normal()
            draw = self.earning.at(k, self.luck[k])
            if draw > best:
                target, best = k, draw
        if seat in (NOWHERE, target):
            return target
        bar = self.earning.at(seat, self.luck[seat] + SEAT_WIDTHS)
        return target if best > bar and self.gate(bar) else seat

    def review(self) -> int:
        seat = self.seat.channel
        for k in range(self.channels):
            self.patrol.gain[k] = self.quality.at(k, 1.0) - self.earning.centre[seat]
        return self.patrol.overdue(self.t, seat)

    def gate(self, bar: float) -> bool:
        """Whether M channels seem better, peers aside. With no M it is always open."""
        slack = doubt(self.t)
        better = 0
        for k in range(self.channels):
            better += k != self.seat.channel and self.quality.at(k, self.luck[k] + slack) > bar
        return better >= self.m

    def observe(self, seen: Observation) -> None:
        k = seen.channel
        if self.warm_up.running:
            if self.warm_up.owned:  # before that, a miss is too often a collision
                self.evidence.add(k, seen.acked, 1.0)
                self.believe(k)
            self.warm_up.answered(seen.acked)
            return
        if seen.acked:
            self.acked(k)
        else:
            self.missed(k)
        if k == self.seat.channel and self.watch.alarmed(k, seen.acked, self.evidence.rate(k)):
            self.start_afresh()

    def believe(self, channel: int) -> None:
        wins, tries = self.evidence.wins[channel], self.evidence.tries[channel]
        self.quality.set(channel, wins, tries)
        self.earning.set(channel, wins, tries + MISS_WEIGHT * self.misses[channel])

    def acked(self, channel: int) -> None:
        vacancy = self.vacancy[channel]
        blame = 1.0 if channel == self.seat.channel else vacancy / (vacancy + PEER_ODDS)
        self.evidence.add(channel, True, 1.0 + blame * self.misses[channel])
        self.misses[channel] = 0
        self.vacancy[channel] = 1.0
        self.believe(channel)
        self.seat.acked(channel, self.earning)

    def missed(self, channel: int) -> None:
        self.patrol.failed_at[channel] = self.t
        self.misses[channel] += 1
        tries = self.evidence.tries[channel] + self.misses[channel]
        rate = (self.evidence.wins[channel] + 0.5) / tries
        self.vacancy[channel] *= 1.0 - rate * self.watch.freshness()  # bursts make long runs
        if channel == self.seat.channel and self.seat.claim(self.vacancy[channel]) < LEAST_CLAIM:
            self.seat.take(NOWHERE)
            self.evidence.forget(channel, LOST_SEAT_TRIES)
        self.believe(channel)

    def start_afresh(self) -> None:
        """The seat has changed, so any channel may have, and the peers will move."""
        self.t = 1
        for k in range(self.channels):
            self.evidence.forget(k, TRIES_KEPT)
            self.patrol.failed_at[k] = 0
            if k != self.seat.channel:
                self.misses[k] = 0
                self.vacancy[k] = 1.0
            self.believe(k)
