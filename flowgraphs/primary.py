"""The primary users' flowgraph."""

import numpy as np

from flowgraphs.pipeline import Pipeline
from flowgraphs.synthesizer import DELAY_TICKS, Synthesizer
from radio.arrays import Bools, Samples, white_noise
from radio.plan import Band, primary_density

_FILTER_TICKS = 2 * DELAY_TICKS


class PrimarySignal:
    """Band-limited Gaussian noise on each busy channel, for `ticks` at a time."""

    def __init__(
        self, band: Band, ticks: int, rng: np.random.Generator, unheard: range = range(0)
    ) -> None:
        """In the `unheard` ticks the samples are of no use, which saves the work of making them."""
        self._band = band
        self._ticks = ticks
        self._rng = rng
        # Whole lengths of the filter, and one is left for it to fill again.
        self._skipped = max(len(unheard) // _FILTER_TICKS - 1, 0) * _FILTER_TICKS
        self._gap = unheard.start if self._skipped else 0
        self._silence = np.zeros(self._skipped * band.bins, dtype=np.complex64)
        self._bins = np.array([band.bin(k) for k in range(band.channels)])
        self._pipeline = Pipeline([Synthesizer(band.bins)], np.complex64)
        self.close = self._pipeline.close

    def radiate(self, busy: Bools) -> Samples:
        """Return one slot's samples for these busy channels."""
        lit = self._ticks - _FILTER_TICKS  # the filter empties before the slot ends
        band, gap, skipped, bins = self._band, self._gap, self._skipped, self._bins[busy]
        noise = white_noise(self._rng, lit * len(bins), primary_density(band.channels))
        noise = noise.reshape(lit, len(bins))
        grid = np.zeros((self._ticks - skipped, band.bins), dtype=np.complex64)
        grid[:gap, bins], grid[gap : lit - skipped, bins] = noise[:gap], noise[gap + skipped :]
        made = self._pipeline(grid.ravel(), grid.size)
        return np.concatenate([made[: gap * band.bins], self._silence, made[gap * band.bins :]])
