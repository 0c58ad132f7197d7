"""Settle each group's policy, index and parameters, and the variants that compete."""

import inspect
import re
from collections.abc import Mapping
from typing import Any

from msgspec.structs import replace

from policies.catalogue import DEFAULT_INDEX, INDICES, POLICIES, Entry, entry_of
from policies.interface import FEEDBACK_LEVELS
from testbed.core.errors import InputError, refuse_unless, suggest
from testbed.core.text import squash
from testbed.scenario import choices
from testbed.scenario.experiment import Experiment
from testbed.scenario.model import Group, Probability, Scenario
from testbed.scenario.rules.answers import check_confirm
from testbed.scenario.rules.assumptions import check_assumptions
from testbed.scenario.rules.checks import check_radio, within_limits
from testbed.scenario.rules.parameters import bind, defaults, index_defaults
from testbed.scenario.spelling.convert import tidy_value
from testbed.scenario.spelling.overrides import parse_assignment, parse_value, path_of
from testbed.user_code import loader
from testbed.user_code.gathering import Code

_SET_BY_CONTENDERS = ["policy"], ["index"], ["params"], ["confirm"]


def resolve_policies(experiment: Experiment, judged: bool = True) -> Experiment:
    """Give policies and indices their proper names and all their parameters, or refuse them.

    Unless `judged`, contenders will replace these policies, so they need not suit the scenario.
    """
    scenario = experiment.scenario
    within_limits(scenario.devices, experiment.channels)
    sources, notes = dict(experiment.sources), list(experiment.notes)
    groups = []
    for i, group in enumerate(scenario.devices):
        try:
            choices.check_menu(scenario, group)
            groups.append(_resolve(group, experiment, sources, notes, judged))
            if judged:
                choices.check_policy(scenario, groups[-1])
        except InputError as error:
            raise InputError(f"devices[{i}].{error}") from None
    scenario = replace(scenario, devices=tuple(groups))
    experiment = replace(experiment, scenario=scenario, sources=sources, notes=tuple(notes))
    if judged:
        check_assumptions(groups, experiment)
    return experiment


def found(
    text: str,
    folder: str,
    sources: dict[str, Code],
    notes: list[str],
    calling: loader.Calling = loader.POLICY,
) -> tuple[str, Entry]:
    """Return a class's proper name and its entry. Add a user's code to `sources`."""
    name = loader.proper_name(text, calling)
    if name not in calling.built_in and name not in sources:
        sources[name] = loader.gather(name, folder, calling)
        notes += travel_notes(name, sources[name])
    return name, loader.find(name, sources.get(name), calling)


def travel_notes(name: str, code: Code) -> list[str]:
    packages = dict.fromkeys(module.partition(".")[0] for module in code.outside)
    outside = (
        f"{name} imports {', '.join(packages)} from outside its folder, which will not "
        "travel with it. Other hosts, and whoever runs the result again, need a copy."
    )
    return [*code.left_out, *([outside] if code.path and packages else [])]


def _resolve(
    group: Group, experiment: Experiment, sources: dict[str, Code], notes: list[str], judged: bool
) -> Group:
    try:
        name, entry = found(group.policy, experiment.folder, sources, notes)
    except InputError as error:
        if judged:
            raise InputError(f"policy: {error}") from None
        notes.append(f"Replaced by the contenders, and left out: {error}")
        return replace(group, policy="selfish", index=_index(group), params=_index_params(group))
    if judged:
        _check_fit(name, entry, experiment)
        notes += check_confirm(experiment.scenario, replace(group, policy=name), entry)
    index = _index(group)
    if not entry.indexed and group.index is not None:
        notes.append(f'{name} uses no index, so index = "{group.index}" has no effect.')
    params = bind(name, entry, index, group.params, experiment.channels)
    if entry.told == "link" and group.spreading_factor:
        notes.append(f"{name} works its spreading factor out, so the group's has no effect.")
    factor = params.get("spreading_factor") if name in POLICIES else None
    if factor and group.spreading_factor not in (None, factor):
        notes.append(
            f"{name} sends at its params.spreading_factor = {factor}, so the group's "
            f"spreading_factor = {group.spreading_factor} has no effect."
        )
    notes += none_notes(params, "params")
    return replace(group, policy=name, index=index if entry.indexed else None, params=params)


