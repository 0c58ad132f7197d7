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
        self._bins = np.array([band.bin(k) for k in range(band.channels)])
        self._pipeline = Pipeline([Synthesizer(band.bins)], np.complex64)
        self.close = self._pipeline.close

    def radiate(self, busy: Bools) -> Samples:
        """Return the samples for these busy channels; for several slots, a row for each."""
        lit = self._ticks - _FILTER_TICKS  # the filter empties before the slot ends
        band, gap, skipped = self._band, self._gap, self._skipped
        rows, density = np.atleast_2d(busy), primary_density(band.channels)
        grids = np.zeros((len(rows), self._ticks - skipped, band.bins), dtype=np.complex64)
        for grid, row in zip(grids, rows, strict=True):
            bins = self._bins[row]
            noise = white_noise(self._rng, lit * len(bins), density).reshape(lit, len(bins))
            grid[:gap, bins], grid[gap : lit - skipped, bins] = noise[:gap], noise[gap + skipped :]
        made = self._pipeline(grids.ravel(), grids.size).reshape(grids.shape)
        silence = np.zeros((len(rows), skipped, band.bins), dtype=np.complex64)
        whole: Samples = np.concatenate([made[:, :gap], silence, made[:, gap:]], axis=1)
        return whole.reshape(*busy.shape[:-1], -1)
