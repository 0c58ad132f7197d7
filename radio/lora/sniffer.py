"""Hear every LoRa packet in a stream of any length, in memory that does not grow with it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from radio.arrays import Samples
from radio.lora.bank import BankedBaseband, FilterBank
from radio.lora.chirps import SYNC_SYMBOLS
from radio.lora.coding import Header
from radio.lora.preambles import Sighting
from radio.lora.search import Lane, PreambleSearch
from radio.lora.stranger import Loss, Verdict, Waiting, follow
from radio.lora.timing import Lora
from radio.lora.tracking import STRIDE_CHIPS

GRID_STEP = 0.4
"""In bandwidths. With channels so close, any carrier is within the receiver's reach of one."""

_MARGIN_CHIPS = 256
"""What a reading takes beyond its symbols, for the filter and for a drifting clock."""
_MEMORY_SYMBOLS = 32
"""From the upchirps that a lock looks back to, until the latest that its header can end."""
_SAME_PREAMBLE_SYMBOLS = 2.5
_ECHO_BANDWIDTHS = 1.1
"""A chirp that is half a bandwidth off looks much like one that is half a symbol off."""


class Overheard(NamedTuple):
    """A packet, or one that was seen and lost. Times are in seconds from the first sample."""

    outcome: bytes | Loss
    header: Header | None
    spreading_factor: int
    sync_word: int
    channel: int
    inverted: bool
    start_s: float
    """If its preamble is as long as the settings say."""
    end_s: float
    carrier_hz: float
    """From the stream's centre."""
    power: float
    snr_db: float
    """In the bandwidth. Other senders count as noise."""


class _Following(NamedTuple):
    """A preamble whose packet waits for more samples."""

    lane: Lane
    factor: int
    earliest: float
    """Its packet starts no sooner than this chip."""
    needs: float
    steps: Waiting[Verdict | None]


