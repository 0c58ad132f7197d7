"""A device: its policy chooses, its radio senses and sends, and the gateway's ACK teaches it."""

import gc
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from radio.air import DEADLINE, Fault
from radio.arrays import Samples, as_bytes
from radio.attempt import NO_SNR, NONE, Attempt
from radio.frame import Frame
from testbed.nodes import link_check
from testbed.nodes.base import RadioNode
from testbed.nodes.downlink import Ear
from testbed.nodes.sender import Sender
from testbed.nodes.senser import Senser
from testbed.players import state
from testbed.players.briefing import Briefing
from testbed.players.build import build_guarded, build_player
from testbed.records.iq import Mark
from testbed.scenario.names import GATEWAY
from testbed.transport.direct import DirectClient, slot_client
from testbed.transport.messages import (
    Account,
    Ack,
    Assignment,
    Capture,
    Declaration,
    Hello,
    Readings,
    Shared,
    Shown,
    SlotEnd,
    SlotMessage,
)

_MOST_AHEAD = 4
"""Slots by which a device that sends nothing may pass the gateway, where time waits for all."""


@dataclass
class _Turn:
    """A device's attempt that is under way, with its samples."""

    attempt: Attempt
    heard: Samples | None = None
    answer: Samples | None = None
    ready: tuple[Frame, Samples] | None = None

    def note(self, fault: str) -> None:
        self.attempt.fault = self.attempt.fault or fault

    def __enter__(self) -> None:
        """Within it, a radio's fault is noted and goes no further."""

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> bool:
        if isinstance(error, Fault):
            self.note(str(error))
        return isinstance(error, Fault)


