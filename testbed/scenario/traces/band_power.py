"""The mean power in each channel of some samples, by Welch's method."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from radio.arrays import Floats, Samples

LEAST_BINS, _BINS = 8, 32
"""Across a channel: the fewest that can do, and enough to keep its neighbours out."""
_BESIDE_SPUR = [-3, -2, 2, 3]


class BandPower:
    """Measures channels of one width. A tone of amplitude 1 has a power of 1."""

    def __init__(self, offsets: Sequence[float], width: float, shortest: int) -> None:
        """Frequencies are shares of the rate. `shortest` is the fewest samples to be measured."""
        from scipy import fft  # slow to import, and few scenarios have a recording

        self._fft = fft.fft
        self._size = size = min(3 * fft.next_fast_len(round(_BINS / width / 3)), shortest)
        self._hop = max(size // 3, 1)  # at which the squares of Hann windows add up to a constant
        window = np.hanning(size + 1)[:-1]
        self._window = (window / np.sqrt(size * window @ window)).astype(np.float32)
        self._edges = np.add.outer([-width / 2, width / 2], offsets) * size + size // 2 + 0.5

    def _spectra(self, samples: Samples) -> tuple[Floats, int]:
        """The sum of those of all whole segments, and their number."""
        if len(samples) < self._size:
            return np.zeros(self._size), 0
        segments = sliding_window_view(samples, self._size)[:: self._hop] * self._window
        parts = self._fft(segments, overwrite_x=True).view(np.float32)
        return np.square(parts).sum(axis=0, dtype=float).reshape(-1, 2).sum(axis=1), len(segments)

    def _in_channels(self, spectrum: Floats) -> Floats:
        spectrum[[-1, 0, 1]] = spectrum[_BESIDE_SPUR].mean()  # which many receivers leave at 0 Hz
        totals = np.append(0, np.fft.fftshift(spectrum).cumsum())
        low, high = np.interp(self._edges, np.arange(len(totals)), totals)
        return np.asarray(high - low)

    def of(self, samples: Samples) -> Floats:
        spectrum, count = self._spectra(samples)
        return self._in_channels(spectrum / count)

    def by_slot(self, blocks: Iterable[Samples], slot_samples: float) -> Iterator[Floats]:
        """For each whole slot. No segment lies in two."""
        waiting, first = np.zeros(0, dtype=np.complex64), 0
        slots, total, count = 0, np.zeros(self._size), 0
        for block in blocks:
            waiting = np.concatenate([waiting, block])
            while True:
                left = round((slots + 1) * slot_samples) - first
                spectrum, more = self._spectra(waiting[:left])
                total, count, is_over = total + spectrum, count + more, left <= len(waiting)
                used = left if is_over else more * self._hop
                waiting, first = waiting[used:], first + used
                if not is_over:
                    break
                yield self._in_channels(total / count)
                slots, total, count = slots + 1, np.zeros(self._size), 0