class Sniffer:
    """Takes a stream piece by piece, and gives each packet once, whatever its settings.

    Packets come in the order of their starts. If it is `eager`, each comes as soon as it is over.
    """

    def __init__(
        self,
        phy: Lora,
        rate_hz: float,
        offsets_hz: Sequence[float],
        implicit: Header | None = None,
        eager: bool = False,
    ) -> None:
        self._phy, self._implicit, self._eager = phy, implicit, eager
        offsets = [hz / phy.bandwidth_hz for hz in offsets_hz]
        self._bank = FilterBank(rate_hz / phy.bandwidth_hz, offsets)
        self._chips_hz = rate_hz / float(self._bank.per_chip)
        self._searches = {f: PreambleSearch(len(offsets), 1 << f) for f in phy.spreading_factors}
        self._longest = 1 << max(phy.spreading_factors)
        self._unsearched = np.zeros((len(offsets), 0), dtype=np.complex64)
        self._searched = 0
        self._following: list[_Following] = []
        self._held: list[Overheard] = []
        self._given: list[Overheard] = []
        """Lately, and so able to account for an echo that is still held."""

    def feed(self, samples: Samples) -> list[Overheard]:
        self._search(self._bank.feed(samples))
        return self._advance(self._searched)

    def finish(self) -> list[Overheard]:
        self._search(self._bank.finish())
        for factor, search in self._searches.items():
            left = self._unsearched
            silence = (_MEMORY_SYMBOLS // 4 << factor) + -left.shape[1] % (1 << factor)
            self._begin(factor, search.feed(np.pad(left, [(0, 0), (0, silence)])))
        return self._advance(math.inf)

    def _search(self, chips: Samples) -> None:
        chips = np.concatenate([self._unsearched, chips], axis=1)
        count = chips.shape[1] // self._longest * self._longest
        self._unsearched = chips[:, count:].copy()
        self._searched += count
        for factor, search in self._searches.items() if count else ():
            self._begin(factor, search.feed(chips[:, :count]))

    def _begin(self, factor: int, sightings: list[tuple[Lane, Sighting]]) -> None:
        bank = self._bank
        for lane, sighting in sightings:
            baseband = BankedBaseband(bank, *lane)
            steps = follow(baseband, sighting, factor, self._phy, self._implicit, lambda: bank.end)
            earliest = (sighting.window - self._phy.preamble - SYNC_SYMBOLS - 1) << factor
            self._following.append(_Following(lane, factor, earliest, next(steps), steps))

    def _advance(self, now: float) -> list[Overheard]:
        unfinished = []
        for each in self._following:
            needs = each.needs
            try:
                while needs + _MARGIN_CHIPS <= now:
                    needs = next(each.steps)
                unfinished.append(each._replace(needs=needs))
            except StopIteration as stop:
                if stop.value:
                    self._held.append(self._heard(stop.value, each.lane, each.factor))
        self._following = unfinished
        self._bank.forget(now - _MEMORY_SYMBOLS * self._longest - STRIDE_CHIPS - _MARGIN_CHIPS)
        unseen = now - (self._phy.preamble + _MEMORY_SYMBOLS // 2) * self._longest
        settled = min([unseen, *(each.earliest for each in unfinished)])
        return self._release(self._seconds(now - _MARGIN_CHIPS), self._seconds(settled))

    def _seconds(self, chips: float) -> float:
        return (chips - self._bank.lead) / self._chips_hz

    def _symbol_s(self, heard: Overheard) -> float:
        return (1 << heard.spreading_factor) / self._chips_hz

    def _heard(self, verdict: Verdict, lane: Lane, factor: int) -> Overheard:
        reader, size = verdict.reader, 1 << factor
        signal, noise = reader.levels(verdict.symbols)
        carrier = reader.lock.carrier / size * (-1 if lane.inverted else 1)
        return Overheard(
            verdict.outcome,
            verdict.header,
            factor,
            verdict.sync_word,
            *lane,
            self._seconds(reader.lock.downchirps - (self._phy.preamble + SYNC_SYMBOLS) * size),
            self._seconds(reader.end(verdict.symbols)),
            (self._bank.offsets[lane.channel] + carrier) * self._chips_hz,
            signal,
            10 * math.log10(signal / noise),
        )

    def _release(self, now_s: float, settled_s: float) -> list[Overheard]:
        """Nothing that starts before `settled_s` is still to come."""

        def is_due(heard: Overheard) -> bool:
            symbol_s = self._symbol_s(heard)
            if self._eager and isinstance(heard.outcome, bytes):
                return heard.end_s + 2 * symbol_s < now_s
            return (
                heard.start_s + _SAME_PREAMBLE_SYMBOLS * self._longest / self._chips_hz < settled_s
            )

        known = sorted(self._held, key=_credibility, reverse=True)
        due = [
            heard
            for place, heard in enumerate(known)
            if is_due(heard)
            if not any(self._echoes(heard, other) for other in self._given + known[:place])
        ]
        self._held = [heard for heard in self._held if not is_due(heard)]
        oldest_s = settled_s - _MEMORY_SYMBOLS * self._longest / self._chips_hz
        self._given = [heard for heard in self._given + due if heard.start_s > oldest_s]
        return sorted(due, key=lambda heard: heard.start_s)

    def _echoes(self, heard: Overheard, other: Overheard) -> bool:
        """Whether it is the other again: from a second lock, a neighbour, or a radio's image."""
        apart = abs(heard.start_s - other.start_s) / self._symbol_s(heard)
        if heard.spreading_factor != other.spreading_factor or apart > _SAME_PREAMBLE_SYMBOLS:
            return False
        same, is_lost = heard.outcome == other.outcome, isinstance(heard.outcome, Loss)
        if abs(heard.carrier_hz - other.carrier_hz) < _ECHO_BANDWIDTHS * self._chips_hz:
            return same or is_lost or not (heard.header and heard.header.has_crc)
        return (same or is_lost) and heard.power < other.power / 10


def _credibility(heard: Overheard) -> tuple[bool, bool, float]:
    return isinstance(heard.outcome, bytes), heard.outcome != Loss.FIRST_BLOCK, heard.power
