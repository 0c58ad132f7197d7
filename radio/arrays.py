"""Names for the array types in use."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]
Soft = NDArray[np.float32]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Bits = NDArray[np.uint8]


def white_noise(rng: np.random.Generator, count: int, power: float) -> Samples:
    """Circular complex Gaussian samples."""
    parts = rng.standard_normal(2 * count, dtype=np.float32)
    parts *= np.float32((power / 2) ** 0.5)
    return parts.view(np.complex64)


def power_db(samples: Samples) -> float:
    """The mean power, where 0 dB is a tone at full scale."""
    return 10 * math.log10(max(float(np.vdot(samples, samples).real) / len(samples), 1e-20))


def tone(count: int, cycles_per_sample: float) -> Samples:
    return np.exp(2j * np.pi * cycles_per_sample * np.arange(count)).astype(np.complex64)


@cache
def _carrier(offset: int, bins: int, ticks: int) -> Samples:
    return np.tile(tone(bins, offset / bins), ticks)


def shifted(samples: Samples, offset: int, bins: int) -> Samples:
    """Whole ticks of the band, moved up by whole spacings."""
    carrier = _carrier(offset, bins, math.gcd(len(samples) // bins, 8))
    moved: Samples = (samples.reshape(-1, len(carrier)) * carrier).ravel()
    return moved


def sort_by(numbers: list[int], count: int, keys: Floats) -> None:
    """Put the first `count` numbers in the order of their keys.

    This is Shell's sort. Compiled code can allocate nothing, and so has no `sorted`.
    """
    gap = count
    while gap > 1:
        gap = max(gap * 4 // 9, 1)
        for i in range(gap, count):
            number, place = numbers[i], i
            while place >= gap and keys[numbers[place - gap]] > keys[number]:
                numbers[place] = numbers[place - gap]
                place -= gap
            numbers[place] = number


def as_samples(data: memoryview) -> Samples:
    return np.frombuffer(data, dtype=np.complex64)


def as_bytes(samples: Samples) -> memoryview:
    return samples.data.cast("B")
