"""A device: its policy chooses, its radio senses and sends, and the gateway's ACK teaches it."""

import contextlib
import gc
import random
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flowgraphs.device import PowerMeter, Transmitter
from radio.air import DEADLINE, Fault
from radio.arrays import Samples
from radio.frame import SEQUENCE_MODULUS, Frame
from radio.streams import Role
from testbed.hosting.build import Builder
from testbed.hosting.player import SILENT
from testbed.nodes import link_check
from testbed.nodes.base import RadioNode
from testbed.nodes.loopback import as_bytes
from testbed.nodes.messages import Assignment, Attempt, Capture, Declaration, Hello, Verdict
from testbed.nodes.wire import Client
from testbed.records.iq import Mark
from testbed.records.slots import NONE
from testbed.scenario.experiment import GATEWAY


@dataclass
class _Turn:
    """What has happened so far in a slot."""

    slot: int
    channel: int
    heard: Samples | None = None
    sensed_free: int = NONE
    ready: tuple[Frame, Samples] | None = None
    sent: tuple[Frame, Samples] | None = None
    fault: str = ""

    @contextlib.contextmanager
    def noting_faults(self) -> Iterator[None]:
        try:
            yield
        except Fault as error:
            self.fault = self.fault or str(error)


class Device(RadioNode):
    def prepare(self, host: str, assignment: Assignment) -> None:
        self._number = int(self.wire.name.rpartition("-")[2])
        self._payload_bytes = self.experiment.groups[self._number].payload_bytes
        builder = Builder(self.experiment, 0)
        self._player = builder.player(self._number)
        self._traffic = builder.traffic(self._number)
        self._payloads = random.Random(builder.stream(Role.PAYLOAD, self._number).bytes(16))
        self._payload = self._payloads.randbytes(self._payload_bytes)
        super().prepare(host, assignment)
        self._transmitter = Transmitter(self.band, self._payload_bytes)
        self._threshold_factor = assignment.threshold_factor
        self._overdue: set[int] = set()
        self._meter = None
        if self.scenario.feedback != "ack":
            self._meter = PowerMeter(self.band, self.timing.sensing_samples)

    def connect(self, addresses: dict[str, str]) -> None:
        super().connect(addresses)
        self._gateway = Client(self.wire, addresses[GATEWAY]).connect(GATEWAY)
        self._gateway.send(Hello())

    def calibrate(self) -> None:
        if self._meter:
            self._thresholds = [self._threshold_factor * n for n in self.measure_noise(self._meter)]

    def check(self, slots: int) -> None:
        ratios = []
        for slot in range(slots):
            channel = link_check.channel_to_send_on(self.experiment, self._number, slot)
            turn = _Turn(slot, SILENT if channel is None else channel)
            if self._meter and slot < link_check.BUSY_SLOTS:
                with turn.noting_faults():
                    heard = self.air.listen(slot, self.timing.sensing, 2 * self.timing.ticks)
                    measure = self._meter.measure
                    ratios.append([measure(heard, k) / t for k, t in enumerate(self._thresholds)])
            with turn.noting_faults():
                self._send(turn, channel is not None)
            self._report(turn, NONE, False)
        self.levels = tuple(np.mean(ratios, axis=0).tolist()) if ratios else ()

    def run(self, slots: int) -> None:
        for slot in range(slots):
            due, packet = self._traffic.due == slot, self._traffic.arrival
            self.deciding_since = time.monotonic()
            turn = _Turn(slot, self._player.choose(slot) if due else SILENT)
            self.deciding_since = None
            verdict = self._attempt(turn)
            transmitted = turn.sent is not None
            if turn.channel != SILENT and not turn.fault:
                self.deciding_since = time.monotonic()
                self._player.observe(slot, turn.channel, transmitted, verdict.acked, verdict.shared)
                self.deciding_since = None
                self._traffic.attempted(slot, transmitted, verdict.acked)
            elif due:  # a fault of the radios says nothing about the channel, so is not taught
                self._traffic.postpone(slot, transmitted)
            if slot in self.recorded:
                self._record(turn)
            self._report(turn, NONE if turn.channel == SILENT else packet, verdict.acked)
        del self._player  # a policy may write its findings when it is deleted
        gc.collect()

    def _attempt(self, turn: _Turn) -> Verdict:
        slot, channel = turn.slot, turn.channel
        assisted = self.scenario.feedback == "full"
        if assisted:
            self._gateway.send(Declaration(slot, channel))
        clear = channel != SILENT
        if clear and self._meter:
            if self.air.time_left(slot, self.timing.burst_start) is not None:
                turn.ready = self._modulate(turn)  # perhaps in vain, but outside the turnaround
            with turn.noting_faults():
                turn.heard = self.air.listen(slot, self.timing.sensing, self.timing.burst_start)
                power = self._meter.measure(turn.heard, channel)
                turn.sensed_free = int(power < self._thresholds[channel])
            clear = turn.sensed_free == 1
        with turn.noting_faults():
            self._send(turn, clear)

        verdict = self._await_verdict(slot)
        if channel != SILENT:  # whatever was sensed, or the slots that are taught would be biased
            if not (verdict and verdict.acked):
                with turn.noting_faults():
                    self.air.confirm(slot)
            if verdict is None:
                turn.fault = turn.fault or DEADLINE
            elif verdict.fault:
                turn.fault = turn.fault or f"gateway-{verdict.fault}"
        return verdict or Verdict(slot, False, False, "")

    def _modulate(self, turn: _Turn) -> tuple[Frame, Samples]:
        frame = Frame(self._number, turn.slot % SEQUENCE_MODULUS, self._payload)
        return frame, self._transmitter.burst(frame, turn.channel)

    def _send(self, turn: _Turn, transmit: bool) -> None:
        if not transmit:
            # Zeros in place of the burst meet the radio's faults as often as the burst would.
            zeros = turn.ready and np.zeros_like(turn.ready[1])
            self.air.send(turn.slot, self.timing.burst_start, zeros)
            return
        frame, burst = turn.ready or self._modulate(turn)
        self._payload = self._payloads.randbytes(self._payload_bytes)
        self.air.send(turn.slot, self.timing.burst_start, burst)
        turn.sent = frame, burst

    def _await_verdict(self, slot: int) -> Verdict | None:
        """None if the slot ends first, which it never does on the simulated medium."""
        while True:
            left = self.air.time_left(slot, self.timing.ticks)
            message = self._gateway.receive(left)
            if isinstance(message, Verdict) and message.slot == slot:
                return message
            if isinstance(message, Verdict) and message.slot in self._overdue:
                self._overdue.remove(message.slot)
            elif message is not None:
                self.wire.bad_messages += 1
            elif left is not None and left <= 0:
                self._overdue.add(slot)
                return None

    def _report(self, turn: _Turn, packet: int, acked: bool) -> None:
        sent = turn.sent is not None
        self.control.send(
            Attempt(turn.slot, turn.channel, packet, turn.sensed_free, sent, acked, turn.fault)
        )

    def _record(self, turn: _Turn) -> None:
        """Lay what was heard and what was sent where they fell in the slot."""
        bins = self.band.bins
        samples = np.zeros(self.timing.air_ticks * bins, dtype=np.complex64)
        frame, burst = turn.sent or (None, None)
        marks = []
        for start, part, content in (
            (self.timing.sensing.start, turn.heard, None),
            (self.timing.burst_start, burst, frame),
        ):
            if part is not None:
                samples[start * bins : start * bins + len(part)] = part
                marks.append(Mark(turn.channel, start, content))
        self.control.send(Capture(turn.slot, as_bytes(samples), tuple(marks)))
