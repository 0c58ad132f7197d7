"""Sync over the air: the gateway sends a frame in every slot, and the others follow it."""

import contextlib
import itertools
import threading
from typing import NamedTuple

from flowgraphs.modem import Receiver, open_receiver, open_transmitter
from flowgraphs.usrp.frontend import Frontend
from radio.air import Fault
from radio.arrays import Samples, tone
from radio.cell import Cell
from radio.clock import SlotClock
from radio.frame import BEACON_ADDRESS, BEACON_PAYLOAD_BYTES, Frame
from radio.plan import GUARD_TICKS, Band

_AHEAD_SLOTS = 2
_HOLDOVER_SLOTS = 20
_SEARCH_SPACINGS = 0.5
"""How far off a follower's carrier may be."""
_RETUNE_HZ = 20.0


class Company(NamedTuple):
    """The other bursts that the beacon's radio sends, which the beacon must fit in with."""

    last_start: int | None
    """The tick at which the last such burst of a slot starts; None if there is none."""
    level: float
    """The beacon's amplitude as a share of a whole burst's, so that it is no louder than those."""


def is_quiet(slot: int) -> bool:
    """Every fourth slot has no beacon, so that receivers can hear their own noise."""
    return slot % 4 == 0


class Timekeeper:
    """Finds the slots from the radio's own clock, as when a PPS has set that."""

    def __init__(self, frontend: Frontend, cell: Cell) -> None:
        self._frontend = frontend
        self._band = cell.band
        self._timing = cell.timing
        self.clock = SlotClock(0, 0.0, cell.timing.ticks / cell.band.spacing_hz)
        self.locked = True
        self.carrier: Samples | None = None
        """The leader's carrier as this radio sees it, one slot long; None if they are the same."""

    def now_s(self) -> float:
        return self._frontend.capture.head / self._band.rate_hz

    def sample_at(self, slot: int, ticks: int) -> int:
        return round(self.clock.start_of(slot) * self._band.rate_hz) + ticks * self._band.bins

    def make_way(self, slot: int) -> None:
        """Hand the radio whatever must go before this slot's bursts."""

    def keep(self) -> None:
        """Do one slot's work. A thread calls this for as long as the node lives."""
        self._frontend.capture.wait_for(self.sample_at(self.clock.slot_at(self.now_s()) + 1, 1))


class BeaconLeader(Timekeeper):
    """Sends the beacon. It waits for the radio's other bursts, which must go in order of time."""

    def __init__(self, frontend: Frontend, cell: Cell, company: Company) -> None:
        super().__init__(frontend, cell)
        self._transmitter = open_transmitter(cell.phy, cell.band)
        self._company = company
        self._sending = threading.Lock()
        self._slot = 0
        """The last whose beacon was handed over, or passed by."""

    def keep(self) -> None:
        slot, last_start = max(self._slot + 1, self._earliest()), self._company.last_start
        ready = (slot - _AHEAD_SLOTS, 0) if last_start is None else (slot, last_start)
        self._frontend.capture.wait_for(self.sample_at(*ready))
        self.make_way(slot + 1)

    def _earliest(self) -> int:
        return (
            self.clock.slot_at(self.now_s() - self._timing.beacon.start / self._band.spacing_hz) + 1
        )

    def make_way(self, slot: int) -> None:
        with self._sending:
            for earlier in range(max(self._slot + 1, self._earliest()), slot):
                self._send(earlier)
                self._slot = earlier

    def _send(self, slot: int) -> None:
        if not is_quiet(slot):
            frame = Frame(BEACON_ADDRESS, 0, slot.to_bytes(BEACON_PAYLOAD_BYTES, "big"))
            burst = self._transmitter.burst(frame, self._band.channels // 2) * self._company.level
            start = self.sample_at(slot, self._timing.beacon.start + GUARD_TICKS)
            self._frontend.submit(start, burst)


class BeaconFollower(Timekeeper):
    """Finds the slots and the carrier's offset from the beacons that it hears."""

    def __init__(self, frontend: Frontend, cell: Cell) -> None:
        super().__init__(frontend, cell)
        self.locked = False
        band, timing, step = cell.band, cell.timing, 2 * cell.phy.pull_in
        centre = Band(1, band.bins, band.spacing_hz)
        self._search_ticks = timing.ticks + timing.beacon.ticks
        self._searcher = open_receiver(cell.phy, centre, self._search_ticks)
        self._tracker = open_receiver(cell.phy, centre, timing.beacon.ticks)
        most = int(_SEARCH_SPACINGS / step)
        self._guesses = itertools.cycle(sorted((n * step for n in range(-most, most + 1)), key=abs))
        self._carrier_hz = 0.0
        self._slot = 0

    def keep(self) -> None:
        with contextlib.suppress(Fault):  # an overflow costs a beacon, which the clock rides out
            self._track() if self.locked else self._search()

    def _find(
        self, receiver: Receiver, first: int, unwinder: Samples
    ) -> tuple[int, float, float] | None:
        """Return a beacon's slot, when that slot started, and what is left of its offset."""
        band = self._band
        samples = self._frontend.capture.read(first, len(unwinder)) * unwinder
        for frame, _, start_ticks, offset_hz, *_ in receiver.decode(samples):
            if frame.address == BEACON_ADDRESS:
                ticks = start_ticks - self._timing.beacon.start - GUARD_TICKS
                start_s = first / band.rate_hz + ticks / band.spacing_hz
                return int.from_bytes(frame.payload, "big"), start_s, offset_hz
        return None

    def _search(self) -> None:
        guess_hz = next(self._guesses) * self._band.spacing_hz
        unwinder = tone(self._search_ticks * self._band.bins, -guess_hz / self._band.rate_hz)
        if found := self._find(self._searcher, self._frontend.capture.head, unwinder):
            self._slot, start_s, offset_hz = found
            self._follow(SlotClock(self._slot, start_s, self.clock.period_s, guess_hz + offset_hz))
            self.locked = True

    def _track(self) -> None:
        self._slot = slot = max(self._slot + 1, self.clock.slot_at(self.now_s()) - 1)
        if slot > self.clock.slot + _HOLDOVER_SLOTS:
            self.locked = False
            return
        if is_quiet(slot):
            return
        assert self.carrier is not None
        window = self._timing.beacon
        unwinder = self.carrier[: window.ticks * self._band.bins].conj()
        found = self._find(self._tracker, self.sample_at(slot, window.start), unwinder)
        if found and found[0] == slot:
            self._follow(self.clock.corrected(slot, found[1], self._carrier_hz + found[2]))

    def _follow(self, clock: SlotClock) -> None:
        if self.carrier is None or abs(clock.offset_hz - self._carrier_hz) > _RETUNE_HZ:
            self._carrier_hz = clock.offset_hz
            count = self._timing.ticks * self._band.bins
            self.carrier = tone(count, clock.offset_hz / self._band.rate_hz)
        self.clock = clock
