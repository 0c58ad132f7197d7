"""A node's ends on a radio that a station owns. It knows the time only from the station's word."""

from radio.air import LATE, Fault
from radio.arrays import Samples, as_bytes, as_samples
from radio.cell import Cell
from radio.plan import Window
from testbed.transport.messages import Fate, Heard, Hello, Listen, Now, Signal
from testbed.transport.wire import Client, Wire

NOISE_SLOT = -1

_AHEAD_SLOTS = 2
_ASK_AGAIN_S = 0.005
"""The most that `time_left` promises, since the station's next word may say that time is up."""


class SharedAir:
    """The `Air` of a node whose samples pass through the station that owns its radio."""

    def __init__(self, wire: Wire, cell: Cell, station: str) -> None:
        self._wire = wire
        self._cell = cell
        self._name = station
        self._origin = 0
        self._now = 0
        """In ticks from the phase's start."""
        self._over = True
        self._heard: dict[tuple[int, int], Heard] = {}
        self._fates: dict[int, str | None] = {}
        """For each slot with a burst that is not yet confirmed."""
        self.noise_rise = 1.0

    def connect(self, addresses: dict[str, str]) -> None:
        self._station = Client(self._wire, addresses[self._name]).connect(f"shared {self._name}")
        self._station.send(Hello())

    def _take(self, timeout_s: float | None = None) -> bool:
        match message := self._station.receive(timeout_s):
            case Now(ticks, over):
                self._now, self._over = ticks, over
            case Heard(slot, start):
                self._heard[slot, start] = message
            case Fate(slot, fault) if slot in self._fates:
                self._fates[slot] = fault
        return message is not None

    def _left(self, slot: int, due: int) -> float:
        """The ticks until then, by the time that the station last sent."""
        while self._take(0):
            pass
        return slot * self._cell.timing.ticks + due - self._now

    def _forget_before(self, slot: int) -> None:
        self._heard = {key: heard for key, heard in self._heard.items() if key[0] >= slot}

    def inspect(self) -> None:
        pass

    def noise(self, ticks: int) -> Samples:
        self._station.send(Listen(ticks))
        while (NOISE_SLOT, 0) not in self._heard:
            self._take()
        return as_samples(self._heard.pop((NOISE_SLOT, 0)).samples)

    def synchronize(self, step: int, agreed: int) -> int:
        return agreed

    def begin(self, origin: int) -> None:
        while not self._over:  # the rest of the last phase
            self._take()
        self._origin, self._now, self._over = origin, -1, False
        self._heard.clear()
        self._fates.clear()

    def listen(self, slot: int, window: Window, due: int) -> Samples:
        self._forget_before(slot)
        while self._left(slot, due) > 0:
            if heard := self._heard.pop((slot, window.start), None):
                if heard.fault:
                    raise Fault(heard.fault)
                self.noise_rise = heard.noise_rise
                return as_samples(heard.samples)
            if self._over:
                break
            self._take()
        raise Fault(LATE)

    def early(self, slot: int, window: Window) -> list[Samples]:
        return []

    def send(self, slot: int, start: int, samples: Samples | None) -> None:
        while self._left(slot - _AHEAD_SLOTS, -1) > 0:
            self._take()
        self._forget_before(slot)
        self._fates.pop(slot - 2 * _AHEAD_SLOTS, None)
        if samples is None:
            self._station.send(Signal(self._origin + slot))
        elif self._left(slot, start) <= 0:
            raise Fault(LATE)
        else:
            self._fates[slot] = None
            self._station.send(Signal(self._origin + slot, start, as_bytes(samples)))

    def confirm(self, slot: int) -> None:
        while self._fates.get(slot, "") is None and not self._over:
            self._take()
        if (fault := self._fates.pop(slot, "")) != "":
            raise Fault(fault or LATE)

    def time_left(self, slot: int, due: int) -> float:
        return min(self._left(slot, due) / self._cell.band.spacing_hz, _ASK_AGAIN_S)

    def close(self) -> None:
        pass
