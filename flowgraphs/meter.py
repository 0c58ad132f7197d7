"""The flowgraph that senses."""

import numpy as np

from flowgraphs.pipeline import Pipeline
from flowgraphs.sensor import SETTLING, selector
from radio.arrays import Samples
from radio.plan import Band, sensing_ticks


class PowerMeter:
    """Gives what a `Sensor` does. It squares and sums in NumPy, which wakes three threads fewer."""

    def __init__(self, band: Band, sensing_samples: int) -> None:
        self._band = band
        self._offset = 0
        self._selector = selector(band.bins, sensing_samples, 0)
        self._outputs = sensing_samples + SETTLING
        self.window_ticks = sensing_ticks(sensing_samples)
        self._pipeline = Pipeline([self._selector], np.complex64)
        self.close = self._pipeline.close

    def measure(self, samples: Samples, channel: int, windows: int = 1) -> float:
        """The channel's mean power over whole sensing windows."""
        return sum(self.measure_each(samples, channel, windows)) / windows

    def measure_each(self, samples: Samples, channel: int, windows: int) -> list[float]:
        if (offset := self._band.offset(channel)) != self._offset:
            self._offset = offset
            self._selector.set_center_freq(offset)
        selected = self._pipeline(samples, windows * self._outputs).view(np.float32)
        parts = selected.reshape(windows, -1)[:, 2 * SETTLING :]
        powers: list[float] = (parts * parts).sum(axis=1).tolist()
        return powers
