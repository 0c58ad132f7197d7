"""One link through the real flowgraphs, for tests and benchmarks of the physical layer."""

import numpy as np

from flowgraphs.gfsk.modem import Receiver, Transmitter
from flowgraphs.meter import PowerMeter
from flowgraphs.primary import PrimarySignal
from radio.arrays import tone, white_noise
from radio.frame import Frame
from radio.gfsk.timing import Gfsk
from radio.plan import AMPLITUDE, GUARD_TICKS, Band, Slot, primary_density

BAND = Band(9, 12, 50e3)
SLOT = Slot(1000, 48, 150, Gfsk().burst_ticks(4), 0)


class Link:
    def __init__(self, seed=1):
        self.rng = np.random.default_rng(seed)
        self.transmitter = Transmitter(Gfsk(), BAND)
        self.receiver = Receiver(Gfsk(), BAND, SLOT.uplink.ticks)
        self.meter = PowerMeter(BAND, SLOT.sensing_samples)
        self.primary = PrimarySignal(BAND, SLOT.sensing.end + GUARD_TICKS, self.rng)

    def close(self):
        for part in (self.transmitter, self.receiver, self.meter, self.primary):
            part.close()

    def burst(self, address=1, channel=2, gain_db=0.0, offset_hz=0.0, delay=0):
        """Return a frame, and the uplink window with its burst in it at a random phase."""
        frame = Frame(address, int(self.rng.integers(1 << 16)), self.rng.bytes(4))
        samples = self.transmitter.burst(frame, channel)
        gain = 10 ** (gain_db / 20) * np.exp(2j * np.pi * self.rng.random())
        window = np.zeros(SLOT.uplink.ticks * BAND.bins, np.complex64)
        first = GUARD_TICKS * BAND.bins + delay
        window[first : first + len(samples)] = (
            gain * samples * tone(len(samples), offset_hz / BAND.rate_hz)
        )
        return frame, window

    def decode(self, window, snr_db=30):
        power = BAND.bins * AMPLITUDE**2 / 10 ** (snr_db / 10)
        return self.receiver.decode(window + white_noise(self.rng, len(window), power))

    def frames_lost(self, trials, snr_db, offset_hz=0.0):
        lost = 0
        for _ in range(trials):
            delay = int(self.rng.integers(-60, 60))
            frame, window = self.burst(offset_hz=offset_hz, delay=delay)
            lost += frame not in [r.frame for r in self.decode(window, snr_db)]
        return lost

    def sense(self, channel, busy=(), snr_db=0.0):
        """The power that the sensor reads, where the noise's is 1."""
        samples = white_noise(self.rng, SLOT.sensing.ticks * BAND.bins, BAND.bins)
        if len(busy):
            signal = self.primary.radiate(np.isin(range(BAND.channels), busy))
            gain = (10 ** (snr_db / 10) / primary_density(BAND.channels)) ** 0.5
            samples += gain * signal[SLOT.sensing.start * BAND.bins : SLOT.sensing.end * BAND.bins]
        return self.meter.measure(samples, channel)
