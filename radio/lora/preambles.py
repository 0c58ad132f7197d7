"""Find preambles, and from each the sender's timing and carrier to within a chip and a bin.

Multiplying by the opposite chirp turns a chirp into a tone. A carrier that is f bins high and a
chirp that is a chips early put an upchirp's tone at f + a, and a downchirp's at f − a.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from radio.arrays import Samples, Soft
from radio.lora.baseband import Baseband, power
from radio.lora.chirps import SYNC_SYMBOLS, upchirp

UPCHIRPS = 4
"""How many of a preamble's last are relied on. Chips send six at least."""

_RUN = 6
_MOST_EVIDENCE = 8.0
"""From one window, so that a strong symbol or two do not pass for a preamble."""
_RUN_LEVEL = 25.0
"""Noise passes it in about one bin of a million."""
_DOWNCHIRP_LEVEL = 10.0
_BLOCK_CHIPS = 1 << 18
_SEARCHED = 11
"""The windows, from the last of a run on, at which its downchirps may begin."""


class Sighting(NamedTuple):
    """The last window from which a run of like upchirps was seen."""

    window: int
    tone: float


class Lock(NamedTuple):
    downchirps: float
    """When they begin, in chips."""
    carrier: float
    """In bins."""


def _spectra(windows: Samples, chirp: Samples) -> Soft:
    """Each window's power in half bins, over its mean."""
    powers = power(fft.fft(windows * chirp.conj(), 2 * len(chirp)))
    powers /= powers.mean(axis=1, keepdims=True) + np.float32(1e-30)
    return powers


def _runs(rows: Soft, length: int) -> Soft:
    count = len(rows) - length + 1
    total = rows[:count].copy()
    for shift in range(1, length):
        total += rows[shift : shift + count]
    return total


def _signed(bins: float, size: int) -> float:
    return (bins + size / 2) % size - size / 2


def whole(baseband: Baseband) -> Samples:
    """All its chips, for `sightings`."""
    blocks = [
        baseband.read(start, min(_BLOCK_CHIPS, baseband.chips - start))
        for start in range(0, baseband.chips, _BLOCK_CHIPS)
    ]
    return np.concatenate([np.zeros(0, dtype=np.complex64), *blocks])


def sightings(chips: Samples, size: int) -> list[Sighting]:
    windows, step = chips[: len(chips) // size * size].reshape(-1, size), _BLOCK_CHIPS // size
    found: list[Sighting] = []
    for first in range(0, len(windows) - _RUN + 1, step):
        spectra = _spectra(windows[first : first + step + _RUN - 1], upchirp(size))
        passed = _runs(np.minimum(spectra, _MOST_EVIDENCE), _RUN) > _RUN_LEVEL
        for row in np.flatnonzero(passed.any(axis=1)).tolist():
            tone = int(np.argmax(spectra[row : row + _RUN].sum(axis=0) * passed[row])) / 2
            last = found[-1] if found else None
            if last and first + row - last.window <= 2 and abs(_signed(tone - last.tone, size)) < 3:
                found.pop()
            found.append(Sighting(first + row, tone))
    return found


def locks(baseband: Baseband, sighting: Sighting, size: int) -> Iterator[Lock]:
    """Where the downchirps may be that end this preamble, the likelier place first."""
    lead = UPCHIRPS + SYNC_SYMBOLS
    start = (sighting.window - lead + 1) * size - sighting.tone  # which brings its tone to 0
    windows = baseband.read(start, (lead + _SEARCHED + 1) * size).reshape(-1, size)
    near = np.arange(-4, 5)
    ups = _runs(_spectra(windows[: UPCHIRPS + _SEARCHED - 1], upchirp(size))[:, near], UPCHIRPS)
    downs = _runs(_spectra(windows[lead:], upchirp(size).conj()), 2)
    up_levels, down_levels = ups.max(axis=1) / UPCHIRPS, downs.max(axis=1)
    for place in np.argsort(-up_levels * down_levels)[:2].tolist():
        if down_levels[place] > _DOWNCHIRP_LEVEL and up_levels[place] > _RUN_LEVEL / _RUN:
            up, down = near[ups[place].argmax()] / 2, _signed(downs[place].argmax() / 2, size)
            yield Lock(float(start + (lead + place) * size - (up - down) / 2), float(up + down) / 2)
