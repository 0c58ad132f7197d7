"""The owner of a shared radio: it sends its nodes' signals as one, and hands each its window.

What it hands out comes from the radio's receiver alone, never from the sum that it sent.
"""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from radio.air import LATE, Fault
from radio.arrays import Samples, as_bytes, as_samples
from radio.plan import GUARD_TICKS, Window
from testbed.nodes.base import BaseNode
from testbed.nodes.ends import Transceiver, ends_of
from testbed.nodes.ends.shared import NOISE_SLOT
from testbed.nodes.mixer import Mixer
from testbed.scenario.names import GATEWAY, PRIMARY
from testbed.transport.inbox import Hub
from testbed.transport.messages import (
    Assignment,
    Done,
    Fate,
    Go,
    Heard,
    Hello,
    Listen,
    Now,
    Signal,
)
from testbed.transport.wire import Server

_HANDOVER = 0.3
"""Of a turnaround: what is kept for the sum to reach the radio. Later bursts are left out."""
_POLL_S = 0.002
_ABSENT_SLOTS = 3
"""A node that has said nothing for so long is not waited for, until it speaks again."""

_AskFate = Callable[[], str | None]


class _Part(NamedTuple):
    """A window of the slot, with those of the station's nodes that send and that listen in it."""

    window: Window
    senders: list[str]
    listeners: list[str]


class _Sent(NamedTuple):
    """Bursts given to the radio, whose nodes have yet to be told what became of them."""

    slot: int
    nodes: list[str]
    receipts: list[_AskFate]


