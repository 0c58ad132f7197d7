"""Join the channels into one band."""

from gnuradio import blocks, filter, gr

from flowgraphs.channelizer import channel_filter
from flowgraphs.pipeline import BATCH_BYTES, roomy

DELAY_TICKS = 8
CUTOFF = 0.46
"""In spacings: flat over a sensor's pass band, and gone before a neighbour's."""


class Synthesizer(gr.hier_block2):
    """A polyphase synthesizer, which band-limits each input to its bin.

    Input: complex, one sample for each bin in turn, from the centre upwards and round.
    Output: complex samples of the band. A bin keeps its input's spectral density.
    """

    def __init__(self, bins: int) -> None:
        size = gr.sizeof_gr_complex
        super().__init__("synthesizer", gr.io_signature(1, 1, size), gr.io_signature(1, 1, size))
        split = blocks.stream_to_streams(size, bins)
        bank = filter.pfb_synthesizer_ccf(bins, channel_filter(bins, bins, CUTOFF), False)
        self.connect(self, split)
        for branch in range(bins):
            self.connect((split, branch), (bank, branch))
        self.connect(roomy(bank, BATCH_BYTES), self)
