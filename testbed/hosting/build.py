"""Build what runs on each device, identically for the radio and for the simulator."""

import copy
from functools import cached_property, partial

import numpy as np

from policies.baselines import Oracle
from policies.catalogue import INDICES, POLICIES
from policies.interface import Setup
from policies.ranking import Index
from policies.ranks import TDFS
from radio.streams import Role, stream
from radio.traffic import NEVER, Traffic
from testbed.hosting import loader
from testbed.hosting.parameters import own
from testbed.hosting.player import GuardedPlayer, Player
from testbed.scenario.experiment import Experiment

_UNUSED = np.random.default_rng(0)


class Builder:
    """Makes the devices of one repetition."""

    def __init__(self, experiment: Experiment, repetition: int) -> None:
        self._experiment = experiment
        self._repetition = repetition
        self._shared_index: Index | None = None

    def stream(self, role: Role, device: int, needed: bool = True) -> np.random.Generator:
        """Seeding costs as much as 400 decisions, so skip it for a stream that decides nothing."""
        seed = self._experiment.scenario.seed
        return stream(seed, self._repetition, role, device) if needed else _UNUSED

    def player(self, device: int) -> Player:
        experiment = self._experiment
        scenario, group = experiment.scenario, experiment.groups[device]
        rng = self.stream(Role.POLICY, device)
        setup = Setup(
            experiment.channels,
            experiment.most_devices,
            device,
            scenario.slots,
            scenario.feedback,
            rng,
        )
        build = loader.find(group.policy, experiment.sources).build
        if group.policy not in POLICIES:
            make = partial(build, setup, **copy.deepcopy(group.params))
            return GuardedPlayer(group.policy, make, setup)
        if group.policy == "oracle":
            return Player(Oracle(self._oracle_plans[device]), setup)
        if group.index is None:
            return Player(build(setup, **group.params), setup)
        make_index = INDICES[group.index]
        index = self._shared_index or make_index(setup, **own(make_index, group.params))
        if group.policy == "centralized":
            self._shared_index = index
        policy = build(setup, index, **own(build, group.params))
        if isinstance(policy, TDFS):
            policy.offset = self._tdfs_offsets[device]
        return Player(policy, setup)

    def traffic(self, device: int) -> Traffic:
        group = self._experiment.groups[device]
        return Traffic(
            self.stream(Role.TRAFFIC, device, group.activity < 1 or group.backoff_slots > 0),
            activity=group.activity,
            join=group.join,
            leave=NEVER if group.leave is None else group.leave,
            retries=group.retries,
            backoff_slots=group.backoff_slots,
            rest_slots=self._experiment.rest_slots(group),
        )

    @cached_property
    def _tdfs_offsets(self) -> dict[int, int]:
        """As it joins, a device takes its number modulo M or, if that is held, a vacant offset."""
        experiment = self._experiment
        join, leave = experiment.presence
        held_until = [0] * experiment.most_devices
        offsets = {}
        for device in np.argsort(join, kind="stable").tolist():
            if experiment.groups[device].policy == "tdfs":
                offset = device % len(held_until)
                if held_until[offset] > join[device]:
                    offset = held_until.index(min(held_until))
                offsets[device], held_until[offset] = offset, leave[device]
        return offsets

    @cached_property
    def _oracle_plans(self) -> list[list[tuple[int, int]]]:
        """At each change, hand the best channels to the devices then present, in order."""
        schedule = self._experiment.schedule(self._repetition)
        join, leave = self._experiment.presence
        starts = np.unique(np.concatenate([schedule.starts, join, leave]))
        plans: list[list[tuple[int, int]]] = [[] for _ in join]
        for start, availability in zip(starts, schedule.at(starts), strict=True):
            present = np.flatnonzero((join <= start) & (start < leave))
            for device, channel in zip(
                present, np.argsort(-availability, kind="stable"), strict=False
            ):
                plans[device].append((int(start), int(channel)))
        return plans
