"""One channel's samples, read at one sample a chip from any instant and at any carrier."""

import math
from fractions import Fraction

import numpy as np
from scipy import fft

from radio.arrays import Samples, Soft

_MARGIN_CHIPS = 32
"""Read on either side, since the filter is circular."""


def power(values: Samples) -> Soft:
    return values.real**2 + values.imag**2


def _turning(first: float, step: float, count: int) -> Samples:
    """Unit phasors, from `first` cycles on. Single precision is several times as fast."""
    angles = np.arange(count, dtype=np.float32) * np.float32(2 * np.pi * step)
    angles += np.float32(2 * np.pi * first)
    phasors = np.empty(count, dtype=np.complex64)
    phasors.real, phasors.imag = np.cos(angles), np.sin(angles)
    return phasors


class Baseband:
    """Beyond its samples there is silence."""

    def __init__(self, samples: Samples, per_chip: Fraction) -> None:
        self._samples = samples
        self._up, self._down = per_chip.denominator, per_chip.numerator
        self.chips = len(samples) * self._up // self._down

    def read(self, start: float, count: int, offset: float = 0.0) -> Samples:
        """`count` chips, filtered to one bandwidth around `offset` bandwidths from the centre."""
        blocks = fft.next_fast_len(math.ceil((count + 2 * _MARGIN_CHIPS) / self._up))
        taken, given = blocks * self._down, blocks * self._up
        first = math.floor((start - _MARGIN_CHIPS) * self._down / self._up)
        part = self._samples[max(first, 0) : max(first + taken, 0)]
        padded = np.zeros(taken, dtype=np.complex64)
        padded[max(-first, 0) :][: len(part)] = part
        centre, half = round(offset * given), given // 2
        kept = fft.fft(padded).take(np.arange(centre - half, centre - half + given), mode="wrap")
        delay = (start - first * self._up / self._down) / given
        kept *= _turning(-half * delay, delay, given)
        chips: Samples = fft.ifft(fft.ifftshift(kept))[:count]
        chips *= _turning(0, centre / given - offset, count)
        return chips
