"""Frugal: learn a spreading factor and the channels from few ACKs.

Each ACK deafens the gateway, and so costs other devices a packet or more. The constants were
tuned on `lorawan-town`, with 2,000 devices.
"""

import math

from policies.interface import Setup, require
from policies.lorawan.uplinks import Choice, Ladder, Reading, Uplink

_FIRST_FACTOR = 10
_FIRST_SHARE = 0.05
"""Of the packets that ask for an ACK, until one has come."""
_EARLY_PACKETS, _LATE_PACKETS = 100, 4000
"""The share that asks is `eagerness` over the packets sent plus the first, up to the second."""
_DB_PER_FACTOR = 1.6
"""By which the margin shrinks, since a longer burst meets more others."""
_MISSES_TO_CLIMB, _MISSES_TO_FORGET = 3, 9
_SNRS_KEPT = 16
_MEMORY, _PRIOR_ACKS = 0.95, 4.0


class Frugal:
    """The `frugal` policy. It asks for an ACK now and then, and ever more seldom.

    The mean SNR in its ACKs gives the spreading factor. It sends on the channel on which the
    largest share of its requests was answered. The gateway drops ACKs on all channels alike, so
    those do not change the channels' order.
    """

    def __init__(
        self, setup: Setup, uplink: Uplink, margin_db: float = 8.0, eagerness: float = 4.0
    ) -> None:
        require(eagerness > 0, "eagerness must be above 0")
        self.rng = setup.rng
        self.channels = setup.channels
        self.ladder = Ladder(setup, uplink, _FIRST_FACTOR)
        self.margin_db, self.eagerness = margin_db, eagerness
        self.sent = self.channel = 0
        self.heard, self.snr = 0, 0.0
        """How many SNRs it has had, and their mean as a ratio of powers."""
        self.misses = 0
        self.asked, self.answered = [0.0] * self.channels, [0.0] * self.channels

    def choose(self, slot: int) -> Choice:
        self.sent += 1
        share = self.eagerness / min(self.sent + _EARLY_PACKETS, _LATE_PACKETS)
        asks = self.rng.random() < (share if self.heard else max(share, _FIRST_SHARE))
        self.channel = self.best_channel()
        return Choice(self.channel, self.ladder.factor(), 0.0, int(asks), 0)

    def best_channel(self) -> int:
        """Channels that never missed are equal, and it hops among them."""
        best, best_share, equals = 0, 0.0, 0
        for k in range(self.channels):
            share = (self.answered[k] + _PRIOR_ACKS) / (self.asked[k] + _PRIOR_ACKS)
            if share > best_share:
                best, best_share, equals = k, share, 1
            elif share == best_share:
                equals += 1
                best = k if self.rng.random() * equals < 1 else best
        return best

    def observe(self, seen: Reading) -> None:
        for k in range(self.channels):
            self.asked[k] *= _MEMORY
            self.answered[k] *= _MEMORY
        self.asked[self.channel] += 1.0
        if seen.acked:
            self.answered[self.channel] += 1.0
            self.misses, self.heard = 0, min(self.heard + 1, _SNRS_KEPT)
            self.snr += (10 ** (seen.snr_db / 10) - self.snr) / self.heard
            spare_db = 10 * math.log10(self.snr) - self.margin_db
            self.ladder.place = self.ladder.lowest_for(spare_db, _DB_PER_FACTOR)
            return
        self.misses += 1
        if self.misses >= _MISSES_TO_FORGET:  # the link may have changed
            self.heard = 0
        if self.heard == 0 and self.misses % _MISSES_TO_CLIMB == 0:
            self.ladder.place = min(self.ladder.place + 1, self.ladder.top)
