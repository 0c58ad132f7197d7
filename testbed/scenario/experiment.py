"""A checked scenario with the files that it names, and what follows from it."""

import math
from functools import cached_property

import numpy as np
from msgspec import Struct, field

from radio.arrays import Bools, Ints
from radio.occupancy import RandomOccupancy, ReplayedOccupancy, Schedule
from radio.plan import Band, Slot, burst_ticks, least_bins
from radio.streams import Role, stream
from radio.traffic import NEVER
from testbed.plugins.gathering import Code
from testbed.scenario.model import Group, Node, Scenario

GATEWAY, PRIMARY, MEDIUM = "gateway", "primary", "medium"

_TURNAROUND_MS = {"loopback": 3.0, "usrp": 10.0}
_ACK_WAIT_MS = {"loopback": 0.0, "usrp": 20.0}


def device_name(device: int) -> str:
    return f"device-{device}"


class Experiment(Struct, frozen=True, kw_only=True, dict=True):
    """All that a node or a worker needs, with no file of its own to read."""

    scenario: Scenario
    origin: str
    """How messages name the scenario."""
    folder: str
    """What the scenario's paths are relative to."""
    sources: dict[str, Code] = field(default_factory=dict)
    """The code of each policy that is not built in, by its name in the scenario."""
    trace: bytes = b""
    """A byte for each row and channel: 1 if free."""
    trace_stamp: tuple[int, ...] = ()
    """The size and time of its file when that was read."""
    notes: tuple[str, ...] = ()

    @property
    def channels(self) -> int:
        return self.scenario.channels.count or 0

    @cached_property
    def groups(self) -> list[Group]:
        """Each device's group."""
        return [group for group in self.scenario.devices for _ in range(group.count)]

    @cached_property
    def presence(self) -> tuple[Ints, Ints]:
        """Each device's first slot, and the slot from which it is gone."""
        join = [group.join for group in self.groups]
        leave = [NEVER if group.leave is None else group.leave for group in self.groups]
        return np.array(join), np.array(leave)

    @cached_property
    def most_devices(self) -> int:
        join, leave = self.presence
        return max(int(np.sum((join <= slot) & (slot < leave))) for slot in set(join.tolist()))

    @property
    def node_names(self) -> list[str]:
        medium = [MEDIUM] if self.scenario.radio.backend == "loopback" else []
        return [*medium, GATEWAY, PRIMARY, *map(device_name, range(len(self.groups)))]

    def node(self, name: str) -> Node:
        return self.scenario.nodes.get(name, Node())

    @cached_property
    def band(self) -> Band:
        radio = self.scenario.radio
        return Band(self.channels, radio.bins or least_bins(self.channels), radio.spacing_hz)

    @cached_property
    def slot(self) -> Slot:
        radio = self.scenario.radio
        turnaround = self.band.ticks(radio.turnaround_ms or _TURNAROUND_MS[radio.backend])
        payload = max(group.payload_bytes for group in self.scenario.devices)
        ticks = self.band.ticks(radio.slot_ms or 0)
        if radio.slot_ms is None:
            parts = Slot(0, radio.sensing_samples, turnaround, payload)
            least_ms = self.band.milliseconds(parts.air_ticks) + _ACK_WAIT_MS[radio.backend]
            if radio.backend == "usrp":
                least_ms = max(least_ms, self.band.milliseconds(parts.beacon.end))
            ticks = self.band.ticks(10 * math.ceil(least_ms / 10))
        return Slot(ticks, radio.sensing_samples, turnaround, payload)

    def rest_slots(self, group: Group) -> int:
        """The least distance between bursts that keeps the group within its duty cycle."""
        return math.ceil(
            burst_ticks(group.payload_bytes) / group.duty_cycle / self.slot.ticks - 1e-9
        )

    def _replayed(self) -> Bools:
        return np.frombuffer(self.trace, dtype=np.bool_).reshape(-1, self.channels)

    def schedule(self, repetition: int) -> Schedule:
        channels = self.scenario.channels
        if self.trace:
            first = self._replayed()[: self.scenario.slots].mean(axis=0)
        elif channels.availability == "uniform":
            first = stream(self.scenario.seed, repetition, Role.AVAILABILITY).random(self.channels)
        else:
            first = np.array(channels.availability)
        return Schedule(
            np.array([0, *(change.slot for change in channels.changes)]),
            np.array([first, *(change.availability for change in channels.changes)]),
        )

    def occupancy(self, repetition: int) -> RandomOccupancy | ReplayedOccupancy:
        if self.trace:
            return ReplayedOccupancy(self._replayed())
        rng = stream(self.scenario.seed, repetition, Role.OCCUPANCY)
        return RandomOccupancy(self.schedule(repetition), self.scenario.channels.persistence, rng)
