"""Adaptive data rate (ADR), in the device or in the network's server.

The devices hop over the channels at random.
"""

import math

from policies.interface import Setup, require, uniform
from policies.lorawan.uplinks import AS_THE_GROUP_SAYS, Choice, Ladder, Reading, Uplink

_DB_PER_STEP = 3.0
_POWER_STEP_DB, _POWERS = 2.0, 8
"""As in the EU868 plan."""
_ACK_LIMIT, _ACK_DELAY = 64, 32


class DataRate:
    """A device's spreading factor and power, with the rule for them that Semtech recommends.

    Every 3 dB by which the best of `history` SNRs passes what is needed, plus `margin_db`, buys a
    lower spreading factor, and after the lowest a lower power. A shortfall raises only the power.
    """

    def __init__(self, setup: Setup, uplink: Uplink, margin_db: float, history: int) -> None:
        require(1 <= history <= 1000, "history must be from 1 to 1000")
        self.ladder = Ladder(setup, uplink)
        self.cuts = 0
        """The steps by which the power is lowered."""
        self.margin_db = margin_db
        self.snrs = [0.0] * history
        self.heard = 0
        """SNRs since the last change, which made the earlier ones useless."""

    def setting(self) -> int:
        """The spreading factor and the power in one number, which is never 0."""
        return 1 + self.ladder.place * _POWERS + self.cuts

    def use(self, setting: int) -> None:
        if setting != self.setting():
            self.ladder.place, self.cuts = divmod(setting - 1, _POWERS)
            self.heard = 0

    def advice(self, snr_db: float) -> int:
        """Take in one more SNR, and return the setting that the rule calls for."""
        self.snrs[self.heard % len(self.snrs)] = snr_db
        self.heard += 1
        if self.heard < len(self.snrs):
            return self.setting()
        best = -math.inf
        for i in range(len(self.snrs)):
            best = max(best, self.snrs[i])
        factors, place = self.ladder.factors, self.ladder.place
        steps = int((best - self.ladder.needed_db(place) - self.margin_db) / _DB_PER_STEP)
        while place > 0 and steps >= factors[place] - factors[place - 1]:
            steps -= factors[place] - factors[place - 1]
            place -= 1
        if place > 0:
            steps = min(steps, 0)
        return 1 + place * _POWERS + min(max(self.cuts + steps, 0), _POWERS - 1)

    def back_off(self) -> None:
        """Return to full power or, from there, go up one spreading factor."""
        place = self.ladder.place if self.cuts else min(self.ladder.place + 1, self.ladder.top)
        self.use(1 + place * _POWERS)


class Adr:
    """The `adr` policy. The device runs the rule itself, on the SNRs in its ACKs."""

    def __init__(
        self, setup: Setup, uplink: Uplink, margin_db: float = 10.0, history: int = 20
    ) -> None:
        self.rng = setup.rng
        self.channels = setup.channels
        self.rate = DataRate(setup, uplink, margin_db, history)
        self.unanswered = 0

    def choose(self, slot: int) -> Choice:
        return self.hop(0)

    def hop(self, status: int) -> Choice:
        channel, power_db = uniform(self.rng, self.channels), 0.0 - _POWER_STEP_DB * self.rate.cuts
        return Choice(channel, self.rate.ladder.factor(), power_db, AS_THE_GROUP_SAYS, status)

    def observe(self, seen: Reading) -> None:
        if seen.acked:
            self.unanswered = 0
            self.rate.use(self.rate.advice(seen.snr_db))
        elif seen.transmitted:
            self.go_unanswered()

    def go_unanswered(self) -> None:
        self.unanswered += 1
        if self.unanswered >= _ACK_LIMIT + _ACK_DELAY:
            self.unanswered = _ACK_LIMIT
            self.rate.back_off()


class NetworkAdr(Adr):
    """The device's half of `network-adr`. It obeys its `AdrServer`.

    Its status gives its power, and asks for a downlink once it has long had none.
    """

    def choose(self, slot: int) -> Choice:
        self.go_unanswered()
        return self.hop(self.rate.cuts + (_POWERS if self.unanswered >= _ACK_LIMIT else 0))

    def observe(self, seen: Reading) -> None:
        if seen.acked or seen.command:
            self.unanswered = 0
        if seen.command:
            self.rate.use(seen.command)


class AdrServer:
    """The gateway's half of `network-adr`, for one device. It runs the rule on every uplink."""

    def __init__(
        self, setup: Setup, uplink: Uplink, margin_db: float = 10.0, history: int = 20
    ) -> None:
        self.rate = DataRate(setup, uplink, margin_db, history)

    def command(self, spreading_factor: int, status: int, snr_db: float) -> int:
        """Return the setting to send down after this uplink, or 0 if no downlink is needed.

        Each uplink shows the setting in use. So a command that was never heard is simply repeated.
        """
        ladder, place = self.rate.ladder, 0
        while place < ladder.top and ladder.factors[place] < spreading_factor:
            place += 1
        self.rate.use(1 + place * _POWERS + status % _POWERS)
        setting = self.rate.advice(snr_db)
        return setting if setting != self.rate.setting() or status >= _POWERS else 0
