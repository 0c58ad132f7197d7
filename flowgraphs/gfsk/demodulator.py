"""The GFSK demodulator."""

import math

from gnuradio import analog, filter, gr

from flowgraphs.gfsk.modulator import DEVIATION
from flowgraphs.pipeline import roomy

_SMOOTHING = [0.2, 0.3, 0.3, 0.2]
DELAY_TICKS = len(_SMOOTHING) / 2
"""Half a tick in the discriminator, and the rest in the filter."""


class Demodulator(gr.hier_block2):
    """A frequency discriminator and a symbol filter, which need no carrier phase.

    Input: complex samples of one channel, filtered, at the channel spacing.
    Output: float soft symbols, four samples for each, at ±1 plus the carrier's offset.
    """

    def __init__(self) -> None:
        super().__init__(
            "demodulator",
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
            gr.io_signature(1, 1, gr.sizeof_float),
        )
        self.connect(
            self,
            roomy(analog.quadrature_demod_cf(1 / (2 * math.pi * DEVIATION))),
            roomy(filter.fir_filter_fff(1, _SMOOTHING)),
            self,
        )
