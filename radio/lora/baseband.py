"""One channel's samples, read at one sample a chip from any instant and at any carrier."""

import math
from fractions import Fraction
from functools import cache

import numpy as np
from scipy import fft

from radio.arrays import Samples, Soft

_MARGIN_CHIPS = 32
"""Read on either side, since the filter is circular."""


def power(values: Samples) -> Soft:
    powers: Soft = np.abs(values)
    powers *= powers
    return powers


@cache
def _pairs(count: int) -> tuple[Soft, Soft]:
    """For the real and the imaginary part of each sample: its number, and what makes it a sine."""
    quarters = np.array([np.pi / 2, 0], dtype=np.float32)
    return np.arange(count, dtype=np.float32).repeat(2), np.tile(quarters, count)


def _turning(first: float, step: float, count: int) -> Samples:
    """Unit phasors, from `first` cycles on. One pass in single precision is by far the fastest."""
    numbers, quarters = _pairs(1 << count.bit_length())
    angles = numbers[: 2 * count] * np.float32(2 * np.pi * step)
    angles += quarters[: 2 * count]
    angles += np.float32(2 * np.pi * first)
    phasors: Samples = np.sin(angles, out=angles).view(np.complex64)
    return phasors


def _cyclic(spectrum: Samples, first: int, count: int) -> Samples:
    part = spectrum[first % len(spectrum) :][:count]
    return part if len(part) == count else np.concatenate([part, spectrum[: count - len(part)]])


class Baseband:
    """One channel's samples. Beyond them there is silence."""

    def __init__(self, samples: Samples, per_chip: Fraction) -> None:
        self._samples = samples
        self._up, self._down = per_chip.denominator, per_chip.numerator
        self.chips = len(samples) * self._up // self._down

    def _taken(self, first: int, count: int) -> Samples:
        part = self._samples[max(first, 0) : max(first + count, 0)]
        if len(part) == count:
            return part
        padded = np.zeros(count, dtype=np.complex64)
        padded[max(-first, 0) :][: len(part)] = part
        return padded

    def read(self, start: float, count: int, offset: float = 0.0) -> Samples:
        """`count` chips, filtered to one bandwidth around `offset` bandwidths from the centre."""
        blocks = fft.next_fast_len(math.ceil((count + 2 * _MARGIN_CHIPS) / self._up))
        taken, given = blocks * self._down, blocks * self._up
        first = math.floor((start - _MARGIN_CHIPS) * self._down / self._up)
        spectrum = fft.fft(self._taken(first, taken))
        centre, half = round(offset * given), given // 2
        delay = (start - first * self._up / self._down) / given
        kept = _turning(-half * delay, delay, given)
        kept *= _cyclic(spectrum, centre - half, given)
        chips: Samples = fft.ifft(_cyclic(kept, half, given), overwrite_x=True)[:count]
        if left := centre / given - offset:
            chips *= _turning(0, left, count)
        return chips
