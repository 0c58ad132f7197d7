"""A checked scenario with the files that it names, and what follows from it."""

import dataclasses
import math
from functools import cached_property

import numpy as np
from msgspec import Struct, field

from radio.acks import ack_payload_bytes
from radio.arrays import Bools, Floats, Ints
from radio.cell import Cell
from radio.frame import BEACON_PAYLOAD_BYTES
from radio.occupancy import RandomOccupancy, ReplayedOccupancy, Schedule
from radio.outages import Outages
from radio.phys import DEFAULT_PHY, AnyPhy
from radio.plan import Band, Slot, least_bins
from radio.streams import Role, stream
from radio.traffic import NEVER
from testbed.plugins.gathering import Code
from testbed.scenario import lora
from testbed.scenario.backends import BACKENDS
from testbed.scenario.backends.backend import Backend
from testbed.scenario.model import Group, Scenario
from testbed.scenario.names import radio_nodes


class Experiment(Struct, frozen=True, kw_only=True, dict=True, tag=True):
    """All that a worker needs, with no file of its own to read. A device gets far less."""

    scenario: Scenario
    origin: str
    """How messages name the scenario."""
    folder: str
    """What the scenario's paths are relative to."""
    sources: dict[str, Code] = field(default_factory=dict)
    """The code of each policy that is not built in, by its name in the scenario."""
    replay: bytes = b""
    """The trace, as a byte for each row and channel: 1 if free."""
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
    def bursty(self) -> bool:
        return bool(np.any(self.scenario.channels.persistence))

    @property
    def has_outages(self) -> bool:
        return any(min(group.link_success or [1]) < 1 for group in self.scenario.devices)

    @cached_property
    def link_success(self) -> tuple[Floats, Ints]:
        """The distinct links × channels, and which of those links each device has."""
        groups, perfect = self.scenario.devices, (1.0,) * self.channels
        links, which = np.unique(
            [group.link_success or perfect for group in groups], axis=0, return_inverse=True
        )
        return links, np.repeat(which.ravel(), [group.count for group in groups])

    def outages(self, repetition: int, device: int) -> Outages:
        links, which = self.link_success
        rng = stream(self.scenario.seed, repetition, Role.OUTAGES, device)
        return Outages(links[which[device]], rng)

    @cached_property
    def backend(self) -> Backend:
        return BACKENDS[self.scenario.radio.backend](self.scenario)

    @property
    def node_names(self) -> list[str]:
        return [*self.backend.carriers, *radio_nodes(self.scenario)]

    @cached_property
    def phy(self) -> AnyPhy:
        return lora.phy_of(self.scenario) if self.scenario.radio.phy == "lora" else DEFAULT_PHY

    def spreading_factor(self, group: Group) -> int | None:
        usual = lora.usual_spreading_factor(self.scenario)
        return usual and (group.spreading_factor or usual)

    @property
    def mixes_spreading_factors(self) -> bool:
        return len(set(map(self.spreading_factor, self.scenario.devices))) > 1

    def burst_ticks(self, group: Group) -> int:
        return self.phy.burst_ticks(group.payload_bytes, self.spreading_factor(group))

    @cached_property
    def band(self) -> Band:
        radio = self.scenario.radio
        spacing_hz = radio.spacing_hz or self.phy.usual_spacing_hz
        return Band(self.channels, radio.bins or least_bins(self.channels), spacing_hz)

    @cached_property
    def slot(self) -> Slot:
        radio, band, backend = self.scenario.radio, self.band, self.backend
        burst = max(map(self.burst_ticks, self.scenario.devices))
        ack = self.phy.burst_ticks(ack_payload_bytes(self.phy)) if radio.ack == "air" else 0
        handling = round(self.phy.handling_share * max(burst, ack)) if backend.real_time else 0
        handling_ms = math.ceil(band.milliseconds(handling))
        parts = Slot(
            band.ticks(radio.slot_ms or 0),
            radio.sensing_samples,
            band.ticks(radio.turnaround_ms or backend.turnaround_ms + handling_ms),
            burst,
            self.phy.burst_ticks(BEACON_PAYLOAD_BYTES),
            ack,
        )
        if radio.slot_ms is not None:
            return parts
        least_ms = band.milliseconds(parts.air_ticks) + backend.ack_wait_ms + handling_ms
        if backend.real_time:  # room for a beacon, so that the sync does not change the slot
            least_ms = max(least_ms, band.milliseconds(parts.beacon.end))
        return dataclasses.replace(parts, ticks=band.ticks(10 * math.ceil(least_ms / 10)))

    @cached_property
    def cell(self) -> Cell:
        return Cell(
            band=self.band,
            timing=self.slot,
            phy=self.phy,
            feedback=self.scenario.feedback,
            slots=self.scenario.slots,
            devices=len(self.groups),
            backend=self.scenario.radio.backend,
            real_time=self.backend.real_time,
        )

    def rest_slots(self, group: Group) -> int:
        """The least distance between bursts that keeps the group within its duty cycle."""
        return math.ceil(self.burst_ticks(group) / group.duty_cycle / self.slot.ticks - 1e-9)

    def _replayed(self) -> Bools:
        return np.frombuffer(self.replay, dtype=np.bool_).reshape(-1, self.channels)

    def schedule(self, repetition: int) -> Schedule:
        channels = self.scenario.channels
        if self.replay:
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
        if self.replay:
            return ReplayedOccupancy(self._replayed())
        rng = stream(self.scenario.seed, repetition, Role.OCCUPANCY)
        return RandomOccupancy(self.schedule(repetition), self.scenario.channels.persistence, rng)
