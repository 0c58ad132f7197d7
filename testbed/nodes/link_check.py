"""The script that all nodes follow in a link check.

The devices listen while the primary users hold every channel, and then every other one. Next all
send at once, to show the strongest signal that a receiver can meet. Then each device sends on each
channel several times, alone on it.
"""

import numpy as np

from radio.arrays import Bools, Samples
from radio.cell import Cell

ALL_BUSY, LISTENING, PREAMBLE = 4, 8, 10
"""The slots with which those first three parts end."""
ROUNDS = 4


def length(cell: Cell) -> int:
    teams = -(-cell.devices // cell.band.channels)
    return PREAMBLE + ROUNDS * teams * cell.band.channels


def free_channels(cell: Cell, slot: int) -> Bools:
    if ALL_BUSY <= slot < LISTENING:
        return np.resize([slot % 2 == 0, slot % 2 == 1], cell.band.channels)
    return np.full(cell.band.channels, slot >= PREAMBLE)


def channel_to_send_on(cell: Cell, device: int, slot: int) -> int | None:
    channels, step = cell.band.channels, slot - PREAMBLE
    if slot < LISTENING or (step >= 0 and step // (ROUNDS * channels) != device // channels):
        return None
    return (step + device) % channels


def peak(samples: Samples) -> float:
    """The largest I or Q in the samples. Each clips at 1."""
    return float(np.abs(samples.view(np.float32)).max())
