"""A node's ends on the simulated medium. Time is a count of slots, and waits for everyone."""

from radio.air import Air
from radio.arrays import Samples, as_bytes, as_samples
from radio.cell import Cell
from radio.plan import Window
from testbed.scenario.names import MEDIUM, PRIMARY
from testbed.transport.messages import Assignment, Hello, Listen, Signal
from testbed.transport.wire import Client, Wire

NOISE_SLOT = -1
PRIMARY_LEAD = 3
"""By how many slots the primary users may run ahead of the medium."""


def open_air(wire: Wire, assignment: Assignment) -> Air:
    return LoopbackAir(wire, assignment.cell)


class LoopbackAir:
    """The medium sends each slot's window unasked, which saves a round trip."""

    gain_limits = None
    noise_rise = 1.0

    def __init__(self, wire: Wire, cell: Cell) -> None:
        self._wire = wire
        self._next = 0
        self._lead: int | None = 0 if cell.senses else None
        if wire.name == PRIMARY:
            self._lead = PRIMARY_LEAD

    def connect(self, addresses: dict[str, str]) -> None:
        self._medium = Client(self._wire, addresses[MEDIUM]).connect(MEDIUM)
        self._medium.send(Hello())

    def _receive(self, slot: int) -> Samples:
        while True:
            message = self._medium.receive()
            if isinstance(message, Signal) and message.slot == slot:
                self._next = slot + 1
                return as_samples(message.samples)
            self._wire.bad_messages += message is not None

    def noise(self, ticks: int) -> Samples:
        self._medium.send(Listen(ticks))
        return self._receive(NOISE_SLOT)

    def synchronize(self, step: int, agreed: int) -> int:
        return agreed

    def begin(self, origin: int) -> None:
        self._next = 0

    def listen(self, slot: int, window: Window, due: int) -> Samples:
        return self._receive(slot)

    def send(self, slot: int, start: int, samples: Samples | None) -> None:
        if self._lead is not None and self._next == slot - self._lead:
            self._receive(self._next)  # a window that was not needed, or the medium's pace
        self._medium.send(
            Signal(slot) if samples is None else Signal(slot, start, as_bytes(samples))
        )

    def confirm(self, slot: int) -> None:
        pass

    def time_left(self, slot: int, due: int) -> None:
        return None

    def close(self) -> None:
        pass
