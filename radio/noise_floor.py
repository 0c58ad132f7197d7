"""Follow a receiver's noise as it drifts, from samples in which nobody of ours transmits."""

import statistics
from collections import deque

import numpy as np

from radio.arrays import Floats, Samples

LEAST_TICKS = 100
"""Fewer would add more jitter to the thresholds than they take out."""


class NoiseFloor:
    """Tracks how far a receiver's noise has risen since it was calibrated.

    Gain and temperature move the whole band together. So `rise` is a median over the band's bins
    and over the last three looks, which a stranger's burst does not move.
    """

    def __init__(self, bins: int, reference: Samples) -> None:
        self._bins = bins
        self._reference = np.maximum(self._powers(reference), 1e-30)
        self._looks = deque([1.0] * 3, maxlen=3)
        self.rise = 1.0
        """The noise's power, as a multiple of the reference's."""

    def _powers(self, samples: Samples) -> Floats:
        spectra = np.fft.fft(samples.reshape(-1, self._bins))
        powers: Floats = (spectra.real**2 + spectra.imag**2).mean(axis=0)
        return powers

    def look(self, samples: Samples) -> None:
        self._looks.append(float(np.median(self._powers(samples) / self._reference)))
        self.rise = statistics.median(self._looks)
