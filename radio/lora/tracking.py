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
_SAME = np.eye(4)
_RATES = np.eye(4, k=2)
_POWERS = np.arange(3)[:, None]
_MOMENTS = np.array([[0, 1, 4, 5], [1, 0, 5, 4], [4, 5, 8, 9], [5, 4, 9, 8]])
"""Which of the sums in `observe` stands at each place of the information matrix."""


class Tracker:
    """A Kalman filter that follows a sender's timing and carrier through a packet."""

    def __init__(self, size: int) -> None:
        bins = size / STRIDE_CHIPS  # the same drift in hertz is more bins of a longer symbol
        self._state = np.zeros(4)
        self._covariance = np.diag([1, 1, _CRYSTAL * STRIDE_CHIPS, 0.06 * bins]) ** 2
        self._wander = np.diag([0.01, 0.01, 0.002, 0.008 * bins]) ** 2
        self._now = 0.0

    def advance(self, now: float) -> tuple[float, float]:
        """Return how early and how high the signal is expected to be then."""
        step = _SAME + (now - self._now) * _RATES
        self._state = step @ self._state
        self._covariance = step @ self._covariance @ step.T + abs(now - self._now) * self._wander
        self._now = now
        return float(self._state[0]), float(self._state[1])

    def observe(self, times: Floats, early: Floats, high: Floats, likeness: Floats) -> None:
        """Take in how much earlier and higher than expected some symbols seemed.

        In one symbol each error passes for `likeness` times as much of the other: 1 in a plain
        upchirp, −1 in a downchirp, and less where the sweep wraps in mid-symbol.
        """
        readings = np.array([np.ones(len(times)), likeness, early, high])
        sums = (times - self._now) ** _POWERS @ readings.T / _SYMBOL_ERROR**2
        shrinkage = _SAME + self._covariance @ sums.take(_MOMENTS)
        self._covariance = np.linalg.solve(shrinkage, self._covariance)
        self._state += self._covariance @ sums[:2, 2:].ravel()
