"""Send a frame as LoRa; and channelize, and find the packets of every spreading factor."""

from fractions import Fraction

import numpy as np
from gnuradio import blocks

from flowgraphs import channelizer, modem
from flowgraphs.pipeline import Pipeline, roomy
from radio.arrays import Samples, Soft
from radio.frame import Frame, Reception
from radio.lora.baseband import Baseband
from radio.lora.chirps import packet_steps
from radio.lora.coding import encode
from radio.lora.deframe import find_packets
from radio.lora.framing import pack, unpack
from radio.lora.timing import Lora
from radio.plan import AMPLITUDE, Band

_RAMP_CHIPS = 4
"""They lie within the first and the last symbol, so that the time on air is a real chip's."""
_CUTOFF = 0.5
"""In spacings: flat over a chirp with a crystal's offset, and gone before a neighbour's."""


class Transmitter(modem.Transmitter):
    """Makes a frame's LoRa burst, by steering an oscillator along the chirps as a chip does."""

    def __init__(self, phy: Lora, band: Band) -> None:
        self._phy = phy
        self._band = band
        self._chips_per_sample = phy.bandwidth_hz / band.rate_hz
        ramp = np.linspace(0, np.pi / 2, round(_RAMP_CHIPS / self._chips_per_sample))
        self._ramp = (np.sin(ramp) ** 2).astype(np.float32)
        self._pipeline = Pipeline([roomy(blocks.vco_c(1, 2 * np.pi, AMPLITUDE))], np.complex64)

    def close(self) -> None:
        self._pipeline.close()

    def _steering(self, frame: Frame, channel: int, factor: int) -> Soft:
        """The oscillator's frequency at each sample, as a share of the rate."""
        phy, band = self._phy, self._band
        symbols = encode(pack(frame), factor, phy.rate, phy.low_rate(factor))
        count = phy.burst_ticks(len(frame.payload), factor) * band.bins
        cycles = packet_steps(
            symbols, factor, phy.preamble, phy.sync_word, self._chips_per_sample, count
        )
        if offset := band.offset(channel):
            cycles += offset / band.bins
        return cycles.astype(np.float32)

    def burst(self, frame: Frame, channel: int, spreading_factor: int | None = None) -> Samples:
        steering = self._steering(frame, channel, self._phy.sent_at(spreading_factor))
        burst = self._pipeline(steering, len(steering))
        burst[: len(self._ramp)] *= self._ramp
        burst[-len(self._ramp) :] *= self._ramp[::-1]
        return burst


class Receiver:
    """Decodes the LoRa packets of every spreading factor on all channels of a window of samples."""

    def __init__(self, phy: Lora, band: Band, ticks: int) -> None:
        self._phy = phy
        self._per_chip = Fraction(round(band.spacing_hz), round(phy.bandwidth_hz))
        self._split = channelizer.Splitter(band, ticks, _CUTOFF)
        self.close = self._split.close

    def decode(self, samples: Samples) -> list[Reception]:
        phy, channels = self._phy, self._split(samples)
        return [
            Reception(
                frame,
                packet.channel,
                packet.start * float(self._per_chip) - channelizer.DELAY_TICKS,
                packet.offset_hz,
                packet.spreading_factor,
                packet.snr_db + phy.bandwidth_db,
            )
            for packet in find_packets((Baseband(x, self._per_chip) for x in channels), phy)
            if packet.sync_word == phy.sync_word and packet.header.has_crc
            if (frame := unpack(packet.payload or b""))
        ]
