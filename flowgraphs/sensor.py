"""The energy detector's front end."""

import numpy as np
from gnuradio import blocks, filter, gr
from gnuradio.filter import firdes

from radio.plan import SENSOR_SETTLING_TICKS, SENSOR_TICKS_PER_SAMPLE

SETTLING = SENSOR_SETTLING_TICKS // SENSOR_TICKS_PER_SAMPLE
"""Of the filter's outputs for a window, so many come before it is full."""
_ROLL_OFF = 0.5


def selecting_taps(bins: int, samples: int) -> list[float]:
    """Scaled so that `samples` of their outputs' powers sum to the mean."""
    decimation = SENSOR_TICKS_PER_SAMPLE * bins
    length = SETTLING * decimation + 1
    taps = np.array(firdes.root_raised_cosine(1, decimation, 1, _ROLL_OFF, length))
    taps *= np.kaiser(length, 2.5)  # keeps a strong neighbour out
    taps /= np.sqrt(np.sum(taps**2) * bins * samples)
    return list(taps.tolist())


class Sensor(gr.hier_block2):
    """Measure the power in one channel of the band.

    Input: complex samples of the band, in windows of (2 · samples + 24) · bins.
    Output: one float for each window, the mean power of `samples` independent samples, scaled to
    the channel spacing. `offset` is the channel's distance from the centre, in spacings.

    A root-raised-cosine filter at its own symbol rate leaves white noise white, which is what
    lets the threshold come from theory.
    """

    def __init__(self, bins: int, samples: int, offset: float = 0) -> None:
        super().__init__(
            "sensor",
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
            gr.io_signature(1, 1, gr.sizeof_float),
        )
        self._offset = offset
        decimation, taps = SENSOR_TICKS_PER_SAMPLE * bins, selecting_taps(bins, samples)
        self._select = filter.freq_xlating_fir_filter_ccf(decimation, taps, offset, bins)
        self.connect(
            self,
            self._select,
            blocks.complex_to_mag_squared(),
            blocks.keep_m_in_n(gr.sizeof_float, samples, samples + SETTLING, SETTLING),
            blocks.integrate_ff(samples),
            self,
        )

    def set_offset(self, offset: float) -> None:
        if offset != self._offset:
            self._offset = offset
            self._select.set_center_freq(offset)
