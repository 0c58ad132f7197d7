"""Names for the array types in use."""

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


def tone(count: int, cycles_per_sample: float) -> Samples:
    return np.exp(2j * np.pi * cycles_per_sample * np.arange(count)).astype(np.complex64)


def as_samples(data: memoryview) -> Samples:
    return np.frombuffer(data, dtype=np.complex64)


def as_bytes(samples: Samples) -> memoryview:
    return samples.data.cast("B")
