"""The primary users: draw each channel's occupancy, ask the occupant, and radiate where busy."""

import gc
from collections import deque
from collections.abc import Iterable
from itertools import chain

import numpy as np

from flowgraphs.meter import PowerMeter
from flowgraphs.primary import PrimarySignal
from radio.air import Fault
from radio.arrays import Bools, Samples
from radio.detector import LEAKAGE
from radio.streams import Role, stream
from testbed.nodes.base import RadioNode
from testbed.nodes.link_check import free_channels
from testbed.players.occupants import OccupantDecider, build_occupant
from testbed.transport.messages import Assignment, Readings, Truth

_AHEAD = 2
"""Bursts that wait in the radio while an earlier one's fate is asked."""


class Primary(RadioNode):
    """The node that plays all the primary users, and the occupant."""

    def prepare(self, host: str, assignment: Assignment) -> None:
        self._occupant = build_occupant(assignment.experiment, 0)
        super().prepare(host, assignment)
        self.control.holds &= not assignment.experiment.own_occupant  # which could end the process
        self._threshold_factor = assignment.threshold_factor
        self._meter = None
        if self.cell.primary_listens:
            self._meter = PowerMeter(self.band, self.timing.sensing_samples)
        self._occupancy = assignment.experiment.occupancy(0)
        rng = stream(assignment.experiment.scenario.seed, 0, Role.PRIMARY_SIGNAL)
        unheard = range(0)
        if not self.cell.real_time:  # a simulated medium carries only the windows
            unheard = range(self.timing.sensing.end * self.cell.senses, self.timing.uplink.start)
        self._signal = PrimarySignal(self.band, self.timing.air_ticks, rng, unheard)

    def calibrate(self) -> None:
        if self._meter:
            self._thresholds = self._threshold_factor * np.array(self.measure_noise(self._meter))

    def check(self, slots: int) -> Readings:
        self._occupy((free_channels(self.cell, slot) for slot in range(slots)), None)
        return Readings()

    def run(self, slots: int) -> None:
        batch = self.cell.batch_slots
        batches = (self._free(range(s, min(s + batch, slots))) for s in range(0, slots, batch))
        self._occupy(chain.from_iterable(batches), self._occupant if self._meter else None)
        if self._occupant:
            self.decide(self._occupant.close)
            del self._occupant  # it may write its findings when it is deleted
            gc.collect()

    def _free(self, slots: range) -> Bools:
        free = self._occupancy.take(len(slots)).copy()
        if occupant := self._occupant:
            for slot, row in zip(slots, free, strict=True):
                occupant.attempt.slot = slot
                self.decide(occupant.choose)
                row &= ~occupant.taken
        return free

    def _occupy(self, rows: Iterable[Bools], listener: OccupantDecider | None) -> None:
        """Each row has the free channels of one slot."""
        unconfirmed: deque[Truth] = deque()
        # Where time waits, a slot that a listener has not yet heard may wait for this report.
        ahead = 0 if listener and not self.cell.real_time else _AHEAD
        for slot, free in enumerate(rows):
            signal, fault, samples = self._signal.radiate(~free), "", None
            try:
                self.air.send(slot, 0, signal)
                if listener:
                    samples = self.air.listen(slot, self.timing.uplink, self.timing.ticks)
            except Fault as error:
                fault = str(error)
            unconfirmed.append(Truth(slot, tuple(free.tolist()), fault))
            if len(unconfirmed) > ahead:
                self._report(unconfirmed.popleft())
            if listener and samples is not None:
                listener.heard[:] = self._heard(samples, free)
                self.decide(listener.observe)
        for truth in unconfirmed:
            self._report(truth)

    def _heard(self, samples: Samples, free: Bools) -> Bools:
        """The free channels on which any sensing window of the samples passes the threshold."""
        assert self._meter
        size = self._meter.window_ticks * self.band.bins
        windows = len(samples) // size
        powers = np.zeros((len(free), windows))
        # A burst on a busy channel can spill too, and cannot be told from the primary user there.
        for channel in np.flatnonzero(free | self.cell.phy.spills).tolist():
            powers[channel] = self._meter.measure_each(samples[: windows * size], channel, windows)
        thresholds = self._thresholds[:, None] * self.air.noise_rise + LEAKAGE * powers.max(axis=0)
        heard: Bools = free & (powers > thresholds).any(axis=1)
        return heard

    def _report(self, truth: Truth) -> None:
        try:
            self.air.confirm(truth.slot)
        except Fault as error:
            truth = Truth(truth.slot, truth.free, str(error))
        self.control.send_soon(truth)
