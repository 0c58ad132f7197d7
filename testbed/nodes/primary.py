"""The primary users: draw each channel's occupancy, and radiate on the busy ones."""

from collections import deque
from collections.abc import Iterable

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
    def prepare(self, host: str, assignment: Assignment) -> None:
        super().prepare(host, assignment)
        self._occupancy = assignment.experiment.occupancy(0)
        rng = stream(assignment.experiment.scenario.seed, 0, Role.PRIMARY_SIGNAL)
        self._signal = PrimarySignal(self.band, self.timing.air_ticks, rng)

    def check(self, slots: int) -> Readings:
        self._occupy(free_channels(self.cell, slot) for slot in range(slots))
        return Readings()

    def run(self, slots: int) -> None:
        self._occupy(self._occupancy.take(1)[0] for _ in range(slots))

    def _occupy(self, free_by_slot: Iterable[Bools]) -> None:
        unconfirmed: deque[Truth] = deque()
        for slot, free in enumerate(free_by_slot):
            fault = ""
            try:
                self.air.send(slot, 0, self._signal.radiate(~free))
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
