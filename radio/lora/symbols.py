"""Read one packet's symbols, staying in step with its sender."""

import math

import numpy as np
from scipy import fft

from radio.arrays import Floats, Ints, Samples
from radio.lora.baseband import Baseband, power
from radio.lora.chirps import DOWNCHIRPS, SYNC_STEP, SYNC_SYMBOLS, upchirp
from radio.lora.preambles import UPCHIRPS, Lock
from radio.lora.tracking import STRIDE_CHIPS, Tracker

_FINE = 32
"""Points to a bin, in the search for a known symbol's tone."""
_REACH_BINS = 1.5


def _tones(dechirped: Samples) -> Floats:
    """Where near bin 0 each row's tone lies."""
    coarse = dechirped.reshape(len(dechirped), _FINE, -1).sum(axis=2)
    near = np.arange(-round(_REACH_BINS * _FINE), round(_REACH_BINS * _FINE) + 1)
    tones: Floats = near[power(fft.fft(coarse, _FINE**2)[:, near]).argmax(axis=1)] / _FINE
    return tones


class SymbolReader:
    """Symbols count from the start of the downchirps."""

    def __init__(self, baseband: Baseband, lock: Lock, size: int) -> None:
        self._baseband = baseband
        self._size = size
        self._chirp = upchirp(size)
        self._tracker = Tracker(size)
        self._coarse = lock
        self._symbols: list[int] = []
        self._signal: list[float] = []
        self._noise: list[float] = []

        lead = UPCHIRPS + SYNC_SYMBOLS
        windows = baseband.read(
            lock.downchirps - lead * size, (lead + 2) * size, lock.carrier / size
        )
        windows = windows.reshape(-1, size)
        ups, downs = windows[:UPCHIRPS] * self._chirp.conj(), windows[lead:] * self._chirp
        tones = _tones(np.vstack([ups, downs]))
        places = np.append(np.arange(UPCHIRPS) - lead, [0, 1])
        slopes = np.where(places < 0, 1.0, -1.0)
        self._tracker.observe(self._strides(places + 0.5), slopes * tones, tones, slopes)
        early, high = self._tracker.advance(0)
        self.lock = Lock(lock.downchirps - early, lock.carrier + high)

        sync = self._windows(-SYNC_SYMBOLS, SYNC_SYMBOLS) * self._chirp.conj()
        first, second = power(fft.fft(sync)[:, : 16 * SYNC_STEP : SYNC_STEP]).argmax(axis=1)
        self.sync_word = int(16 * first + second)

    def _strides(self, places: Floats) -> Floats:
        return places * self._size / STRIDE_CHIPS

    def _windows(self, place: float, count: int) -> Samples:
        size, (downchirps, carrier) = self._size, self._coarse
        early, high = self._tracker.advance((place + count / 2) * size / STRIDE_CHIPS)
        start = downchirps + place * size - early
        return self._baseband.read(start, count * size, (carrier + high) / size).reshape(-1, size)

    def end(self, count: float) -> float:
        """When so many data symbols are over, in chips."""
        return self.lock.downchirps + (DOWNCHIRPS + count) * self._size

    def read(self, count: int) -> Ints:
        """The first `count` data symbols."""
        while (left := count - len(self._symbols)) > 0:
            self._read_more(min(left, STRIDE_CHIPS // self._size))
        return np.array(self._symbols[:count])

    def _read_more(self, count: int) -> None:
        size, place = self._size, DOWNCHIRPS + len(self._symbols)
        windows = self._windows(place, count)
        symbols = power(fft.fft(windows * self._chirp.conj())).argmax(axis=1)
        swept = (symbols[:, None] + np.arange(size)) & (size - 1)
        left = windows * self._chirp.conj()[swept]
        level = left.mean(axis=1, keepdims=True)
        # A carrier's error turns the phase with time, and a clock's with the sweep's frequency.
        phase = (left * level.conj()).imag / (power(level) + np.float32(1e-30))
        ramp = (np.arange(size, dtype=np.float32) + 0.5) / size - 0.5
        early, high = (
            np.clip(6 / np.pi * (phase * along).mean(axis=1), -0.5, 0.5)
            for along in (ramp[swept], ramp)
        )
        likeness = 1 - 6 * symbols / size * (1 - symbols / size)
        self._tracker.observe(self._strides(place + 0.5 + np.arange(count)), early, high, likeness)
        self._symbols += symbols.tolist()
        self._signal += power(level).ravel().tolist()
        # The median leaves out the few chips at each wrap, which the filter distorts.
        self._noise.append(float(np.median(power(left - level)[:, ::4])) / math.log(2))

    def levels(self, count: int) -> tuple[float, float]:
        """The power of the first `count` symbols, and that of all else in their bandwidth."""
        noise = float(np.median(self._noise)) + 1e-30
        return max(float(np.mean(self._signal[:count])) - noise / self._size, 1e-30), noise
