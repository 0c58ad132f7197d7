"""All that a device may know before its first slot."""

from functools import cached_property

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from policies.catalogue import entry_of
from policies.lorawan.uplinks import Uplink
from radio.airtime import Airtime
from testbed.players.meter import Costs, costs_of
from testbed.scenario import choices
from testbed.scenario.experiment import Experiment
from testbed.scenario.matching import best_channels
from testbed.scenario.model import Group
from testbed.user_code.gathering import Code

_KNOWN = (
    *("policy", "index", "params"),
    *("activity", "join", "leave", "payload_bytes", "retries", "backoff_slots", "choose_among"),
    "confirm",
)
"""The keys of its group that a device is told. The others describe its surroundings."""


class Briefing(Struct, frozen=True, kw_only=True, tag=True):
    """What one device is told: its policy, its traffic, and the shape of its bursts."""

    device: int
    group: Group
    code: Code | None
    seed: int
    repetition: int = 0
    channels: int
    combinations: list[tuple[int, float, float]]
    """Of spreading factor, power and start. The policy sees each channel once for each."""
    spreading_factors: tuple[int, ...]
    uplink: Uplink
    most_devices: int
    slots: int
    feedback: str
    airtime: Airtime
    costs: Costs
    turn: int | None
    """If its policy is told that: its place in each round, agreed beforehand."""
    plan: list[tuple[int, int]] | None = None
    """If its policy is told that: from which slot to use which channel."""


class Briefer:
    """Makes the briefings of an experiment's devices."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment

    def briefings(self, repetition: int) -> list[Briefing]:
        """One for each device."""
        briefings = [replace(usual, repetition=repetition) for usual in self._usual]
        if any(
            entry_of(group.policy).told == "plan" for group in self._experiment.scenario.devices
        ):
            for device, plan in enumerate(self._plans(repetition)):
                if entry_of(briefings[device].group.policy).told == "plan":
                    briefings[device] = replace(briefings[device], plan=plan)
        return briefings

    @cached_property
    def _usual(self) -> list[Briefing]:
        groups = self._experiment.scenario.devices
        alike = [each for group in groups for each in [self._of_group(group)] * group.count]
        return [
            replace(briefing, device=device, turn=self._turns.get(device))
            for device, briefing in enumerate(alike)
        ]

    def _of_group(self, group: Group) -> Briefing:
        experiment, scenario = self._experiment, self._experiment.scenario
        snr_db = scenario.radio.snr_db - group.path_loss_db
        return Briefing(
            device=0,
            group=Group(
                **{key: getattr(group, key) for key in _KNOWN},
                spreading_factor=experiment.spreading_factor(group),
            ),
            code=experiment.sources.get(group.policy),
            seed=scenario.seed,
            channels=experiment.channels,
            combinations=choices.combinations(scenario, group),
            spreading_factors=choices.open_factors(scenario, group),
            uplink=Uplink(
                group.spreading_factor or 0,
                experiment.phy.bandwidth_db,
                snr_db if entry_of(group.policy).told == "link" else 0.0,
            ),
            most_devices=experiment.most_devices,
            slots=scenario.slots,
            feedback=scenario.feedback,
            airtime=experiment.airtime(group),
            costs=costs_of(experiment),
            turn=None,
        )

    @cached_property
    def _turns(self) -> dict[int, int]:
        """As it joins, a device takes its number modulo M or, if that is held, a vacant offset."""
        experiment = self._experiment
        join, leave = experiment.presence
        held_until = [0] * experiment.most_devices
        offsets = {}
        for device in np.argsort(join, kind="stable").tolist():
            if entry_of(experiment.groups[device].policy).told == "turn":
                offset = device % len(held_until)
                if held_until[offset] > join[device]:
                    offset = held_until.index(min(held_until))
                offsets[device], held_until[offset] = offset, leave[device]
        return offsets

    def _plans(self, repetition: int) -> list[list[tuple[int, int]]]:
        """At each change, hand the best channels to the devices then present."""
        schedule = self._experiment.schedule(repetition)
        join, leave = self._experiment.presence
        starts = np.unique(np.concatenate([schedule.starts, join, leave]))
        plans: list[list[tuple[int, int]]] = [[] for _ in join]
        for start, availability in zip(starts, schedule.at(starts), strict=True):
            present = np.flatnonzero((join <= start) & (start < leave))
            if self._experiment.has_outages:
                links, which = self._experiment.link_success
                channels = best_channels(links[which[present]] * availability)
            else:
                channels = np.argsort(-availability, kind="stable")
            for device, channel in zip(present, channels, strict=False):
                plans[device].append((int(start), int(channel)))
        return plans
