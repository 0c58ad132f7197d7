"""A checked scenario with the files that it names, and what follows from it."""

import math
from functools import cached_property
from typing import cast

import numpy as np
from msgspec import Struct, field

from policies.catalogue import OCCUPANTS, POLICIES, entry_of
from radio.airtime import NO_WINDOWS, Airtime, ReceiveWindow
from radio.arrays import Bools, Floats, Ints
from radio.cell import Cell
from radio.occupancy import RandomOccupancy, ReplayedOccupancy, Schedule
from radio.outages import Outages
from radio.phys import AnyPhy
from radio.plan import Band, Slot, least_bins
from radio.streams import Role, stream
from radio.traffic import NEVER
from testbed.scenario import choices, timing
from testbed.scenario.backends import BACKENDS
from testbed.scenario.backends.backend import Backend, signal_settings
from testbed.scenario.layers import layer_of
from testbed.scenario.layers.layer import Layer
from testbed.scenario.model import Group, Scenario, changed
from testbed.scenario.names import radio_nodes
from testbed.user_code.gathering import Code


class Experiment(Struct, frozen=True, kw_only=True, dict=True, tag=True):
    """A scenario with its trace and its policies' code, so that a worker needs no files."""

    scenario: Scenario
    origin: str
    """How messages name the scenario."""
    folder: str
    """What the scenario's paths are relative to."""
    sources: dict[str, Code] = field(default_factory=dict)
    """The code of each policy or occupant that is not built in, by its name in the scenario."""
    replay: bytes = b""
    """The trace, as a byte for each row and channel: 1 if free."""
    trace_stamp: tuple[int, ...] = ()
    """The size and time of its file when that was read."""
    written: tuple[str, ...] = ()
    """Of the keys that can be worked out, such as `radio.slot_ms`, those that the user gave."""
    notes: tuple[str, ...] = ()
    stepped: bool = False
    """Whether a caller waits for each slot's rows before the next can begin."""
    occupant_listens: bool = False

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
    def layer(self) -> Layer:
        return layer_of(self.scenario)

    @cached_property
    def phy(self) -> AnyPhy:
        return cast(AnyPhy, self.layer.phy(choices.listened_for(self.scenario)))

    def spreading_factor(self, group: Group) -> int | None:
        return choices.usual_factor(self.scenario, group)

    @cached_property
    def mixes_spreading_factors(self) -> bool:
        scenario = self.scenario
        return len({f for g in scenario.devices for f in choices.possible_factors(scenario, g)}) > 1

    @property
    def unslotted(self) -> bool:
        return self.scenario.radio.access == "unslotted"

    @cached_property
    def has_gateway_rule(self) -> bool:
        """Whether the gateway does more than to answer all that it decodes."""
        steers = any(entry_of(group.policy).server for group in self.scenario.devices)
        return steers or bool(changed(self.scenario, ("gateway",)))

    @property
    def rations_acks(self) -> bool:
        """Whether, by design, some decoded packets get no ACK."""
        groups = self.scenario.devices
        unasked = any(group.confirm < 1 or entry_of(group.policy).confirms for group in groups)
        return unasked or bool(self.scenario.gateway.ack_windows)

    @cached_property
    def windows(self) -> list[ReceiveWindow]:
        factors = choices.listened_for(self.scenario)
        listed = self.scenario.gateway.ack_windows or ()
        return [timing.receive_window(each, self.band, self.phy, factors) for each in listed]

    @property
    def listen_uj(self) -> float:
        """What waiting for an ACK costs, unless listening costs by its time."""
        return 0.0 if self.windows else self.scenario.energy.listen_uj

    @property
    def own_occupant(self) -> str | None:
        """The occupant's name, if it is a user's."""
        name = self.scenario.channels.occupant
        return None if name in OCCUPANTS else name

    @property
    def own_classes(self) -> list[str]:
        """The names of the users' policies and occupant that play."""
        policies = {group.policy for group in self.scenario.devices} - POLICIES.keys()
        return [*sorted(policies), *filter(None, [self.own_occupant])]

    @property
    def listed_files(self) -> set[str]:
        """The names in the `files` of those classes."""
        codes = (self.sources[name] for name in self.own_classes if name in self.sources)
        return {name for code in codes for name in code.data}

    @property
    def is_built_in(self) -> bool:
        return not self.own_classes

    @cached_property
    def has_link_model(self) -> bool:
        """Whether the simulator must know how strong bursts are."""
        scenario = self.scenario
        return not scenario.simulator.ideal_radio and bool(
            signal_settings(scenario)
            or self.unslotted
            or not self.layer.kind.is_plain
            or any(group.choose_among for group in scenario.devices)
        )

    def burst_ticks(self, group: Group) -> int:
        """Of the longest that it may send."""
        factors = choices.possible_factors(self.scenario, group)
        return self.phy.burst_ticks(group.payload_bytes, max(factors) or None)

    @cached_property
    def band(self) -> Band:
        radio = self.scenario.radio
        spacing_hz = radio.spacing_hz or self.phy.usual_spacing_hz
        return Band(self.channels, radio.bins or least_bins(self.channels), spacing_hz)

    @cached_property
    def longest_burst_ticks(self) -> int:
        return max(map(self.burst_ticks, self.scenario.devices))

    @cached_property
    def slot(self) -> Slot:
        lay_out = timing.period if self.unslotted else timing.slot
        return lay_out(self.backend, self.band, self.phy, self.longest_burst_ticks)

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
            primary_listens=self.occupant_listens,
        )

    def rest_slots(self, group: Group) -> int:
        """The most that its duty cycle keeps its bursts apart."""
        return self._rest_slots(group, self.burst_ticks(group))

    def _rest_slots(self, group: Group, ticks: int) -> int:
        return math.ceil(ticks / group.duty_cycle / self.slot.ticks - 1e-9)

    def airtime(self, group: Group) -> Airtime:
        factors, slot = choices.possible_factors(self.scenario, group), self.slot
        ticks = [
            self.phy.burst_ticks(group.payload_bytes, factor or None) if factor in factors else 0
            for factor in range(max(factors) + 1)
        ]
        return Airtime(
            ticks,
            [self._rest_slots(group, each) for each in ticks],
            self.band.milliseconds(1),
            slot.ticks,
            slot.burst_start,
            slot.burst_ticks if self.unslotted else 0,
            self.unslotted or len(factors) > 1 or self.has_gateway_rule,
            len(self.windows),
            self.windows or NO_WINDOWS,
        )

    def replayed(self) -> Bools:
        return np.frombuffer(self.replay, dtype=np.bool_).reshape(-1, self.channels)

    def schedule(self, repetition: int) -> Schedule:
        channels = self.scenario.channels
        if self.replay:
            first = self.replayed()[: self.scenario.slots].mean(axis=0)
        elif channels.availability == "uniform":
            first = stream(self.scenario.seed, repetition, Role.AVAILABILITY).random(self.channels)
        else:
            first = np.array(channels.availability or [1.0] * self.channels)
        return Schedule(
            np.array([0, *(change.slot for change in channels.changes)]),
            np.array([first, *(change.availability for change in channels.changes)]),
        )

    def occupancy(self, repetition: int) -> RandomOccupancy | ReplayedOccupancy:
        if self.replay:
            return ReplayedOccupancy(self.replayed())
        rng = stream(self.scenario.seed, repetition, Role.OCCUPANCY)
        return RandomOccupancy(self.schedule(repetition), self.scenario.channels.persistence, rng)
