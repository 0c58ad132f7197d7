"""The waveform. A symbol has 2^SF chips, and a chip lasts 1 / bandwidth."""

from functools import cache, lru_cache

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


@lru_cache(maxsize=6)
def _ramp(slope: float, count: int) -> Floats:
    return slope * np.arange(count, dtype=np.float64)


def packet_steps(
    symbols: Ints, spreading_factor: int, preamble: int, sync_word: int, step: float, count: int
) -> Floats:
    """By how many cycles the phase turns after each of `count` samples, `step` chips apart.

    The packet is a series of straight sweeps, and along each one the turns are a ramp. Only the
    turn from one sweep into the next needs the phase itself.
    """
    size = 1 << spreading_factor
    lead = [0] * preamble + [SYNC_STEP * nibble for nibble in divmod(sync_word, 16)]
    shifts = np.concatenate([lead, [0, 0, 0], symbols])
    starts = size * np.arange(len(shifts), dtype=np.float64)
    data = len(lead) + 3
    starts[data:] -= (3 - DOWNCHIRPS) * size

    # Each symbol is two sweeps, before and after it wraps. `origins` is when each would be lowest.
    origins = (starts - shifts)[:, None] + [0, size]
    ends = np.append(starts[1:], np.inf)
    begins = np.stack([starts, np.minimum(origins[:, 1], ends)], axis=1).ravel()
    edges = np.append(np.minimum(np.ceil(begins / step), count + 1), count + 1).astype(np.int64)
    origins, lengths = origins.ravel(), np.diff(edges)
    falling = slice(2 * len(lead), 2 * data)

    steps = np.repeat(((step - size) / 2 - origins) * (step / size), lengths)
    steps += _ramp(step * step / size, count + 1)
    steps[edges[falling.start] : edges[falling.stop]] *= -1

    signs = np.ones(len(origins))
    signs[falling] = -1
    used, offsets = np.flatnonzero(lengths), np.repeat(_sweep(shifts, size), 2)

    def phase(sweeps: Ints, samples: Ints) -> Floats:
        swept = _sweep(samples * step - origins[sweeps], size) - offsets[sweeps]
        return np.asarray(signs[sweeps] * swept)

    firsts = edges[used[1:]]
    turns = phase(used[1:], firsts) - phase(used[:-1], firsts - 1)
    steps[firsts - 1] = turns - np.rint(turns)
    return steps[:count]