class Device(RadioNode):
    """The node that runs one policy, and senses and sends as that chooses."""

    def prepare(self, host: str, assignment: Assignment) -> None:
        briefing = assignment.part
        assert isinstance(briefing, Briefing)
        self._number = briefing.device
        self._own = build_guarded(briefing) if briefing.code else None
        self._player = build_player(briefing, own=self._own)
        never_rests = briefing.group.activity == 1 and max(briefing.airtime.rest_slots) == 1
        self._guesses = never_rests and not self.cell.real_time
        super().prepare(host, assignment)
        self.control.holds &= not self._own  # which could end the process at any moment
        self._sender = Sender(self.cell, briefing)
        self._threshold_factor = assignment.threshold_factor
        self._overdue: set[int] = set()
        self._ear = self.timing.downlink and Ear(self.cell, self.timing.downlink)
        may_scan = self._guesses and self.cell.phy.is_memoryless  # a scan changes the guesses
        self._senser = Senser(self.cell, self.air, may_scan) if self.cell.senses else None

    def connect(self, addresses: dict[str, str]) -> None:
        super().connect(addresses)
        self._gateway = slot_client(self.wire, self.cell, addresses[GATEWAY], GATEWAY)
        self._gateway.send(Hello())

    def calibrate(self) -> None:
        if senser := self._senser:
            senser.thresholds = [
                self._threshold_factor * n for n in self.measure_noise(senser.meter)
            ]

    def check(self, slots: int) -> Readings:
        ratios: dict[tuple[bool, int], list[float]] = defaultdict(list)
        peak, answers = 0.0, []
        for slot in range(slots):
            channel = link_check.channel_to_send_on(self.cell, self._number, slot)
            turn = _Turn(replace(self._player.attempt, slot=slot))
            turn.attempt.channel = NONE if channel is None else channel
            if self._senser and slot < link_check.listening_end(self.cell):
                with turn:
                    turn.heard = self.air.listen(slot, self.timing.sensing, 2 * self.timing.ticks)
                    for k, free in enumerate(link_check.free_channels(self.cell, slot).tolist()):
                        power = self._senser.meter.measure(turn.heard, k)
                        ratios[free, k].append(power / self._senser.thresholds[k])
            self._send(turn, channel is not None)
            self._hear_ack(turn)
            if turn.attempt.acked and turn.answer is not None:
                answers.append((turn.answer, turn.attempt.channel))
            peak = max(
                peak, *(link_check.peak(x) for x in (turn.heard, turn.answer) if x is not None), 0
            )
            self.control.send(Account(slot, turn.attempt))
        busy, beside = (
            tuple(float(np.mean(ratios[free, k] or np.nan)) for k in range(self.band.channels))
            for free in (False, True)
        )
        windows = tuple(len(ratios[True, k]) for k in range(self.band.channels))
        answer = self._ear.power(answers) if self._ear and answers else None
        return Readings(busy, beside, windows, peak, answer)

    def run(self, slots: int) -> None:
        for slot in range(slots):
            self._play(slot)
        if self._own:
            self.decide(self._own.close)
        del self._player, self._own  # a policy may write its findings when it is deleted
        gc.collect()

    def _play(self, slot: int) -> None:
        player, attempt = self._player, self._player.attempt
        turn, attempt.fault = _Turn(attempt), ""
        chose = self.decide(player.begin, slot)
        if self.cell.feedback == "full":
            self._gateway.send(
                Declaration(slot, NONE if attempt.packet == NONE else attempt.channel)
            )
        self._send(turn, chose and player.sends(self._sense(turn)) and not attempt.fault)
        if attempt.transmitted and self._guesses and not self._sender.has_guesses:
            self._sender.expect(self._likely_slots(attempt))
        self._hear_ack(turn)
        gateways_fault = self._hear_gateway(attempt)
        if chose:  # whatever was sensed, or the slots that are taught would be biased
            if not attempt.acked:
                with turn:
                    self.air.confirm(slot)
            turn.note(gateways_fault)
            self.decide(player.forgo if attempt.fault else player.finish)
        if self._own and self._own.shows_state and state.is_sampled(slot, self.cell.slots):
            self.control.send(Shown(slot, self.decide(self._own.sample)))
        if slot in self.recorded:
            self._record(turn)
        self.control.send_soon(Account(slot, replace(attempt)))

    def _sense(self, turn: _Turn) -> int:
        if self._senser:
            slot, channel = turn.attempt.slot, turn.attempt.channel
            if self.cell.real_time:
                turn.ready = self._sender.burst(turn.attempt)  # outside the turnaround, if in vain
            with turn:
                turn.heard = self.air.listen(slot, self.timing.sensing, self.timing.burst_start)
                return int(self._senser.is_free(slot, channel, turn.heard))
        return NONE

    def _likely_slots(self, attempt: Attempt) -> Sequence[int]:
        """The slots in which it will send next, if its policy keeps its choice."""
        if self._senser:
            return self._senser.free_after(attempt.slot, attempt.channel)
        return range(attempt.slot + 1, self.cell.slots)

    def _start(self, attempt: Attempt) -> int:
        return self.band.ticks(attempt.start_ms) or self.timing.burst_start

    def _send(self, turn: _Turn, transmit: bool) -> None:
        if transmit:
            turn.ready = turn.ready or self._sender.burst(turn.attempt)
            self._sender.sent()
        burst = turn.ready[1] if turn.ready else None
        if burst is not None and not transmit:
            burst = np.zeros_like(burst)  # which meets the radio's faults as often as it would
        with turn:
            self.air.send(turn.attempt.slot, self._start(turn.attempt), burst)
            turn.attempt.transmitted = transmit

    def _hear_ack(self, turn: _Turn) -> None:
        """A device that found its channel busy listens as well, to meet the same faults."""
        attempt = turn.attempt
        if self._ear and (attempt.transmitted or turn.ready):
            with turn:
                turn.answer = self.air.listen(attempt.slot, self._ear.window, self.timing.ticks)
                if attempt.transmitted:
                    acks = self._ear.acks(turn.answer, attempt.slot, attempt.channel)
                    attempt.acked = self._number in acks
                    attempt.snr_db = acks.get(self._number, NO_SNR)

    def _hear_gateway(self, attempt: Attempt) -> str:
        """Wait for the gateway's messages on the slot, and return any fault."""
        awaits = attempt.transmitted or self.cell.real_time or self.cell.feedback == "full"
        if not awaits and len(self._overdue) < _MOST_AHEAD:
            self._overdue.add(attempt.slot)
            return ""
        if self._overdue and isinstance(self._gateway, DirectClient):
            self._gateway.await_several(len(self._overdue) + 1, SlotEnd(0, ""))
        while True:
            left = self.air.time_left(attempt.slot, self.timing.ticks)
            message = self._gateway.receive(left)
            if message is None:
                if left is not None and left <= 0:
                    self._overdue.add(attempt.slot)
                    return DEADLINE
            elif isinstance(message, SlotEnd) and message.slot == attempt.slot:
                return message.fault and f"gateway-{message.fault}"
            elif isinstance(message, Ack) and message.slot == attempt.slot:
                attempt.acked, attempt.snr_db = attempt.confirm, message.snr_db
                attempt.window, attempt.command = message.window, message.command
            elif isinstance(message, Shared) and message.slot == attempt.slot:
                attempt.collided = True
            elif not (isinstance(message, SlotMessage) and message.slot in self._overdue):
                self.wire.bad_messages += 1
            elif isinstance(message, SlotEnd):
                self._overdue.remove(message.slot)

    def _record(self, turn: _Turn) -> None:
        """Lay what was heard and what was sent where they fell in the slot."""
        bins, attempt = self.band.bins, turn.attempt
        samples = np.zeros(self.timing.air_ticks * bins, dtype=np.complex64)
        frame, burst = turn.ready if turn.ready and attempt.transmitted else (None, None)
        marks = []
        for start, part, content in (
            (self.timing.sensing.start, turn.heard, None),
            (self._start(attempt), burst, frame),
        ):
            if part is not None:
                samples[start * bins : start * bins + len(part)] = part
                marks.append(
                    Mark(attempt.channel, start, content, attempt.spreading_factor or None)
                )
        if self._ear and turn.answer is not None:
            samples[self._ear.window.start * bins : self._ear.window.end * bins] = turn.answer
        self.control.send(Capture(attempt.slot, as_bytes(samples), tuple(marks)))
