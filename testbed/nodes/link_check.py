"""The script that all nodes follow in a link check.

First the primary users hold every channel, and the devices listen. Then each device sends on
each channel several times, alone on it.
"""

from radio.cell import Cell

BUSY_SLOTS = 4
ROUNDS = 4


def length(cell: Cell) -> int:
    teams = -(-cell.devices // cell.band.channels)
    return BUSY_SLOTS + ROUNDS * teams * cell.band.channels


def channel_to_send_on(cell: Cell, device: int, slot: int) -> int | None:
    channels = cell.band.channels
    step = slot - BUSY_SLOTS
    if step < 0 or step // (ROUNDS * channels) != device // channels:
        return None
    return (step + device) % channels
