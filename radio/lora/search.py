"""Search many channels of an endless stream for preambles, upright and inverted.

This takes half the time of `preambles.sightings`, as it leaves out the half bins. A tone between
two bins loses no more than a chirp that is half a chip off does anyway.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from radio.arrays import Samples, Soft
from radio.lora.chirps import upchirp
from radio.lora.preambles import MOST_EVIDENCE, RUN, RUN_LEVEL, Sighting, per_energy, runs

_GROUP_CHIPS = 1 << 15
"""Channels are searched together up to so many, which a processor's cache holds."""


class Lane(NamedTuple):
    """One channel, as it is or with I and Q swapped."""

    channel: int
    inverted: bool


class PreambleSearch:
    """The search at one spreading factor. It remembers the windows that a run may go on from."""

    def __init__(self, channels: int, size: int) -> None:
        self._size = size
        self._opposites = np.stack([upchirp(size).conj(), upchirp(size)])
        self._last = np.zeros((RUN - 1, channels, 2, size), dtype=np.float32)
        self._window = 1 - RUN
        """The first of `_last`."""
        self._open: dict[Lane, Sighting] = {}

    def feed(self, chips: Samples) -> list[tuple[Lane, Sighting]]:
        """Take whole windows, in a row for each channel. Return the preambles that are over."""
        over = []
        together = max(_GROUP_CHIPS // chips.shape[1], 1)
        for first in range(0, len(chips), together):
            group = slice(first, first + together)
            for (row, channel, inverted), peak in self._peaks(self._spectra(chips, group)):
                lane = Lane(first + channel, bool(inverted))
                new = Sighting(self._window + row, (-peak if inverted else peak) % self._size)
                if (last := self._open.get(lane)) and not new.goes_on_from(last, self._size):
                    over.append((lane, last))
                self._open[lane] = new
        self._window += chips.shape[1] // self._size
        ended = [lane for lane, last in self._open.items() if last.is_over_by(self._window)]
        return over + [(lane, self._open.pop(lane)) for lane in ended]

    def _spectra(self, chips: Samples, group: slice) -> Soft:
        """Power over its mean: by window, channel, way up and bin."""
        part = chips[group]
        windows = part.reshape(len(part), -1, 1, self._size).transpose(1, 0, 2, 3)
        spectra = np.empty((RUN - 1 + len(windows), len(part), 2, self._size), dtype=np.float32)
        spectra[: RUN - 1], new = self._last[:, group], spectra[RUN - 1 :]
        np.abs(fft.fft(windows * self._opposites, overwrite_x=True), out=new)
        new *= new
        new *= per_energy(windows)
        self._last[:, group] = spectra[1 - RUN :]
        return spectra

    @staticmethod
    def _peaks(spectra: Soft) -> list[tuple[tuple[int, int, int], int]]:
        """The strongest bin of each run that has any, in order of time."""
        places = np.flatnonzero(runs(spectra, RUN) > RUN_LEVEL)
        if not len(places):
            return []
        levels = spectra.ravel()[places[:, None] + spectra[0].size * np.arange(RUN)]
        passed = np.minimum(levels, MOST_EVIDENCE).sum(axis=1) > RUN_LEVEL
        rising = places[passed][levels[passed].sum(axis=1).argsort()]
        found = np.transpose(np.unravel_index(rising, spectra.shape)).tolist()
        return sorted({(row, channel, way): peak for row, channel, way, peak in found}.items())
