"""Read one packet's symbols, staying in step with its sender."""

import math
import statistics
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from radio.arrays import Floats, Ints, Samples, Soft
from radio.lora.baseband import Baseband, power
from radio.lora.chirps import DOWNCHIRPS, SYNC_STEP, SYNC_SYMBOLS, upchirp
from radio.lora.preambles import UPCHIRPS, Lock, per_energy
from radio.lora.tracking import STRIDE_CHIPS, Tracker

_FINE = 32
"""Points to a bin, in the search for a known symbol's tone."""
_REACH_BINS = 1.5
_NEAR = np.arange(-_REACH_BINS * _FINE, _REACH_BINS * _FINE + 1) / _FINE
_TO_NEAR = np.exp(-2j * np.pi * np.outer(np.arange(_FINE) / _FINE, _NEAR)).astype(np.complex64)

_LEAD = UPCHIRPS + SYNC_SYMBOLS
_KNOWN = np.append(np.arange(UPCHIRPS) - _LEAD, [0, 1])
"""The places of the last upchirps and of the downchirps."""
_SLOPES = np.where(_KNOWN < 0, 1.0, -1.0)


def _near_zero(dechirped: Samples) -> Soft:
    """Each row's power at each of `_NEAR`."""
    return power(dechirped.reshape(len(dechirped), _FINE, -1).sum(axis=2) @ _TO_NEAR)


def _median(values: Soft) -> float:
    """As NumPy's, which spends most of its time on checks."""
    middle = len(values) // 2
    parted = np.partition(values, middle)
    return float(parted[middle] + parted[: len(values) - middle].max()) / 2


@cache
def _by_symbol(size: int) -> tuple[Samples, Soft]:
    """A row for each symbol: its opposite, and its frequency in bandwidths at each chip."""
    ramp = (np.arange(size, dtype=np.float32) + 0.5) / size - 0.5
    opposite = upchirp(size).conj()
    return (
        sliding_window_view(np.tile(opposite, 2), size),
        sliding_window_view(np.tile(ramp, 2), size),
    )


class SymbolReader:
    """Demodulates one packet. Symbols count from the start of the downchirps.

    Most locks are false, so whatever a header does not need is put off until it is asked for.
    """

    def __init__(self, baseband: Baseband, lock: Lock, size: int) -> None:
        self._baseband = baseband
        self._size = size
        self._opposites, self._sweeps = _by_symbol(size)
        self._tracker = Tracker(size)
        self._coarse = lock
        self._symbols: list[int] = []
        self._signal: list[float] = []
        self._noise: list[float] = []
        self._unmeasured: Samples | None = None

        start = lock.downchirps - _LEAD * size
        windows = baseband.read(start, (_LEAD + 2) * size, lock.carrier / size).reshape(-1, size)
        known = self._known = windows[_KNOWN + _LEAD]
        known[:UPCHIRPS] *= self._opposites[0]
        known[UPCHIRPS:] *= upchirp(size)
        tones = _NEAR[_near_zero(known).argmax(axis=1)]
        self._tracker.observe(self._strides(_KNOWN + 0.5), _SLOPES * tones, tones, _SLOPES)
        early, high = self._tracker.advance(0)
        self.lock = Lock(lock.downchirps - early, lock.carrier + high)
        self._sync = self._locate(-SYNC_SYMBOLS, SYNC_SYMBOLS)

    def preamble_levels(self) -> Soft:
        """Of the last upchirps and the downchirps, each over the mean of its window's bins."""
        levels: Soft = (_near_zero(self._known) * per_energy(self._known)).max(axis=1)
        return levels

    def sync_word(self, or_signed: bool = False) -> int:
        """Real chips send a nibble of 8 or more as a negative symbol, and software does not."""
        sync = self._baseband.read(*self._sync).reshape(SYNC_SYMBOLS, -1) * self._opposites[0]
        nibbles = np.arange(-8 if or_signed else 0, 16)
        first, second = nibbles[np.abs(fft.fft(sync)[:, SYNC_STEP * nibbles]).argmax(axis=1)] % 16
        return int(16 * first + second)

    def _strides(self, places: Floats) -> Floats:
        return places * (self._size / STRIDE_CHIPS)

    def _locate(self, place: float, count: int) -> tuple[float, int, float]:
        """What to ask of the baseband, for so many symbols from this place on."""
        size, (downchirps, carrier) = self._size, self._coarse
        early, high = self._tracker.advance((place + count / 2) * size / STRIDE_CHIPS)
        return downchirps + place * size - early, count * size, (carrier + high) / size

    def end(self, count: float) -> float:
        """When so many data symbols are over, in chips."""
        return self.lock.downchirps + (DOWNCHIRPS + count) * self._size

    def read(self, count: int) -> Ints:
        """The first `count` data symbols."""
        while (left := count - len(self._symbols)) > 0:
            self._measure()
            more = min(left, STRIDE_CHIPS // self._size)
            where = self._locate(DOWNCHIRPS + len(self._symbols), more)
            windows = self._unmeasured = self._baseband.read(*where).reshape(more, -1)
            spectra = fft.fft(windows * self._opposites[0], overwrite_x=True)
            self._symbols += np.abs(spectra).argmax(axis=1).tolist()
        return np.array(self._symbols[:count])

    def _measure(self) -> None:
        """Take the levels of the symbols that were read last, and tell the tracker their errors."""
        if (left := self._unmeasured) is None:
            return
        self._unmeasured, size, first = None, self._size, len(self._signal)
        symbols = np.array(self._symbols[first:])
        left *= self._opposites[symbols]
        level = left.sum(axis=1, keepdims=True) / np.float32(size)
        signal = power(level[:, 0])
        # A carrier's error turns the phase with time, and a clock's with the sweep's frequency.
        phase = (left * level.conj()).imag.copy()
        turns = np.array(
            [np.einsum("ij,ij->i", phase, self._sweeps[symbols]), phase @ self._sweeps[0]]
        )
        early, high = (turns * (6 / np.pi / size) / (signal + np.float32(1e-30))).clip(-0.5, 0.5)
        shares = symbols / size
        times = self._strides(DOWNCHIRPS + 0.5 + np.arange(first, len(self._symbols)))
        self._tracker.observe(times, early, high, 1 - 6 * shares * (1 - shares))
        self._signal += signal.tolist()
        # The median leaves out the few chips at each wrap, which the filter distorts.
        self._noise.append(_median(power(left[:, ::4] - level).ravel()) / math.log(2))

    def levels(self, count: int) -> tuple[float, float]:
        """The power of the first `count` symbols, and that of all else in their bandwidth."""
        self._measure()
        noise = statistics.median(self._noise) + 1e-30
        return max(statistics.fmean(self._signal[:count]) - noise / self._size, 1e-30), noise
