"""The flowgraph that senses."""

import numpy as np
from gnuradio import filter

from flowgraphs.pipeline import Pipeline
from flowgraphs.sensor import SETTLING, selecting_taps
from radio.arrays import Samples, shifted
from radio.plan import SENSOR_TICKS_PER_SAMPLE, Band, sensing_ticks


class PowerMeter:
    """Measures a channel's power as a `Sensor` does, with fewer blocks and so fewer threads."""

    def __init__(self, band: Band, sensing_samples: int) -> None:
        self._band = band
        taps = selecting_taps(band.bins, sensing_samples)
        selector = filter.fir_filter_ccf(SENSOR_TICKS_PER_SAMPLE * band.bins, taps)
        self._outputs = sensing_samples + SETTLING
        self.window_ticks = sensing_ticks(sensing_samples)
        self._pipeline = Pipeline([selector], np.complex64)
        self.close = self._pipeline.close

    def measure(self, samples: Samples, channel: int, windows: int = 1) -> float:
        """The channel's mean power over whole sensing windows."""
        return sum(self.measure_each(samples, channel, windows)) / windows

    def measure_each(self, samples: Samples, channel: int, windows: int) -> list[float]:
        centred = shifted(samples, -self._band.offset(channel), self._band.bins)
        selected = self._pipeline(centred, windows * self._outputs).view(np.float32)
        parts = selected.reshape(windows, -1)[:, 2 * SETTLING :]
        powers: list[float] = (parts * parts).sum(axis=1).tolist()
        return powers
