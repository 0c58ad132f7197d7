"""Follow a sender's clock and carrier through a packet, with a Kalman filter.

The state is how many chips early the symbols are, how many bins high the carrier is, and the rate
of each. Time counts in strides, from the start of the downchirps.
"""

import numpy as np

from radio.arrays import Floats

STRIDE_CHIPS = 4096
"""Within this, a crystal that is 40 ppm off slips by a sixth of a chip."""

_SYMBOL_ERROR = 0.09
"""Of one symbol's reading, in bins, at the SNR where packets begin to be lost."""
_CRYSTAL = 30e-6


class Tracker:
    def __init__(self, size: int) -> None:
        bins = size / STRIDE_CHIPS  # the same drift in hertz is more bins of a longer symbol
        self._state = np.zeros(4)
        self._covariance = np.diag([1, 1, _CRYSTAL * STRIDE_CHIPS, 0.06 * bins]) ** 2
        self._wander = np.diag([0.01, 0.01, 0.002, 0.008 * bins]) ** 2
        self._now = 0.0

    def advance(self, now: float) -> tuple[float, float]:
        """Return how early and how high the signal is expected to be then."""
        step = np.eye(4) + (now - self._now) * np.eye(4, k=2)
        self._state = step @ self._state
        self._covariance = step @ self._covariance @ step.T + abs(now - self._now) * self._wander
        self._now = now
        return float(self._state[0]), float(self._state[1])

    def observe(self, times: Floats, early: Floats, high: Floats, likeness: Floats) -> None:
        """Take in how much earlier and higher than expected some symbols seemed.

        In one symbol each error passes for `likeness` times as much of the other: 1 in a plain
        upchirp, −1 in a downchirp, and less where the sweep wraps in mid-symbol.
        """
        ages = np.stack([np.ones(len(times)), times - self._now])
        own, crossed = ages @ ages.T, ages * likeness @ ages.T
        information = np.empty((4, 4))
        information[::2, ::2] = information[1::2, 1::2] = own
        information[::2, 1::2] = information[1::2, ::2] = crossed
        evidence = (ages @ np.stack([early, high], axis=1)).ravel()
        weight = _SYMBOL_ERROR**-2
        shrinkage = np.eye(4) + weight * self._covariance @ information
        self._covariance = np.linalg.solve(shrinkage, self._covariance)
        self._state += weight * self._covariance @ evidence
