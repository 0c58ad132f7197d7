"""The waveform. A symbol has 2^SF chips, and a chip lasts 1 / bandwidth."""

from functools import cache

import numpy as np

from radio.arrays import Floats, Ints, Samples

SYNC_SYMBOLS = 2
SYNC_STEP = 8
"""A sync symbol is this times a nibble of the sync word."""
DOWNCHIRPS = 2.25


def _sweep(chips: Floats | Ints, size: int) -> Floats:
    """A plain upchirp's phase in cycles, which is 0 at both ends."""
    return np.asarray(chips * (chips - size) / (2 * size), dtype=np.float64)


@cache
def upchirp(size: int) -> Samples:
    """One sample a chip."""
    return np.asarray(np.exp(2j * np.pi * _sweep(np.arange(size), size)), dtype=np.complex64)


def packet_phase(
    symbols: Ints, spreading_factor: int, preamble: int, sync_word: int, chips: Floats
) -> Floats:
    """In cycles, give or take whole ones, at these rising times from the packet's start."""
    size = 1 << spreading_factor
    lead = [0] * preamble + [SYNC_STEP * nibble for nibble in divmod(sync_word, 16)]
    shifts = np.concatenate([lead, [0, 0, 0], symbols])
    starts = size * np.arange(len(shifts), dtype=np.float64)
    data = len(lead) + 3
    starts[data:] -= (3 - DOWNCHIRPS) * size
    edges = np.append(np.searchsorted(chips, starts), len(chips))
    counts = np.diff(edges)
    swept = chips + np.repeat(shifts - starts, counts)
    swept[swept >= size] -= size
    phase = _sweep(swept, size) - np.repeat(_sweep(shifts, size), counts)
    phase[edges[len(lead)] : edges[data]] *= -1
    return phase
