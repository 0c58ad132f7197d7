"""Send single frames through a layer's real flowgraphs, against noise or another sender."""

import math

import numpy as np

from flowgraphs.modem import open_receiver, open_transmitter
from radio.arrays import tone, white_noise
from radio.frame import Frame
from radio.plan import AMPLITUDE, GUARD_TICKS, Band
from radio.sensitivity import MEASURED_PAYLOAD_BYTES

QUIET_DB = 30.0
_POOL = 12


class Bench:
    """Carriers and clocks err as those of devices on loopback. Levels are in dB."""

    def __init__(self, phy, spreading_factor=None, seed=1, room=1.0):
        """The receiver takes a window of `room` bursts' length."""
        self.rng = np.random.default_rng(seed)
        self.band = Band(1, 4, phy.usual_spacing_hz)
        self.ticks = phy.burst_ticks(MEASURED_PAYLOAD_BYTES, spreading_factor)
        self.span = round(room * self.ticks)
        self._transmitter = open_transmitter(phy, self.band)
        self._receiver = open_receiver(phy, self.band, self.span + 2 * GUARD_TICKS)
        self._samples = (self.span + 2 * GUARD_TICKS) * self.band.bins
        self._factor = spreading_factor
        self._made, self._streams = {}, {}
        self._noise = white_noise(self.rng, 2 * self._samples + 2_000_000, 1.0)

    def close(self):
        self._transmitter.close()
        self._receiver.close()

    def _burst(self, address, factor=None):
        key = address, factor, int(self.rng.integers(_POOL))
        if key not in self._made:
            frame = Frame(address, 77, self.rng.bytes(MEASURED_PAYLOAD_BYTES))
            self._made[key] = frame, self._transmitter.burst(frame, 0, factor or self._factor)
        return self._made[key]

    def _add(self, window, samples, gain_db=0.0, later=0):
        step = self.rng.uniform(-0.02, 0.02) / self.band.bins
        coarse = tone(len(samples) // 1000 + 1, 1000 * step)
        coarse *= np.complex64(10 ** (gain_db / 20) * np.exp(2j * np.pi * self.rng.random()))
        samples = samples * np.outer(coarse, tone(1000, step)).ravel()[: len(samples)]
        first = round((GUARD_TICKS + later + self.rng.uniform(-5, 5)) * self.band.bins)
        part = samples[max(-first, 0) :][: max(len(window) - max(first, 0), 0)]
        window[max(first, 0) :][: len(part)] += part

    def _stream(self, factor):
        """Another sender's data symbols, from any instant."""
        stream = self._streams.get(factor, np.zeros(0, np.complex64))
        while len(stream) < 2 * self._samples + 200_000:
            burst = self._transmitter.burst(Frame(2, 77, self.rng.bytes(30)), 0, factor or None)
            stream = np.append(stream, burst[len(burst) // 4 : -len(burst) // 20])
        self._streams[factor] = stream
        return stream[self.rng.integers(len(stream) - self._samples) :][: self._samples]

    def _window(self, snr_db):
        noise = math.sqrt(self.band.bins * AMPLITUDE**2 / 10 ** (snr_db / 10))
        first = self.rng.integers(len(self._noise) - self._samples)
        return self._noise[first : first + self._samples] * np.float32(noise)

    def crowd(self, bursts):
        """Which are decoded, of bursts with a spreading factor, an SNR and a start in ticks."""
        window, frames = self._window(0), []
        for address, (factor, snr_db, start) in enumerate(bursts):
            frame, samples = self._burst(address, factor)
            self._add(window, samples, snr_db, start)
            frames.append(frame)
        heard = [reception.frame for reception in self._receiver.decode(window)]
        return [frame in heard for frame in frames]

    def hear(self, snr_db, disturb=lambda window: None):
        """The wanted frame's reception, or None."""
        window = self._window(snr_db)
        frame, burst = self._burst(1)
        self._add(window, burst)
        disturb(window)
        return next((x for x in self._receiver.decode(window) if x.frame == frame), None)

    def against(self, factor, sir_db):
        stream = self._stream(factor)
        return self.hear(QUIET_DB, lambda w: self._add(w, stream, -sir_db, -GUARD_TICKS))

    def overlapped(self, sir_db, later=0):
        """By a like burst, which starts so many ticks later."""
        return self.hear(QUIET_DB, lambda w: self._add(w, self._burst(2)[1], -sir_db, later))
