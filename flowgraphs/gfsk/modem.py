"""Send a frame as GFSK; and channelize, demodulate and deframe."""

from collections.abc import Sequence

import numpy as np

from flowgraphs import channelizer
from flowgraphs.gfsk import demodulator
from flowgraphs.gfsk.modulator import DEVIATION, FIRST_SYMBOL_TICKS, Modulator, symbols_of
from flowgraphs.pipeline import Pipeline
from radio.arrays import Samples
from radio.frame import Frame, Reception
from radio.gfsk.deframe import find_frames
from radio.gfsk.framing import to_bytes
from radio.gfsk.timing import Gfsk
from radio.plan import Band

_DELAY_TICKS = channelizer.DELAY_TICKS + demodulator.DELAY_TICKS + FIRST_SYMBOL_TICKS


class Transmitter:
    """Makes the GFSK burst of a frame, on any channel of the band."""

    def __init__(self, phy: Gfsk, band: Band) -> None:
        self._phy = phy
        self._band = band
        self._modulator = Modulator(band.bins)
        self._pipeline = Pipeline([self._modulator], np.complex64)
        self.close = self._pipeline.close

    def burst(self, frame: Frame, channel: int, spreading_factor: int | None = None) -> Samples:
        return self.bursts([frame], channel)[0]

    def bursts(
        self, frames: Sequence[Frame], channel: int, spreading_factor: int | None = None
    ) -> list[Samples]:
        self._modulator.set_offset(self._band.offset(channel))
        count = self._phy.burst_ticks(len(frames[0].payload)) * self._band.bins
        symbols = np.frombuffer(b"".join(symbols_of(to_bytes(frame)) for frame in frames), np.uint8)
        return list(self._pipeline(symbols, len(frames) * count).reshape(-1, count))


class Receiver:
    """Decodes the GFSK frames on all channels of a window of samples."""

    def __init__(self, phy: Gfsk, band: Band, ticks: int) -> None:
        self._band = band
        self._ticks = ticks
        chain = [channelizer.Channelizer(band, ticks), demodulator.Demodulator()]
        self._pipeline = Pipeline(chain, np.float32)
        self.close = self._pipeline.close

    def decode(self, samples: Samples) -> list[Reception]:
        band = self._band
        soft = self._pipeline(samples, band.channels * self._ticks).reshape(band.channels, -1)
        deviation_hz = DEVIATION * band.spacing_hz
        return [
            Reception(frame, channel, position - _DELAY_TICKS, offset * deviation_hz)
            for channel in range(band.channels)
            for frame, position, offset in find_frames(soft[channel])
        ]
