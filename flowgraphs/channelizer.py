"""Split the band into its channels."""

import numpy as np
from gnuradio import blocks, filter, gr
from gnuradio.fft import window
from gnuradio.filter import firdes

from flowgraphs.pipeline import Pipeline, roomy
from radio.arrays import Samples, tone
from radio.plan import Band

_TAPS_PER_BIN = 16
_CUTOFF = 0.36
DELAY_TICKS = _TAPS_PER_BIN / 2 - 1
_FEW_CHANNELS = 4
"""For up to so many, a filter for each costs less than the polyphase bank."""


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


class _PlainFilters(gr.hier_block2):
    """A decimating band-pass filter for each channel, with the ports of a `Channelizer`."""

    def __init__(self, band: Band, ticks: int, cutoff: float) -> None:
        size = gr.sizeof_gr_complex
        super().__init__("filters", gr.io_signature(1, 1, size), gr.io_signature(1, 1, size))
        taps = np.array(channel_filter(band.bins, 1, cutoff))
        serialize = roomy(blocks.stream_mux(size, [ticks] * band.channels))
        for channel in range(band.channels):
            turned = taps * tone(len(taps), band.offset(channel) / band.bins)
            select = filter.fir_filter_ccc(band.bins, turned.tolist())
            select.set_min_output_buffer(0, 4 * ticks)  # it waits there for its turn
            self.connect(self, select, (serialize, channel))
        self.connect(serialize, self)


class Splitter:
    """Turns each window of the band into a row of samples for each channel, in the quicker way.

    Both ways give the same samples, but for a constant phase on each channel.
    """

    def __init__(self, band: Band, ticks: int, cutoff: float) -> None:
        self._band, self._ticks = band, ticks
        # A plain filter's output ends at a tick's first sample, and the bank's at its last. Giving
        # the end of the window before once more shifts the ticks, and keeps the filter's memory.
        self._extra = _TAPS_PER_BIN if band.channels <= _FEW_CHANNELS else 0
        self._before = np.zeros((_TAPS_PER_BIN - 1) * band.bins + 1, dtype=np.complex64)
        self._after = np.zeros(band.bins - 1, dtype=np.complex64)
        kind = _PlainFilters if self._extra else Channelizer
        self._pipeline = Pipeline([kind(band, ticks + self._extra, cutoff)], np.complex64)
        self.close = self._pipeline.close

    def __call__(self, samples: Samples) -> Samples:
        if self._extra:
            samples = np.concatenate([self._before, samples, self._after])
            self._before = samples[-len(self._before) - len(self._after) : -len(self._after)].copy()
        count = self._band.channels
        rows = self._pipeline(samples, count * (self._ticks + self._extra)).reshape(count, -1)
        return rows[:, self._extra :]