def none_notes(params: Mapping[str, Any], table: str) -> list[str]:
    return [
        f"TOML has no None, so the result's scenario leaves out {table}.{key}."
        for key, value in params.items()
        if value is None
    ]


def _index(group: Group) -> str:
    index = {squash(known): known for known in INDICES}.get(squash(group.index or DEFAULT_INDEX))
    if index is None:
        raise InputError(
            f"index: {group.index!r} is not known. {suggest(group.index or '', INDICES)}"
        )
    return index


def _index_params(group: Group) -> dict[str, Any]:
    return {k: v for k, v in group.params.items() if k in index_defaults(_index(group))}


def _check_fit(name: str, entry: Entry, experiment: Experiment) -> None:
    feedback = "ack" if experiment.unslotted else experiment.scenario.feedback
    level = FEEDBACK_LEVELS.index
    working = [n for n, e in POLICIES.items() if level(e.needs) <= level(feedback) and not e.acts]
    refuse_unless(
        entry.needs == "ack" or not experiment.unslotted,
        f"policy: {name} must sense, and unslotted access has no listen-before-talk. Set "
        f'radio.access = "slotted", or choose from: {", ".join(working)}.',
    )
    refuse_unless(
        level(entry.needs) <= level(feedback),
        f'policy: {name} needs feedback = "{entry.needs}", but the scenario has "{feedback}". '
        f"Change the feedback, or choose from: {', '.join(working)}.",
    )
    crowding = [
        f"{n},told_m=false" if POLICIES[n].m_is_optional else n
        for n in working
        if not POLICIES[n].channel_each
    ]
    refuse_unless(
        not entry.channel_each or experiment.most_devices <= experiment.channels,
        f"count: {name} needs a channel for each device, but {experiment.most_devices} devices "
        f"share {experiment.channels} channels. Lower the count, add channels, or choose from: "
        f"{'; '.join(crowding)}.",
    )


def contenders(experiment: Experiment) -> list[Experiment]:
    """One experiment for each of `simulator.contenders`; without any, the scenario's own."""
    variants = []
    for text in experiment.scenario.simulator.contenders:
        try:
            variants.append(_contender(experiment, text))
        except InputError as error:
            raise InputError(f"contender {text!r}: {error}") from None
    labels = [label(variant.scenario) for variant in variants]
    for name in labels:
        refuse_unless(labels.count(name) == 1, f"contender {name!r} is given twice. Remove one.")
    return variants or [experiment]


def on_one_slot(experiment: Experiment) -> Experiment:
    """Give all contenders the slot that the one with the longest bursts needs."""
    if not choices.has_factors(experiment.scenario):
        return experiment
    slots = [each.slot for each in (experiment, *contenders(experiment))]
    longest, milliseconds = max(slots, key=lambda slot: slot.ticks), experiment.band.milliseconds
    if all(slot.ticks == longest.ticks for slot in slots):
        return experiment
    radio = replace(
        experiment.scenario.radio,
        slot_ms=milliseconds(longest.ticks),
        turnaround_ms=milliseconds(longest.turnaround_ticks),
    )
    note = (
        f"All contenders get a slot of {radio.slot_ms:g} ms, for the longest bursts among them. "
        "Loads and duty cycles depend on that: to compare with other results, set radio.slot_ms."
    )
    scenario = replace(experiment.scenario, radio=radio)
    return replace(experiment, scenario=scenario, notes=(*experiment.notes, note))