class Station(BaseNode):
    """The node that owns a radio which several other nodes share."""

    def prepare(self, host: str, assignment: Assignment) -> None:
        timing = self.timing
        nodes = self._nodes = assignment.experiment.backend.carriers[self.wire.name]
        gateway = [GATEWAY] if GATEWAY in nodes else []
        devices = [node for node in nodes if node not in (GATEWAY, PRIMARY)]
        self._primary_listens = self.cell.primary_listens and PRIMARY in nodes
        hearers = [*gateway, PRIMARY] if self._primary_listens else gateway
        self._calibrated = hearers + devices if self.cell.senses else hearers
        self._parts = [_Part(timing.sensing, [], devices)] if self.cell.senses else []
        self._parts.append(_Part(timing.uplink, devices, hearers))
        if timing.downlink:
            self._parts.append(_Part(timing.downlink, gateway, devices))
        self._times = [(timing.declarations_due, gateway)] if self.cell.feedback == "full" else []
        self._times.append((timing.ticks, nodes))
        """When nodes that hear nothing just then must be told the time."""
        self._mixer = Mixer(assignment.experiment, nodes)
        self._air: Transceiver = ends_of(self.cell.backend).open_radio(
            assignment, self._parts[-1].window.start, self._mixer.scale
        )
        self.server = Server(self.wire, host, 0)
        self._hub = Hub(self.wire, self.server, Signal, ())

    def connect(self, addresses: dict[str, str]) -> None:
        self._hub.gather(Hello, self._nodes)

    def perform(self, go: Go) -> Done:
        value, radio = 0, None
        if go.phase == "synchronize":
            value = self._air.synchronize(go.step, go.value)
        elif go.phase == "calibrate":
            radio = self._air.inspect()
            self._calibrate()
        else:
            self._mixer.begin(go.phase == "run")
            self._carry(go.value, self.slots_in(go))
        return Done(value, self.wire.bad_messages, radio=radio)

    def close(self) -> None:
        self._air.close()

    def _calibrate(self) -> None:
        asked = self._hub.gather(Listen, self._calibrated)
        ticks = {name: ask.ticks for name, ask in asked.items() if isinstance(ask, Listen)}
        noise = self._air.noise(max(ticks.values(), default=1))
        for name, count in ticks.items():
            self._hub.server.send(
                name, Heard(NOISE_SLOT, 0, as_bytes(noise[: count * self.band.bins]))
            )

    def _carry(self, origin: int, slots: int) -> None:
        self._air.begin(origin)
        self._origin = origin
        self._signals: dict[tuple[int, str], Signal] = {}
        self._closed = dict.fromkeys(self._nodes, -1)
        """For each node, the last slot for which it is too late."""
        self._spoke = dict.fromkeys(self._nodes, 0)
        self._unconfirmed: deque[_Sent] = deque()
        self._to_hand_out: deque[tuple[int, Window, list[str]]] = deque()
        self._idle(-1, 0, lambda: False)  # a radio holds few bursts, and may have a beacon to send
        for slot in range(slots):
            self._carry_slot(slot)
        self._hand_out(0)
        while self._unconfirmed:
            self._attend(_POLL_S)
        for name in self._nodes:
            self._hub.server.send(name, Now(slots * self.timing.ticks, over=True))

    def _carry_slot(self, slot: int) -> None:
        primary, whole = None, _Sent(slot, [PRIMARY], [])
        if self._primary_listens:  # it waits for the last slot's bursts, but for nothing after them
            self._hand_out(len(self._times) + bool(self.timing.downlink))
        if PRIMARY in self._nodes and (sent := self._collect(slot, 0, [PRIMARY])):
            primary = as_samples(sent[PRIMARY].samples)
        for window, senders, listeners in self._parts:
            # Senders need what they heard before. With none to wait for, keep a slot ahead.
            self._hand_out(0 if senders else len(self._parts) + len(self._times) - 1)
            span = Window(window.start - GUARD_TICKS, window.ticks + 2 * GUARD_TICKS)
            bursts = self._collect(slot, span.start, senders)
            if bursts or primary is not None:
                receipt = self._submit(slot, span, self._mixer.mix(slot, span, primary, bursts))
                whole.receipts.append(receipt)
                self._unconfirmed.append(_Sent(slot, list(bursts), [receipt]))
            self._to_hand_out.append((slot, window, listeners))
        if primary is not None:
            self._unconfirmed.append(whole)
        self._to_hand_out += ((slot, Window(tick, 0), nodes) for tick, nodes in self._times)

    def _submit(self, slot: int, span: Window, samples: Samples) -> _AskFate:
        try:
            return partial(self._air.fate, slot, self._air.submit(slot, span.start, samples))
        except Fault as error:
            fault = str(error)
            return lambda: fault

    def _collect(self, slot: int, start: int, senders: list[str]) -> dict[str, Signal]:
        """The bursts that come in time for the radio to start at that tick."""

        def all_in() -> bool:
            present = (name for name in senders if self._spoke[name] >= slot - _ABSENT_SLOTS)
            return all((slot, name) in self._signals for name in present)

        self._idle(slot, start - round(_HANDOVER * self.timing.turnaround_ticks), all_in)
        self._closed |= dict.fromkeys(senders, slot)
        found = {name: self._signals.pop((slot, name), None) for name in senders}
        return {name: signal for name, signal in found.items() if signal and len(signal.samples)}

    def _hand_out(self, keep: int) -> None:
        while len(self._to_hand_out) > keep:
            slot, window, nodes = self._to_hand_out.popleft()
            if not nodes:
                continue
            # The last stretch is left to the receiver, which wakes us sooner than a poll would.
            self._idle(slot, window.end - round(_POLL_S * self.band.spacing_hz), lambda: False)
            try:
                samples = self._air.listen(slot, window, 2 * self.timing.ticks)
                heard = Heard(slot, window.start, as_bytes(samples), "", self._air.noise_rise)
            except Fault as error:
                heard = Heard(slot, window.start, memoryview(b""), str(error))
            into_slot = -round(self._air.time_left(slot, 0) * self.band.spacing_hz)
            now = Now(slot * self.timing.ticks + into_slot)
            for name in nodes:
                self._hub.server.send(name, *((now, heard) if window.ticks else (now,)))

    def _idle(self, slot: int, tick: int, done: Callable[[], bool]) -> None:
        while self._attend(0):
            pass
        while not done() and (left := self._air.time_left(slot, tick)) > 0:
            self._attend(max(min(left, _POLL_S) if self._unconfirmed else left, 0.001))

    def _attend(self, timeout_s: float) -> bool:
        """Tell nodes what became of their bursts, and take in a signal if one comes."""
        while self._unconfirmed:
            slot, nodes, receipts = self._unconfirmed[0]
            fates = [ask() for ask in receipts]
            if None in fates:
                break
            self._unconfirmed.popleft()
            for name in nodes:
                self._hub.server.send(name, Fate(slot, next(filter(None, fates), "")))
        name, message = self._hub.server.receive(timeout_s)
        if isinstance(message, Signal) and name in self._closed:
            slot = message.slot - self._origin
            self._spoke[name] = max(self._spoke[name], slot)
            if slot > self._closed[name]:
                self._signals[slot, name] = message
            elif len(message.samples):
                self._hub.server.send(name, Fate(slot, LATE))
        elif message is not None:
            self.wire.bad_messages += 1
        return bool(name)
