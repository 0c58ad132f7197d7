"""LoRaWAN's ways to choose a spreading factor and a power. Both hop over the channels at random."""

import math

from policies.interface import Action, Reading, Setup, require, uniform

_SF7_SNR_DB, _DB_PER_FACTOR = -7.5, 2.5
"""What a chip needs in its bandwidth, by Semtech's data sheets."""
_DB_PER_STEP = 3.0
_POWER_STEP_DB, _LOWEST_POWER_DB = 2.0, -14.0
"""As in the EU868 plan."""
_ACK_LIMIT, _ACK_DELAY = 64, 32


class Fixed:
    """A policy that keeps one spreading factor; by default the highest that the gateway decodes."""

    def __init__(self, setup: Setup, spreading_factor: int | None = None) -> None:
        self.rng = setup.rng
        self.channels = setup.channels
        self.factors = list(setup.spreading_factors)
        self.place = len(self.factors) - 1
        self.power_db = 0.0
        self.bandwidth_db = 0.0
        """What the testbed's SNRs, which are over one spacing, lie above those in the bandwidth."""
        if spreading_factor is not None:
            require(7 <= spreading_factor <= 12, "spreading_factor must be from 7 to 12")
            self.start_at(spreading_factor)

    def start_at(self, spreading_factor: int) -> None:
        self.place = self.factors.index(spreading_factor)

    def choose(self, slot: int) -> Action:
        channel = uniform(self.rng, self.channels)
        return Action(channel, True, self.power_db, self.factors[self.place])

    def observe(self, seen: Reading) -> None:
        pass


class Adr(Fixed):
    """Adaptive data rate, as Semtech recommends it for a network server, run on the ACKs' SNRs.

    Every 3 dB by which the best of `history` SNRs passes what is needed, plus `margin_db`, buys a
    lower spreading factor, and after the lowest a lower power. A shortfall raises only the power.
    With no ACK for long, a device returns to full power, and then climbs the spreading factors.
    """

    def __init__(self, setup: Setup, margin_db: float = 10.0, history: int = 20) -> None:
        require(1 <= history <= 1000, "history must be from 1 to 1000")
        super().__init__(setup)
        self.margin_db = margin_db
        self.snrs = [0.0] * history
        self.heard = 0
        """SNRs since the last change, which made the earlier ones useless."""
        self.unanswered = 0

    def observe(self, seen: Reading) -> None:
        if seen.acked:
            self.unanswered = 0
            self.snrs[self.heard % len(self.snrs)] = seen.snr_db
            self.heard += 1
            if self.heard >= len(self.snrs):
                self.adapt()
        elif seen.transmitted:
            self.unanswered += 1
            if self.unanswered >= _ACK_LIMIT + _ACK_DELAY:
                self.unanswered = _ACK_LIMIT
                self.back_off()

    def adapt(self) -> None:
        best = -math.inf
        for i in range(len(self.snrs)):
            best = max(best, self.snrs[i])
        needed = _SF7_SNR_DB - _DB_PER_FACTOR * (self.factors[self.place] - 7) + self.bandwidth_db
        steps = int((best - needed - self.margin_db) / _DB_PER_STEP)
        place = self.place
        while place > 0 and steps >= self.factors[place] - self.factors[place - 1]:
            steps -= self.factors[place] - self.factors[place - 1]
            place -= 1
        if place > 0:
            steps = min(steps, 0)
        self.use(place, min(max(self.power_db - steps * _POWER_STEP_DB, _LOWEST_POWER_DB), 0.0))

    def back_off(self) -> None:
        self.use(min(self.place + (self.power_db == 0.0), len(self.factors) - 1), 0.0)

    def use(self, place: int, power_db: float) -> None:
        if place != self.place or power_db != self.power_db:
            self.place, self.power_db, self.heard = place, power_db, 0
