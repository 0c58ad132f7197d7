"""Find frames in a frequency discriminator's output, with no help from the sender's clock."""

from typing import NamedTuple

import numpy as np

from radio.arrays import Soft
from radio.frame import MAX_PAYLOAD_BYTES, Frame
from radio.gfsk.framing import LEAD_BITS, decode, frame_bits
from radio.gfsk.timing import TICKS_PER_SYMBOL

_LEAD = 2.0 * LEAD_BITS - 1.0
_LEAD_MEAN = float(_LEAD.mean())
_SHORTEST_TICKS = (frame_bits(0) - 1) * TICKS_PER_SYMBOL + 1
_LONGEST_TICKS = (frame_bits(MAX_PAYLOAD_BYTES) + 1) * TICKS_PER_SYMBOL
_LEAD_TICKS = (len(_LEAD) - 1) * TICKS_PER_SYMBOL + 1

# With its mean removed, the template is blind to a carrier offset.
_TEMPLATE = np.zeros(_LEAD_TICKS, dtype=np.float32)
_TEMPLATE[::TICKS_PER_SYMBOL] = (_LEAD - _LEAD_MEAN) / np.sum((_LEAD - _LEAD_MEAN) ** 2)

_DETECTION_LEVEL = 0.45
"""Of the template's output, which is 1 for full deviation. The CRC has the last word."""


class Found(NamedTuple):
    """A frame that was found among soft symbols, with its place and its frequency offset."""

    frame: Frame
    position: float
    """The centre of the preamble's first symbol, in samples of the input."""
    offset: float
    """The carrier's offset, in units of the deviation."""


def find_frames(soft: Soft) -> list[Found]:
    """Decode every frame in one channel's soft symbols (±1, four samples a symbol)."""
    starts = len(soft) - _SHORTEST_TICKS + 2  # with room left for a whole frame
    if starts < 3:
        return []
    match = np.correlate(soft[: starts + _LEAD_TICKS - 1], _TEMPLATE)
    found = []
    for start in (match[1:-1] > _DETECTION_LEVEL).nonzero()[0].tolist():
        before, peak, after = match[start : start + 3].tolist()
        if not before <= peak > after:
            continue
        start += 1
        fraction = 0.5 * (before - after) / (before - 2 * peak + after)
        stop = start + _LONGEST_TICKS
        neighbour = soft[start + (1 if fraction > 0 else -1) : stop : TICKS_PER_SYMBOL]
        nearest = soft[start:stop:TICKS_PER_SYMBOL]
        count = min(len(nearest), len(neighbour))
        symbols = (1 - abs(fraction)) * nearest[:count] + abs(fraction) * neighbour[:count]
        offset = float(np.add.reduce(symbols[: len(_LEAD)])) / len(_LEAD) - _LEAD_MEAN
        frame = decode((symbols[len(_LEAD) :] > offset).view(np.uint8))
        if frame is not None:
            found.append(Found(frame, start + fraction, offset))
    return found
