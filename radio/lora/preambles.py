"""Find preambles, and from each the sender's timing and carrier to within a chip and a bin.

Multiplying by the opposite chirp turns a chirp into a tone. A carrier that is f bins high and a
chirp that is a chips early put an upchirp's tone at f + a, and a downchirp's at f − a.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from radio.arrays import Samples, Soft, tone
from radio.lora.baseband import Baseband, power
from radio.lora.chirps import SYNC_SYMBOLS, upchirp

UPCHIRPS = 4
"""How many of a preamble's last are relied on. Chips send six at least."""

RUN = 6
MOST_EVIDENCE = 8.0
"""From one window, so that a strong symbol or two do not pass for a preamble."""
RUN_LEVEL = 25.0
"""Noise passes it in about one bin of a million."""
_DOWNCHIRP_LEVEL = 10.0
_BLOCK_CHIPS = 1 << 18
_SEARCHED = 11
"""The windows, from the last of a run on, at which its downchirps may begin."""
_NEAR = np.arange(-4, 5) / 2
"""The bins in which a tone is sought that should be at 0."""
_TINY = np.float32(1e-30)


class Sighting(NamedTuple):
    """The last window from which a run of like upchirps was seen."""

    window: int
    tone: float

    def goes_on_from(self, last: "Sighting", size: int) -> bool:
        return not last.is_over_by(self.window) and abs(_signed(self.tone - last.tone, size)) < 3

    def is_over_by(self, window: int) -> bool:
        return window - self.window > 2

    def needs(self, size: int) -> int:
        """The chip up to which `locks` reads."""
        return (self.window + _SEARCHED + 2) * size


class Lock(NamedTuple):
    """A packet's timing and carrier, as its preamble and downchirps give them."""

    downchirps: float
    """When they begin, in chips."""
    carrier: float
    """In bins."""


@cache
def _dechirping(size: int, rising: bool) -> Samples:
    """A row for the whole bins, and one that brings the half bins onto them."""
    opposite = upchirp(size).conj() if rising else upchirp(size)
    return np.stack([opposite, opposite * tone(size, -0.5 / size)])


@cache
def _near_tones(size: int) -> Samples:
    """A column for each of `_NEAR`, which dechirps a window and gives that bin."""
    return np.stack([upchirp(size).conj() * tone(size, -bins / size) for bins in _NEAR], axis=1)


def per_energy(windows: Samples) -> Soft:
    """A column that scales each window's spectrum to a mean of 1, by Parseval's theorem."""
    parts = windows.view(np.float32)
    scales: Soft = 1 / (np.einsum("...i,...i", parts, parts)[..., None] + _TINY)
    return scales


def _spectra(windows: Samples, rising: bool) -> Soft:
    """Each window's power over its mean: in the whole bins, and then in the half bins."""
    dechirped = windows[:, None] * _dechirping(windows.shape[1], rising)
    powers = power(fft.fft(dechirped, overwrite_x=True)).reshape(len(windows), -1)
    powers *= per_energy(windows)
    return powers


def _strongest(spectrum: Soft) -> float:
    """In bins."""
    half, whole = divmod(int(spectrum.argmax()), len(spectrum) // 2)
    return whole + half / 2


def runs(rows: Soft, length: int) -> Soft:
    """The sum of each `length` rows in turn, which is an even number."""
    pairs, count = rows[:-1] + rows[1:], len(rows) - length + 1
    total = pairs[:count]
    for shift in range(2, length, 2):
        total = total + pairs[shift : shift + count]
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
    for first in range(0, len(windows) - RUN + 1, step):
        spectra = _spectra(windows[first : first + step + RUN - 1], rising=True)
        passed = runs(np.minimum(spectra, MOST_EVIDENCE), RUN) > RUN_LEVEL
        for row in np.flatnonzero(passed.any(axis=1)).tolist():
            strongest = _strongest(spectra[row : row + RUN].sum(axis=0) * passed[row])
            new = Sighting(first + row, strongest)
            if found and new.goes_on_from(found[-1], size):
                found.pop()
            found.append(new)
    return found


def locks(baseband: Baseband, sighting: Sighting, size: int) -> Iterator[Lock]:
    """Where the downchirps may be that end this preamble, the likelier place first."""
    lead = UPCHIRPS + SYNC_SYMBOLS
    start = (sighting.window - lead + 1) * size - sighting.tone  # which brings its tone to 0
    windows = baseband.read(start, (lead + _SEARCHED + 1) * size).reshape(-1, size)
    rising = windows[: UPCHIRPS + _SEARCHED - 1]
    ups = runs(power(rising @ _near_tones(size)) * per_energy(rising), UPCHIRPS)
    up_levels = ups.max(axis=1) / UPCHIRPS
    if up_levels.max() <= RUN_LEVEL / RUN:
        return
    downs = runs(_spectra(windows[lead:], rising=False), 2)
    down_levels = downs.max(axis=1)
    for place in np.argsort(-up_levels * down_levels)[:2].tolist():
        if down_levels[place] > _DOWNCHIRP_LEVEL and up_levels[place] > RUN_LEVEL / RUN:
            up, down = float(_NEAR[ups[place].argmax()]), _signed(_strongest(downs[place]), size)
            yield Lock(start + (lead + place) * size - (up - down) / 2, (up + down) / 2)
