"""The primary users: draw each channel's occupancy, and radiate on the busy ones."""

from collections import deque
from collections.abc import Iterable
from itertools import chain

from flowgraphs.primary import PrimarySignal
from radio.air import Fault
from radio.arrays import Bools
from radio.streams import Role, stream
from testbed.nodes.base import RadioNode
from testbed.nodes.link_check import free_channels
from testbed.transport.messages import Assignment, Readings, Truth

_AHEAD = 2
"""Bursts that wait in the radio while an earlier one's fate is asked."""


class Primary(RadioNode):
    """The node that plays all the primary users."""

    def prepare(self, host: str, assignment: Assignment) -> None:
        super().prepare(host, assignment)
        self._occupancy = assignment.experiment.occupancy(0)
        rng = stream(assignment.experiment.scenario.seed, 0, Role.PRIMARY_SIGNAL)
        self._signal = PrimarySignal(self.band, self.timing.air_ticks, rng)

    def check(self, slots: int) -> Readings:
        self._occupy(free_channels(self.cell, slot)[None] for slot in range(slots))
        return Readings()

    def run(self, slots: int) -> None:
        batch = self.cell.batch_slots
        self._occupy(self._occupancy.take(min(batch, slots - s)) for s in range(0, slots, batch))

    def _occupy(self, batches: Iterable[Bools]) -> None:
        """Each has a row of free channels for each of its slots."""
        signals = (zip(free, self._signal.radiate(~free), strict=True) for free in batches)
        unconfirmed: deque[Truth] = deque()
        for slot, (free, signal) in enumerate(chain.from_iterable(signals)):
            fault = ""
            try:
                self.air.send(slot, 0, signal)
            except Fault as error:
                fault = str(error)
            unconfirmed.append(Truth(slot, tuple(free.tolist()), fault))
            if len(unconfirmed) > _AHEAD:
                self._report(unconfirmed.popleft())
        for truth in unconfirmed:
            self._report(truth)

    def _report(self, truth: Truth) -> None:
        try:
            self.air.confirm(truth.slot)
        except Fault as error:
            truth = Truth(truth.slot, truth.free, str(error))
        self.control.send_soon(truth)
