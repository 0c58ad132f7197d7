"""A node's ends on the simulated medium. Time is a count of slots, and waits for everyone."""

from radio.air import Air
from radio.arrays import Samples, as_bytes, as_samples
from radio.cell import Cell
from radio.plan import Window
from testbed.scenario.names import GATEWAY, MEDIUM, PRIMARY
from testbed.transport.direct import slot_client
from testbed.transport.messages import Assignment, Hello, Listen, Signal
from testbed.transport.wire import Wire

NOISE_SLOT = -1
PRIMARY_LEAD = 2
"""By how many batches the primary users may run ahead of the medium."""


def open_air(wire: Wire, assignment: Assignment) -> Air:
    return LoopbackAir(wire, assignment.cell)


class LoopbackAir:
    """The `Air` of a node on the simulated medium, which sends each slot's windows unasked."""

    noise_rise = 1.0

    def __init__(self, wire: Wire, cell: Cell) -> None:
        self._wire = wire
        self._cell = cell
        self._batch = cell.batch_slots
        self._is_primary = wire.name == PRIMARY
        self._senses = cell.senses and wire.name not in (PRIMARY, GATEWAY)
        self._sensing_start = cell.timing.sensing.start
        self._sensing_size = cell.timing.sensing.ticks * cell.band.bins
        self._windows: dict[tuple[int, int], Samples] = {}
        self._listened = NOISE_SLOT

    def connect(self, addresses: dict[str, str]) -> None:
        self._medium = slot_client(self._wire, self._cell, addresses[MEDIUM], MEDIUM)
        self._medium.send(Hello())

    def _receive(self, slot: int, start: int) -> Samples:
        while (slot, start) not in self._windows:
            message = self._medium.receive()
            if not (isinstance(message, Signal) and abs(message.slot - slot) <= self._batch):
                self._wire.bad_messages += message is not None
            elif self._senses and message.start == self._sensing_start:  # a batch's windows
                rows = as_samples(message.samples).reshape(-1, self._sensing_size)
                for each, row in enumerate(rows, message.slot):
                    self._windows[each, message.start] = row
            else:
                self._windows[message.slot, message.start] = as_samples(message.samples)
        return self._windows.pop((slot, start))

    def inspect(self) -> None:
        pass

    def noise(self, ticks: int) -> Samples:
        self._medium.send(Listen(ticks))
        return self._receive(NOISE_SLOT, 0)

    def synchronize(self, step: int, agreed: int) -> int:
        return agreed

    def begin(self, origin: int) -> None:
        self._listened = NOISE_SLOT

    def listen(self, slot: int, window: Window, due: int) -> Samples:
        self._listened = slot
        return self._receive(slot, window.start)

    def early(self, slot: int, window: Window) -> list[Samples]:
        later = range(slot + 1, slot - slot % self._batch + self._batch)
        return [self._windows[key] for s in later if (key := (s, window.start)) in self._windows]

    def send(self, slot: int, start: int, samples: Samples | None) -> None:
        if self._senses and self._listened != slot:
            self._receive(slot, self._sensing_start)  # which was not needed
        elif self._is_primary and slot >= PRIMARY_LEAD * self._batch:
            self._receive(slot - PRIMARY_LEAD * self._batch, 0)  # the medium's pace
        self._medium.send(
            Signal(slot) if samples is None else Signal(slot, start, as_bytes(samples))
        )

    def confirm(self, slot: int) -> None:
        pass

    def time_left(self, slot: int, due: int) -> None:
        return None

    def close(self) -> None:
        pass
