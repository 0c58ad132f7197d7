"""What a real radio is, and how its noise follows its gain."""

import math

import numpy as np
from msgspec import Struct

DOMINANT_DB = 10.0
"""Once the noise has risen so far with the gain, nine tenths of it come from the antenna."""


class RadioFacts(Struct, frozen=True, kw_only=True):
    """What one radio says of itself once it is set up, and the noise that it hears."""

    uhd: str
    model: str
    serial: str
    rx_board: str
    tx_board: str
    subdev: str
    clock_source: str
    time_source: str
    master_clock_hz: float
    rx_rate_hz: float
    tx_rate_hz: float
    rx_bandwidth_hz: float
    most_tx_gain_db: float
    most_rx_gain_db: float
    noise_dbfs: tuple[tuple[float, float], ...]
    """Receive gains in rising order, each with the noise's power in the whole sampled band."""

    @property
    def enough_gain_db(self) -> int:
        """The least receive gain at which the antenna's noise dominates, or else the highest."""
        gains, levels = np.transpose(self.noise_dbfs)
        gain_db = np.interp(levels[0] + DOMINANT_DB, np.maximum.accumulate(levels), gains)
        return min(math.ceil(gain_db), math.floor(self.most_rx_gain_db))

    def input_noise_db(self, gain_db: float) -> float:
        """The noise less the gain. An SNR rises by as much as this falls."""
        gains, levels = np.transpose(self.noise_dbfs)
        return float(np.interp(gain_db, gains, levels - gains))
