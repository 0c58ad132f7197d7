"""The primary users' flowgraph."""

import numpy as np

from flowgraphs.pipeline import Pipeline
from flowgraphs.synthesizer import DELAY_TICKS, Synthesizer
from radio.arrays import Bools, Samples, white_noise
from radio.plan import Band, primary_density


class PrimarySignal:
    """Band-limited Gaussian noise on each busy channel, for `ticks` at a time."""

    def __init__(self, band: Band, ticks: int, rng: np.random.Generator) -> None:
        self._band = band
        self._ticks = ticks
        self._rng = rng
        self._bins = np.array([band.bin(k) for k in range(band.channels)])
        self._pipeline = Pipeline([Synthesizer(band.bins)], np.complex64)
        self.close = self._pipeline.close

    def radiate(self, busy: Bools) -> Samples:
        """Return the samples for these busy channels; for several slots, a row for each."""
        lit = self._ticks - 2 * DELAY_TICKS  # the filter empties before the slot ends
        rows, density = np.atleast_2d(busy), primary_density(self._band.channels)
        grids = np.zeros((len(rows), self._ticks, self._band.bins), dtype=np.complex64)
        for grid, row in zip(grids, rows, strict=True):
            bins = self._bins[row]
            grid[:lit, bins] = white_noise(self._rng, lit * len(bins), density).reshape(
                lit, len(bins)
            )
        return self._pipeline(grids.ravel(), grids.size).reshape(*busy.shape[:-1], -1)
