"""Frugal: learn a spreading factor and the channels from few ACKs."""

from policies.interface import Setup
from policies.lorawan.uplinks import Choice, Ladder, Reading, Uplink


class Frugal:
    """The `frugal` policy."""

    def __init__(
        self,
        setup: Setup,
        uplink: Uplink,
        margin_db: float = 6.0,
        eagerness: float = 6.0,
        first: float = 0.2,
        scale: float = 100.0,
        floor: float = 0.002,
        prior: float = 2.0,
        sharp: float = 8.0,
        start: int = 2,
        patience: int = 3,
        keep: float = 1.0,
    ) -> None:
        self.rng = setup.rng
        self.channels = setup.channels
        self.ladder = Ladder(setup, uplink)
        self.ladder.place = min(start, self.ladder.top)
        self.margin_db, self.eagerness, self.first, self.scale = margin_db, eagerness, first, scale
        self.floor, self.prior, self.sharp, self.patience, self.keep = (
            floor,
            prior,
            sharp,
            patience,
            keep,
        )
        self.sent = self.misses = self.channel = 0
        self.heard = 0
        self.level_db = 0.0
        self.tries = [0.0] * self.channels
        self.wins = [0.0] * self.channels
        self.weights = [1.0] * self.channels
        self.total = float(self.channels)

    def choose(self, slot: int) -> Choice:
        self.sent += 1
        rate = (
            self.first
            if self.heard == 0
            else max(self.eagerness / (self.sent + self.scale), self.floor)
        )
        asks = self.rng.random() < rate
        draw, channel = self.rng.random() * self.total, 0
        while channel < self.channels - 1 and draw >= self.weights[channel]:
            draw -= self.weights[channel]
            channel += 1
        self.channel = channel
        return Choice(channel, self.ladder.factor(), 0.0, int(asks), 0)

    def observe(self, seen: Reading) -> None:
        for k in range(self.channels):
            self.tries[k] *= self.keep
            self.wins[k] *= self.keep
        self.tries[self.channel] += 1
        if seen.acked:
            self.wins[self.channel] += 1
            self.heard += 1
            self.misses = 0
            self.level_db += (seen.snr_db - self.level_db) / min(self.heard, 16)
            self.ladder.place = self.ladder.lowest_for(self.level_db - self.margin_db)
        else:
            self.misses += 1
            if self.heard == 0 and self.misses % self.patience == 0:
                self.ladder.place = min(self.ladder.place + 1, self.ladder.top)
        self.total = 0.0
        for k in range(self.channels):
            self.weights[k] = (
                (self.wins[k] + self.prior) / (self.tries[k] + self.prior)
            ) ** self.sharp
            self.total += self.weights[k]
