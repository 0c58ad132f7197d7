"""The script that all nodes follow in a link check.

The devices listen while the primary users hold every channel, and then all but one, each in
turn. Next all send at once, to show the strongest signal that a receiver can meet. Then each device
sends on each channel several times, alone on it.
"""

import numpy as np

from radio.arrays import Bools, Samples
from radio.cell import Cell

ALL_BUSY = 4
"""The slot with which the first part ends."""
ROUNDS = 4
SNR_SAMPLES = 128
"""From which the gateway reads a level."""
_TOGETHER_SLOTS = 2
_LEAST_LOOKS = 12
"""At a free channel. At the usual 48 samples each, they give its level within 0.2 dB."""


def listening_end(cell: Cell) -> int:
    channels = cell.band.channels
    turns = max(2, -(-_LEAST_LOOKS // channels)) if cell.senses and channels > 1 else 1
    return ALL_BUSY + turns * channels


def trials_start(cell: Cell) -> int:
    return listening_end(cell) + _TOGETHER_SLOTS


def length(cell: Cell) -> int:
    teams = -(-cell.devices // cell.band.channels)
    return trials_start(cell) + ROUNDS * teams * cell.band.channels


def free_channels(cell: Cell, slot: int) -> Bools:
    channels = cell.band.channels
    free = np.full(channels, slot >= trials_start(cell))
    if ALL_BUSY <= slot < listening_end(cell):
        free[slot % channels] = True
    return free


def channel_to_send_on(cell: Cell, device: int, slot: int) -> int | None:
    channels, step = cell.band.channels, slot - trials_start(cell)
    others_turn = step >= 0 and step // (ROUNDS * channels) != device // channels
    return None if slot < listening_end(cell) or others_turn else (step + device) % channels


def peak(samples: Samples) -> float:
    """The largest I or Q in the samples. Each clips at 1."""
    return float(np.abs(samples.view(np.float32)).max())
