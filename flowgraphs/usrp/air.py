"""A node's ends on a USRP: slots in radio time, and faults in place of waiting."""

import contextlib
import threading

from flowgraphs.usrp.beacon import KEEPERS
from flowgraphs.usrp.bursts import Receipt
from flowgraphs.usrp.frontend import Frontend
from radio.air import ARM, FIND_EDGE, LATE, LOCK, UNLOCKED, Fault, RadioError, Tuning
from radio.arrays import Samples
from radio.cell import Cell
from radio.detector import CALIBRATION_WINDOWS
from radio.plan import Window, sensing_ticks

_SETTLING_S = 0.1
"""Samples that are left out after streaming starts, while gains and DC correction settle."""
_AHEAD_SLOTS = 2
_SEARCH_SLOTS = 60
_SENSOR_EVERY_SLOTS = 5
_RECEIPT_PATIENCE_S = 0.3
"""gr-uhd polls for the radio's reports, and can hold one back for 0.1 s."""


class UsrpAir:
    def __init__(self, tuning: Tuning, cell: Cell) -> None:
        band = self._band = cell.band
        timing = self._timing = cell.timing
        calibration = CALIBRATION_WINDOWS * sensing_ticks(max(timing.sensing_samples, 128))
        kept_ticks = 2 * max(calibration, 4 * timing.ticks)
        self._frontend = Frontend(tuning, band, kept_ticks * band.bins)
        self._capture = self._frontend.capture
        self._keeper = KEEPERS[tuning.beacon](self._frontend, cell)
        self._thread = threading.Thread(target=self._keep_time, daemon=True)
        self._oscillators_locked = True
        self._origin = 0
        self._receipts: dict[int, Receipt] = {}
        self.close = self._frontend.close

    def connect(self, addresses: dict[str, str]) -> None:
        pass

    def noise(self, ticks: int) -> Samples:
        self._frontend.start()
        for _ in range(5):
            with contextlib.suppress(Fault):
                first = self._capture.head + round(_SETTLING_S * self._band.rate_hz)
                return self._capture.read(first, ticks * self._band.bins)
        raise RadioError("its radio keeps overflowing. Unload the host, or use fewer channels.")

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
        self._frontend.start()
        if self._thread.ident is None:
            self._thread.start()
        for _ in range(_SEARCH_SLOTS):
            if keeper.locked:
                return keeper.clock.slot_at(keeper.now_s())
            self._capture.wait_for(self._capture.head + self._timing.ticks * self._band.bins)
        raise RadioError(
            "it hears no beacon. Raise the gateway's tx_gain_db, and check the path from the "
            "gateway's transmitter to this node's receiver."
        )

    def _keep_time(self) -> None:
        with contextlib.suppress(RadioError):  # the node's own thread meets it too, and reports it
            while True:
                for _ in range(_SENSOR_EVERY_SLOTS):
                    self._keeper.keep()
                self._oscillators_locked = not self._frontend.unlocked()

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

    def send(self, slot: int, start: int, samples: Samples | None) -> None:
        # Never far ahead: little is then left to radiate when the node is stopped.
        self._capture.wait_for(self._sample_at(slot - _AHEAD_SLOTS, 0))
        self._receipts.pop(slot - 2 * _AHEAD_SLOTS, None)
        if samples is not None:
            self._require(slot, start)
            if (carrier := self._keeper.carrier) is not None:
                samples = samples * carrier[: len(samples)]
            start_s = self._sample_at(slot, start) / self._band.rate_hz
            self._receipts[slot] = self._frontend.bursts.submit(start_s, samples)

    def confirm(self, slot: int) -> None:
        if (receipt := self._receipts.pop(slot, None)) is None:
            return
        while not receipt.settled.wait(0.01):
            if self.time_left(slot, self._timing.air_ticks) < -_RECEIPT_PATIENCE_S:
                raise Fault(LATE)
        if receipt.fault:
            raise Fault(receipt.fault)

    def time_left(self, slot: int, due: int) -> float:
        self._capture.require_flow()
        return (self._sample_at(slot, due) - self._capture.head) / self._band.rate_hz
