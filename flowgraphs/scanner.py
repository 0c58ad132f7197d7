"""The flowgraph that senses all channels at once."""

from collections.abc import Sequence

import numpy as np
from gnuradio import filter

from flowgraphs.pipeline import BATCH_BYTES, Pipeline, roomy
from flowgraphs.sensor import SETTLING, selecting_taps
from radio.arrays import Samples, Soft, tone
from radio.plan import SENSOR_TICKS_PER_SAMPLE, Band


class Scanner:
    """Measures what a `PowerMeter` would on each channel, with its filter as a polyphase bank."""

    def __init__(self, band: Band, sensing_samples: int) -> None:
        branches = SENSOR_TICKS_PER_SAMPLE * band.bins
        # The meter's output ends at the first of its new samples, and the bank's at the last.
        self._lead = np.zeros(branches - 1, dtype=np.complex64)
        taps = np.append(selecting_taps(band.bins, sensing_samples), np.zeros(branches - 1))
        bank = filter.filterbank_vcvcf(taps.reshape(-1, branches).T[::-1].tolist())
        self._pipeline = Pipeline([roomy(bank, BATCH_BYTES)], np.complex64)
        self.close = self._pipeline.close
        offsets = map(band.offset, range(band.channels))
        self._carriers = np.array([tone(branches, -k / band.bins) for k in offsets]).T

    def scan(self, windows: Sequence[Samples]) -> Soft:
        """The power in each of the sensing windows, on each channel."""
        samples = np.concatenate([self._lead, *windows])[: -len(self._lead)]
        branches = self._pipeline(samples, len(samples)).reshape(-1, len(self._carriers))
        selected = (branches @ self._carriers).reshape(len(windows), -1, self._carriers.shape[1])
        parts = selected[:, SETTLING:].view(np.float32)
        squares = np.einsum("wsc,wsc->wc", parts, parts)
        powers: Soft = squares[:, ::2] + squares[:, 1::2]
        return powers
