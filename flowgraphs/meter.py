"""The flowgraph that senses."""

import numpy as np

from flowgraphs.pipeline import Pipeline
from flowgraphs.sensor import Sensor
from radio.arrays import Samples
from radio.plan import Band, sensing_ticks


class PowerMeter:
    def __init__(self, band: Band, sensing_samples: int) -> None:
        self._band = band
        self._sensor = Sensor(band.bins, sensing_samples)
        self.window_ticks = sensing_ticks(sensing_samples)
        self._pipeline = Pipeline([self._sensor], np.float32)
        self.close = self._pipeline.close

    def measure(self, samples: Samples, channel: int, windows: int = 1) -> float:
        """The channel's mean power over whole sensing windows."""
        self._sensor.set_offset(self._band.offset(channel))
        powers: list[float] = self._pipeline(samples, windows).tolist()
        return sum(powers) / windows
