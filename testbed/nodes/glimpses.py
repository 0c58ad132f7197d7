"""What the gateway shows of the air to whoever may be watching, a few times a second."""

import math
import time
from collections.abc import Sequence

import numpy as np

from radio.arrays import Samples, as_bytes
from radio.plan import GUARD_TICKS, OCCUPIED_HALF_WIDTH, Band
from testbed.records import waterfall
from testbed.records.iq import Mark
from testbed.transport.messages import Glimpse

_EVERY_S = 0.25
_LEVEL_TICKS = 256
"""No physical layer's burst ends within a guard time and this."""
_LOWEST_SNR = 1e-3


class Glimpser:
    """Samples the air for the live page, by the wall clock. It shares nothing with the record."""

    def __init__(self, band: Band, noise: Sequence[float]) -> None:
        """`noise` is each channel's power per spacing."""
        self._band, self._noise = band, noise
        self._to_unit_noise = np.float32((np.median(noise) * band.bins) ** -0.5)
        taper = np.hanning(_LEVEL_TICKS * band.bins)
        self._taper = taper / np.sqrt(len(taper) * taper @ taper)
        reach = round(OCCUPIED_HALF_WIDTH * _LEVEL_TICKS)
        self._around = np.arange(-reach, reach + 1)
        self._due = 0.0
        self._measured: set[int] = set()
        self._unsent: dict[int, float] = {}

    def take(self, slot: int, samples: Samples | None, marks: Sequence[Mark]) -> Glimpse | None:
        """Measure each device's first frame since the last glimpse. Return the next, if due."""
        if due := time.monotonic() >= self._due:
            self._measured.clear()
        if samples is None:
            return None
        found = sorted(  # a very strong burst is also decoded, more weakly, on a neighbour
            (self._snr_db(samples, mark), mark.frame.device)
            for mark in marks
            if mark.frame and mark.frame.device not in self._measured
        )
        for snr_db, device in found:
            self._measured.add(device)
            self._unsent[device] = snr_db
        if not due:
            return None
        self._due = time.monotonic() + _EVERY_S
        levels, self._unsent = self._unsent, {}
        excerpt = waterfall.excerpt(samples, self._band).ravel() * self._to_unit_noise
        return Glimpse(slot, as_bytes(excerpt), levels)

    def _snr_db(self, samples: Samples, mark: Mark) -> float:
        if mark.snr_db is not None:
            return float(mark.snr_db)
        size = len(self._taper)
        first = min(max(mark.start_ticks + GUARD_TICKS, 0) * self._band.bins, len(samples) - size)
        spectrum = np.fft.fft(samples[first : first + size] * self._taper)
        own = spectrum[self._band.offset(mark.channel) * _LEVEL_TICKS + self._around]
        snr = float(np.vdot(own, own).real) / self._noise[mark.channel] - len(own) / _LEVEL_TICKS
        return 10 * math.log10(max(snr, _LOWEST_SNR))
