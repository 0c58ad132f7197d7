"""Split the band into its channels."""

from gnuradio import blocks, filter, gr
from gnuradio.fft import window
from gnuradio.filter import firdes

from flowgraphs.pipeline import roomy
from radio.plan import Band

_TAPS_PER_BIN = 16
_CUTOFF = 0.36
DELAY_TICKS = _TAPS_PER_BIN / 2 - 1


def channel_filter(bins: int, gain: float = 1.0, cutoff: float = _CUTOFF) -> list[float]:
    """A low-pass filter at the band's rate, with its −6 dB point at `cutoff` spacings."""
    attenuation_db = 70
    # firdes takes attenuation · rate / (22 · width) taps, made odd.
    width = attenuation_db * bins / (22 * (_TAPS_PER_BIN * bins - 0.5))
    return list(firdes.low_pass_2(gain, bins, cutoff, width, attenuation_db, window.WIN_KAISER, 7))


class Channelizer(gr.hier_block2):
    """A polyphase channelizer whose channels leave one after another.

    Input: complex samples of the band, `ticks` · bins at a time.
    Output: complex, `ticks` samples of channel 0, then of channel 1, and so on. One demodulator
    can then serve all channels, which saves two threads for each.
    """

    def __init__(self, band: Band, ticks: int, cutoff: float = _CUTOFF) -> None:
        size = gr.sizeof_gr_complex
        super().__init__("channelizer", gr.io_signature(1, 1, size), gr.io_signature(1, 1, size))
        split = blocks.stream_to_streams(size, band.bins)
        bank = filter.pfb_channelizer_ccf(band.bins, channel_filter(band.bins, 1, cutoff), 1)
        bank.set_channel_map([band.bin(k) for k in range(band.channels)])
        bank.set_tag_propagation_policy(gr.TPP_DONT)  # the default needs every bin connected
        serialize = roomy(blocks.stream_mux(size, [ticks] * band.channels))
        self.connect(self, split)
        for branch in range(band.bins):
            self.connect((split, branch), (bank, branch))
        for channel in range(band.channels):
            bank.set_min_output_buffer(channel, 4 * ticks)  # it waits there for its turn
            self.connect((bank, channel), (serialize, channel))
        self.connect(serialize, self)
