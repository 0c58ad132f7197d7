"""A device's frames and their bursts, made ahead of time where that is likely to pay."""

import random
from collections import deque
from collections.abc import Sequence

import numpy as np

from flowgraphs.modem import open_transmitter
from radio.arrays import Samples, shifted
from radio.attempt import NONE, Attempt, power_share
from radio.cell import Cell
from radio.frame import SEQUENCE_MODULUS, Frame, address_of
from radio.streams import Role
from testbed.players.briefing import Briefing
from testbed.players.build import stream_of

_MOST_AHEAD = 8
"""For a transmitter with a memory, such as the phase of LoRa's oscillator. What it guesses then
shows in its later bursts, so other guesses would give a seed other slots."""


class Sender:
    """Numbers a device's frames and makes their bursts."""

    def __init__(self, cell: Cell, briefing: Briefing) -> None:
        self._transmitter = open_transmitter(cell.phy, cell.band)
        self._address, self._payload_bytes = briefing.device, briefing.group.payload_bytes
        self._rng = random.Random(stream_of(briefing, Role.PAYLOAD).bytes(16))
        self._payloads: deque[bytes] = deque()
        batch = cell.batch_slots
        self._most_ahead = batch if cell.phy.is_memoryless else min(batch, _MOST_AHEAD)
        self._band = cell.band
        self._factor = self._run = 0
        self._ready: dict[Frame, Samples] = {}
        """At the last spreading factor, on the centre channel: retuning costs more than a shift."""
        self._channel, self._stays = NONE, False
        self._tuned: dict[Frame, Samples] = {}
        """The same on its last channel, if it has stayed there."""

    def _frame(self, slot: int, later: int = 0) -> Frame:
        """For the next burst that is sent, or so many after it."""
        while len(self._payloads) <= later:
            self._payloads.append(self._rng.randbytes(self._payload_bytes))
        return Frame(self._address, slot % SEQUENCE_MODULUS, self._payloads[later])

    def _make(self, frames: Sequence[Frame]) -> None:
        bursts = self._transmitter.bursts(frames, self._band.channels // 2, self._factor or None)
        self._ready, self._tuned = dict(zip(frames, bursts, strict=True)), {}

    def _tune(self, burst: Samples) -> Samples:
        return shifted(burst, self._band.offset(self._channel), self._band.bins)

    def burst(self, attempt: Attempt) -> tuple[Frame, Samples]:
        self._address = address_of(attempt.device, attempt.confirm, attempt.status)
        frame = self._frame(attempt.slot)
        if attempt.spreading_factor != self._factor:
            self._factor, self._ready, self._run = attempt.spreading_factor, {}, 0
        self._run += 1
        if frame not in self._ready:
            self._make([frame])
        self._stays, self._channel = attempt.channel == self._channel, attempt.channel
        if not self._stays:
            self._tuned = {}
        centred, burst = self._ready.pop(frame), self._tuned.pop(frame, None)
        if burst is None:
            burst = self._tune(centred)
        if attempt.power_db:
            burst = burst * np.float32(power_share(attempt.power_db) ** 0.5)
        return frame, burst

    def sent(self) -> None:
        self._payloads.popleft()

    @property
    def has_guesses(self) -> bool:
        return bool(self._ready)

    def expect(self, slots: Sequence[int]) -> None:
        """Guess that it will send in these; the more, the longer it has kept its spreading factor.

        One pass through the flowgraph then serves several slots, while the gateway is at work.
        """
        if slots := slots[: min(self._run // 2, self._most_ahead)]:
            self._make([self._frame(slot, later) for later, slot in enumerate(slots)])
            if self._stays:
                self._tuned = {frame: self._tune(burst) for frame, burst in self._ready.items()}
