"""A node's ends on a USRP: slots in radio time, and faults in place of waiting."""

import contextlib
import itertools
import threading
from collections.abc import Callable

from flowgraphs.usrp.beacon import BeaconFollower, BeaconLeader, Company, Timekeeper, is_quiet
from flowgraphs.usrp.bursts import Receipt
from flowgraphs.usrp.frontend import Frontend
from radio.air import ARM, FIND_EDGE, LATE, LOCK, UNLOCKED, Fault, RadioError, Tuning
from radio.arrays import Samples
from radio.cell import Cell
from radio.detector import CALIBRATION_WINDOWS
from radio.noise_floor import LEAST_TICKS, NoiseFloor
from radio.plan import Window, sensing_ticks

_AHEAD_SLOTS = 2
_SEARCH_SLOTS = 100
_SENSOR_EVERY_SLOTS = 5
_RECEIPT_PATIENCE_S = 0.3
"""gr-uhd polls for the radio's reports, and can hold one back for 0.1 s."""


def _repeat(step: Callable[[], None]) -> None:
    with contextlib.suppress(RadioError):  # the node's own thread meets it too, and reports it
        while True:
            step()


class UsrpAir:
    """The `Air` of a node that opens a USRP itself."""

    def __init__(self, tuning: Tuning, cell: Cell, company: Company) -> None:
        band = self._band = cell.band
        timing = self._timing = cell.timing
        calibration = CALIBRATION_WINDOWS * sensing_ticks(max(timing.sensing_samples, 128))
        kept_ticks = 2 * max(calibration, 4 * timing.ticks)
        self._frontend = Frontend(tuning, band, kept_ticks * band.bins)
        self._capture = self._frontend.capture
        self._keeper: Timekeeper
        if tuning.beacon == "lead":
            self._keeper = BeaconLeader(self._frontend, cell, company)
        else:
            self._keeper = (BeaconFollower if tuning.beacon else Timekeeper)(self._frontend, cell)
        self._threads = [
            threading.Thread(target=_repeat, args=[step], daemon=True)
            for step in (self._keeper.keep, self._watch_sensors, self._follow_noise)
        ]
        self._oscillators_locked = True
        self._floor: NoiseFloor | None = None
        self._origin = 0
        self._receipts: dict[int, Receipt] = {}
        self.inspect = self._frontend.inspect
        self.close = self._frontend.close

    @property
    def noise_rise(self) -> float:
        return self._floor.rise if self._floor else 1.0

    def connect(self, addresses: dict[str, str]) -> None:
        pass

    def noise(self, ticks: int) -> Samples:
        samples = self._frontend.listen(ticks * self._band.bins)
        self._floor = NoiseFloor(self._band.bins, samples)
        return samples

    def synchronize(self, step: int, agreed: int) -> int:
        if step == LOCK:
            return self._lock()
        if step == ARM:
            self._frontend.name_next_pulse(agreed)
        if step in (FIND_EDGE, ARM):
            self._frontend.await_pulse()
        if step == ARM:  # some radios latch the old time at the pulse that sets the new
            self._frontend.await_pulse()
        return round(self._frontend.last_pulse_s() * 1e6)

    def _lock(self) -> int:
        keeper = self._keeper
        while self._threads:
            self._threads.pop().start()
        for _ in range(_SEARCH_SLOTS):
            if keeper.locked:
                return keeper.clock.slot_at(keeper.now_s())
            self._capture.wait_for(self._capture.head + self._timing.ticks * self._band.bins)
        raise RadioError(
            "it hears no beacon. Raise the gateway's tx_gain_db by 20, and check the path from the "
            "gateway's transmitter to this node's receiver."
        )

    def _watch_sensors(self) -> None:
        slot_samples = self._timing.ticks * self._band.bins
        self._capture.wait_for(self._capture.head + _SENSOR_EVERY_SLOTS * slot_samples)
        self._oscillators_locked = not self._frontend.unlocked()

    def _follow_noise(self) -> None:
        keeper, window = self._keeper, self._timing.quiet
        locked, clock = keeper.locked, keeper.clock  # which a follower may replace meanwhile
        slot = next(filter(is_quiet, itertools.count(clock.slot_at(keeper.now_s()) + 1)))
        first = round(clock.start_of(slot) * self._band.rate_hz) + window.start * self._band.bins
        with contextlib.suppress(Fault):
            samples = self._capture.read(first, window.ticks * self._band.bins)
            if self._floor and locked and window.ticks >= LEAST_TICKS:
                self._floor.look(samples)

    def begin(self, origin: int) -> None:
        self._origin = origin
        self._receipts.clear()

    def _sample_at(self, slot: int, ticks: int) -> int:
        return self._keeper.sample_at(self._origin + slot, ticks)

    def _require(self, slot: int, due: int) -> None:
        if not (self._keeper.locked and self._oscillators_locked):
            raise Fault(UNLOCKED)
        if self.time_left(slot, due) <= 0:
            raise Fault(LATE)

    def listen(self, slot: int, window: Window, due: int) -> Samples:
        count = window.ticks * self._band.bins
        samples = self._capture.read(self._sample_at(slot, window.start), count)
        self._require(slot, due)
        carrier = self._keeper.carrier
        return samples if carrier is None else samples * carrier[:count].conj()

    def early(self, slot: int, window: Window) -> list[Samples]:
        return []

    def send(self, slot: int, start: int, samples: Samples | None) -> None:
        # Never far ahead: little is then left to radiate when the node is stopped.
        self._capture.wait_for(self._sample_at(slot - _AHEAD_SLOTS, 0))
        self._receipts.pop(slot - 2 * _AHEAD_SLOTS, None)
        if samples is not None:
            self._receipts[slot] = self.submit(slot, start, samples)

    def submit(self, slot: int, start: int, samples: Samples) -> Receipt:
        """Queue a burst for the radio. Bursts must come in order of time."""
        self._require(slot, start)
        if (carrier := self._keeper.carrier) is not None:
            samples = samples * carrier[: len(samples)]
        self._keeper.make_way(self._origin + slot)
        return self._frontend.submit(self._sample_at(slot, start), samples)

    def fate(self, slot: int, receipt: Receipt) -> str | None:
        """The burst's fault, or "" if it went out; None while the radio may yet say."""
        if receipt.settled.is_set():
            return receipt.fault
        return LATE if self.time_left(slot, self._timing.air_ticks) < -_RECEIPT_PATIENCE_S else None

    def confirm(self, slot: int) -> None:
        if receipt := self._receipts.pop(slot, None):
            while (fault := self.fate(slot, receipt)) is None:
                receipt.settled.wait(0.01)
            if fault:
                raise Fault(fault)

    def time_left(self, slot: int, due: int) -> float:
        self._capture.require_flow()
        return (self._sample_at(slot, due) - self._capture.head) / self._band.rate_hz