def parse_contender(text: str) -> tuple[str, str | None, dict[str, Any]]:
    """Split `NAME[,KEY=VALUE...]` into the policy, its index and its parameters."""
    policy, *assignments = re.split(r",(?=[^,=]*=)", text)
    given = {key: parse_value(value) for key, value in map(parse_assignment, assignments)}
    index = given.pop("index", None)
    return policy, None if index is None else str(index), given


def _contender(experiment: Experiment, text: str) -> Experiment:
    """Give every group this policy, keeping the group's traffic, index and choices."""
    policy, index, given = parse_contender(text)
    name = loader.proper_name(policy)
    traffic = {}
    if "confirm" in given and not _has_parameter(name, "confirm", experiment):
        traffic["confirm"] = tidy_value(given.pop("confirm"), Probability, "confirm")
    groups = []
    for group in experiment.scenario.devices:
        index_keys = index_defaults(group.index) if group.index else {}
        keep_index = index is None and entry_of(name).indexed
        params = {
            key: value
            for key, value in group.params.items()
            if (keep_index if key in index_keys else name == group.policy)
        }
        new_index = group.index if keep_index else index
        among = None if entry_of(name).acts else group.choose_among
        own = replace(group, policy=name, index=new_index, params=params | given, **traffic)
        groups.append(replace(own, choose_among=among))
    scenario = replace(experiment.scenario, devices=tuple(groups))
    keys = [f"params.{key.lower()}" for key in given] + (["index"] if index else [])
    written = (*experiment.written, *(f"devices.{i}.{k}" for i in range(len(groups)) for k in keys))
    variant = resolve_policies(replace(experiment, scenario=scenario, written=written))
    check_radio(variant)  # its bursts may be longer
    menus = [group.choose_among for group in experiment.scenario.devices]
    if entry_of(name).acts and any(menu and menu.start for menu in menus):
        note = f"{name} starts its bursts at random, so choose_among.start has no effect on it."
        return replace(variant, notes=(*variant.notes, note))
    return variant


def _has_parameter(name: str, key: str, experiment: Experiment) -> bool:
    _, entry = found(name, experiment.folder, dict(experiment.sources), [])
    parameters = inspect.signature(entry.build).parameters.values()
    return any(each.name == key or each.kind is each.VAR_KEYWORD for each in parameters)


def overridden(experiment: Experiment, settings: Mapping[str, Any]) -> list[str]:
    """Those of the settings on a group's policy, index or params that no contender keeps."""
    variants = contenders(experiment)
    lost = []
    for key, value in settings.items():
        match path_of(key):
            case ["devices", *rest] if rest:
                numbers = range(len(experiment.scenario.devices))
                chosen = [int(rest.pop(0))] if rest[0].isdecimal() else numbers
                if rest == ["params"]:
                    paths = [["params", name] for name in value]
                else:
                    paths = [rest] if rest[:1] in _SET_BY_CONTENDERS else []
                if not all(
                    any(
                        _part(v.scenario.devices[i], path)
                        == _part(experiment.scenario.devices[i], path)
                        for v in variants
                        for i in chosen
                    )
                    for path in paths
                ):
                    lost.append(key)
    return lost


def _part(group: Group, path: list[str]) -> object:
    if path[0] != "params":
        return getattr(group, path[0])
    return {squash(key): value for key, value in group.params.items()}.get(squash(path[1]))


def group_label(group: Group) -> str:
    """The policy as `--policy` would name it, without the defaults."""
    usual: dict[str, Any] = {"index": DEFAULT_INDEX}
    if group.policy in POLICIES:
        usual |= defaults(POLICIES[group.policy].build)
    if group.index:
        usual |= index_defaults(group.index)
    settings = {"index": group.index or DEFAULT_INDEX} | group.params
    unusual = [f"{key}={value}" for key, value in settings.items() if usual.get(key) != value]
    if group.confirm != 1 and not entry_of(group.policy).confirms:
        unusual.append(f"confirm={group.confirm:g}")
    return ",".join([loader.short_name(group.policy), *unusual])


def label(scenario: Scenario) -> str:
    return " + ".join(dict.fromkeys(map(group_label, scenario.devices)))
