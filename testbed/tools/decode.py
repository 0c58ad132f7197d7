"""Decode a recording offline, with the gateway's receiver."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from flowgraphs.locate import diagnose
from radio.arrays import Samples
from radio.frame import MAX_PAYLOAD_BYTES, Reception
from radio.phys import DEFAULT_PHY
from radio.plan import GUARD_TICKS, Band
from testbed.core.errors import RunError
from testbed.records.iq import read_recording

_OVERLAP_TICKS = DEFAULT_PHY.burst_ticks(MAX_PAYLOAD_BYTES) + 4 * GUARD_TICKS
_STRIDE_TICKS = 4 * _OVERLAP_TICKS


class DecodedFrame(NamedTuple):
    slot: int | Literal[""]
    """Empty where the capture does not say."""
    device: int
    channel: int
    sequence: int
    offset_hz: int
    payload: str
    """In hexadecimal."""


def decode(path: Path) -> Iterator[DecodedFrame]:
    band, captures = read_recording(path)
    if problem := diagnose():
        raise RunError(problem)
    for slot, samples in captures:
        for (device, sequence, payload), channel, _, offset_hz in _receive(band, samples):
            yield DecodedFrame(
                "" if slot is None else slot,
                device,
                channel,
                sequence,
                round(offset_hz),
                payload.hex(),
            )


def _receive(band: Band, samples: Samples) -> Iterator[Reception]:
    """A long capture goes through in pieces, which overlap so that one holds each frame whole."""
    from flowgraphs.modem import open_receiver

    total = len(samples) // band.bins
    if total < DEFAULT_PHY.burst_ticks(0):
        return
    ticks = min(total, _STRIDE_TICKS + _OVERLAP_TICKS)
    earlier: list[Reception] = []
    with closing(open_receiver(DEFAULT_PHY, band, ticks)) as receiver:
        for start in range(0, total - ticks + _STRIDE_TICKS, _STRIDE_TICKS):
            piece = samples[start * band.bins : (start + ticks) * band.bins]
            found = receiver.decode(np.pad(piece, (0, ticks * band.bins - len(piece))))
            for new in found:
                if not any(
                    (new.frame, new.channel) == (old.frame, old.channel)
                    and abs(new.start_ticks + _STRIDE_TICKS - old.start_ticks) < GUARD_TICKS
                    for old in earlier
                ):
                    yield new
            earlier = found
