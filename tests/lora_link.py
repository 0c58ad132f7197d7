"""One LoRa link through the real flowgraphs, and an ideal receiver to hold it against."""

import numpy as np
from scipy import special, stats

from flowgraphs.lora.modem import Receiver, Transmitter
from radio.arrays import tone, white_noise
from radio.frame import Frame
from radio.lora.timing import Lora
from radio.plan import AMPLITUDE, GUARD_TICKS, Band

PAYLOAD_BYTES = 9
"""With the address and the sequence number, the 13 bytes of an empty LoRaWAN uplink."""

# The least signal-to-interference ratio in dB that an SX1272 survives. Rows are the wanted
# spreading factor, from 7. Croce et al., IEEE Communications Letters 22(4), 2018.
PUBLISHED_SIR_DB = np.array(
    [
        [1, -8, -9, -9, -9, -9],
        [-11, 1, -11, -12, -13, -13],
        [-15, -13, 1, -13, -14, -15],
        [-19, -18, -17, 1, -17, -18],
        [-22, -22, -21, -20, 1, -20],
        [-25, -25, -25, -24, -23, 1],
    ]
)


def ideal_symbol_errors(spreading_factor, snr_db):
    """Non-coherent detection of one of 2^SF orthogonal signals, with the SNR in the bandwidth."""
    size = 1 << spreading_factor
    peak = np.sqrt(2 * size * 10 ** (snr_db / 10))
    level = np.linspace(1e-3, peak + 10, 4000)
    beaten = -special.expm1((size - 1) * np.log1p(-np.exp(-(level**2) / 2)))
    return float(np.sum(stats.rice.pdf(level, peak) * beaten) * (level[1] - level[0]))


def ideal_loss(spreading_factor, snr_db):
    """At rate 4/5, which corrects nothing, with perfect timing and a header that never fails."""
    chips = Lora().packet_chips(PAYLOAD_BYTES + 4, spreading_factor)
    symbols = chips / (1 << spreading_factor) - 12.25 - 8
    return 1 - (1 - ideal_symbol_errors(spreading_factor, snr_db)) ** symbols


class LoraLink:
    def __init__(self, spreading_factor, seed=1, **settings):
        self.rng = np.random.default_rng(seed)
        self.phy = Lora(spreading_factors=(spreading_factor,), **settings)
        self.band = Band(1, 4, self.phy.spacing_hz)
        ticks = self.phy.burst_ticks(PAYLOAD_BYTES) + 2 * GUARD_TICKS
        self._streams = {}
        self.samples = ticks * self.band.bins
        self.transmitter = Transmitter(self.phy, self.band)
        self.receiver = Receiver(self.phy, self.band, ticks)

    def close(self):
        self.transmitter.close()
        self.receiver.close()

    def _shifted(self, samples):
        """By up to 4 kHz, as a device's crystal on loopback."""
        step = self.rng.uniform(-4e3, 4e3) / self.band.rate_hz
        carrier = np.outer(tone(len(samples) // 1000 + 1, 1000 * step), tone(1000, step))
        return samples * carrier.ravel()[: len(samples)]

    def _frame(self, payload_bytes):
        return Frame(1, int(self.rng.integers(1 << 16)), self.rng.bytes(payload_bytes))

    def _interference(self, spreading_factor):
        """Another sender's data symbols, from any instant and throughout the window."""
        size = (1 << spreading_factor) * self.band.rate_hz / self.phy.bandwidth_hz
        stream = self._streams.get(spreading_factor, np.zeros(0, np.complex64))
        while len(stream) < self.samples + 20 * size:
            burst = self.transmitter.burst(self._frame(30), 0, spreading_factor)
            stream = np.append(stream, burst[round(20.25 * size) :])
        self._streams[spreading_factor] = stream
        return self._shifted(stream[self.rng.integers(20 * size) :][: self.samples])

    def lost(self, trials, snr_db, interferer=None, sir_db=0.0):
        """How many of so many bursts of one frame are lost, with the SNR in the bandwidth."""
        noise = self.band.bins * AMPLITUDE**2 / 10 ** ((snr_db + self.phy.bandwidth_db) / 10)
        frame, count = self._frame(PAYLOAD_BYTES), 0
        sent = self.transmitter.burst(frame, 0)
        for _ in range(trials):
            burst, window = self._shifted(sent), white_noise(self.rng, self.samples, noise)
            window[self.rng.integers(2 * GUARD_TICKS * self.band.bins) :][: len(burst)] += burst
            if interferer:
                window += self._interference(interferer) * np.float32(10 ** (-sir_db / 20))
            count += frame not in [heard.frame for heard in self.receiver.decode(window)]
        return count
