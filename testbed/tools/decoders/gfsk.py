"""Decode our GFSK frames in a recording, with the gateway's receiver."""

from collections.abc import Iterator, Mapping
from contextlib import closing
from itertools import chain
from typing import Any, Literal, NamedTuple

import numpy as np

from flowgraphs.locate import diagnose
from radio.arrays import Samples
from radio.frame import MAX_PAYLOAD_BYTES, Reception
from radio.gfsk.timing import Gfsk
from radio.plan import GUARD_TICKS
from testbed.core.errors import RunError, refuse_unless
from testbed.iq.band_plan import band_of
from testbed.iq.contents import Note
from testbed.iq.reading import Recorded
from testbed.tools.decoders.decoder import Decoder

_PHY = Gfsk()
_OVERLAP_TICKS = _PHY.burst_ticks(MAX_PAYLOAD_BYTES) + 4 * GUARD_TICKS
_STRIDE_TICKS = 4 * _OVERLAP_TICKS


class DecodedFrame(NamedTuple):
    """A row that `decode` prints for a GFSK frame."""

    slot: int | Literal[""]
    """Empty where the capture does not say."""
    device: int
    channel: int
    sequence: int
    offset_hz: int
    payload: str
    """In hexadecimal."""


class GfskDecoder(Decoder):
    """Decodes the frames on the channels of our band plan."""

    columns = DecodedFrame._fields

    def __init__(self, recorded: Recorded, given: Mapping[str, Any], note: Note) -> None:
        super().__init__(recorded, given, note)
        refuse_unless(
            "lora" not in given and not self._keys.channels.centres_hz,
            "lora, channels.centres_hz: these are for LoRa. Remove them, or set radio.phy=lora.",
        )
        self._band = band_of(recorded, self._keys.channels.count, self._keys.radio.spacing_hz)
        if problem := diagnose():
            raise RunError(problem)

    def packets(self) -> Iterator[tuple[DecodedFrame, None]]:
        for stretch in self._recorded.stretches():
            slot: int | Literal[""] = "" if stretch.slot is None else stretch.slot
            for heard in self._receive(self._pieces(stretch.blocks)):
                (_, sequence, payload), hz = heard.frame, round(heard.offset_hz)
                device = heard.frame.device
                yield DecodedFrame(slot, device, heard.channel, sequence, hz, payload.hex()), None

    def _pieces(self, blocks: Iterator[Samples]) -> Iterator[Samples]:
        """They overlap, so that one holds each frame whole."""
        stride, overlap = _STRIDE_TICKS * self._band.bins, _OVERLAP_TICKS * self._band.bins
        waiting = np.zeros(0, dtype=np.complex64)
        for block in blocks:
            waiting = np.concatenate([waiting, block])
            while len(waiting) > stride + overlap:
                yield waiting[: stride + overlap]
                waiting = waiting[stride:]
        yield waiting

    def _receive(self, pieces: Iterator[Samples]) -> Iterator[Reception]:
        from flowgraphs.modem import open_receiver

        first = next(pieces)
        if (ticks := len(first) // self._band.bins) < _PHY.burst_ticks(0):
            return
        size = ticks * self._band.bins
        earlier: list[Reception] = []
        with closing(open_receiver(_PHY, self._band, ticks)) as receiver:
            for piece in chain([first[:size]], pieces):
                found = receiver.decode(np.pad(piece, (0, size - len(piece))))
                for new in found:
                    if not any(
                        (new.frame, new.channel) == (old.frame, old.channel)
                        and abs(new.start_ticks + _STRIDE_TICKS - old.start_ticks) < GUARD_TICKS
                        for old in earlier
                    ):
                        yield new
                earlier = found
