"""Refuse a scenario that breaks what a built-in policy takes for granted."""

from collections.abc import Sequence

from policies.catalogue import entry_of
from testbed.core.errors import InputError, refuse_unless
from testbed.scenario.experiment import Experiment
from testbed.scenario.model import Group, changed


def check_assumptions(groups: Sequence[Group], experiment: Experiment) -> None:
    for i, group in enumerate(groups):
        entry = entry_of(group.policy)
        if entry.pooled:
            return _check_pooled(group, groups, experiment)
        if entry.signals:
            return _check_signalling(group.policy, groups, experiment)
        if entry.m_is_optional:
            _check_told_m(group, f"devices[{i}]", experiment)
    return None


def _check_pooled(model: Group, groups: Sequence[Group], experiment: Experiment) -> None:
    refuse_unless(
        all(
            (g.policy, g.index, g.params, g.activity, g.join, g.leave, g.backoff_slots)
            == (model.policy, model.index, model.params, 1, 0, None, 0)
            and experiment.rest_slots(g) == 1
            for g in groups
        ),
        f"devices.policy: {model.policy} plans for all devices in every slot. Give it to every "
        "group, with one index, and no activity, join, leave, backoff_slots or duty_cycle.",
    )


def _check_signalling(name: str, groups: Sequence[Group], experiment: Experiment) -> None:
    """A collision is a signal only if every device follows the protocol in every slot."""
    for i, group in enumerate(groups):
        refuse_unless(
            group.policy == name,
            f"devices[{i}].policy: {name} would take collisions with {group.policy} for signals. "
            f"Give {name} to every group, or to none.",
        )
        absences = changed(group, ("activity", "join", "leave", "backoff_slots"))
        if experiment.rest_slots(group) > 1:
            absences.append("duty_cycle")
        for key in absences:
            raise InputError(
                f"devices[{i}].{key}: {name} needs every device in every slot. Remove the key, or "
                "choose another policy, such as seats.",
            )
    refuse_unless(
        not entry_of(name).spare_channel or experiment.most_devices < experiment.channels,
        f"devices.count: {name} needs a spare channel, but {experiment.most_devices} devices share "
        f"{experiment.channels}. Lower the count, add a channel, or choose sic-mmab.",
    )


def _check_told_m(group: Group, key: str, experiment: Experiment) -> None:
    devices, most = len(experiment.groups), experiment.most_devices
    if group.params.get("numbered"):
        refuse_unless(
            group.params["told_m"],
            f"{key}.params.numbered: has no effect with told_m = false, which has no warm-up. "
            "Remove one of the two.",
        )
        refuse_unless(
            devices == most,
            f"{key}.params.numbered: needs device numbers from 0 to M − 1, but there are {devices} "
            f"devices and at most {most} at once. Remove it, or let all be present together.",
        )
    refuse_unless(
        most <= experiment.channels or not group.params["told_m"],
        f"{key}.count: {group.policy}, when told M, needs a channel for each device, but {most} "
        f"devices share {experiment.channels} channels. Lower the count, add channels, or set "
        "params.told_m = false.",
    )
