"""Notes for a sound scenario that cannot show what its user is likely to expect."""

import math
from collections.abc import Iterable

import numpy as np

from policies.catalogue import entry_of
from policies.interface import Setup
from radio.detector import LEAKAGE
from testbed.scenario import choices
from testbed.scenario.experiment import Experiment
from testbed.scenario.model import Group
from testbed.scenario.names import device_name
from testbed.scenario.rules.contenders import group_label

_HARMLESS_FALSE_ALARM = 1e-4
"""At this rate MCTopM does as well with `unseat_after` as without, on the paper's problem."""

_CLEAN_BELOW_SAFE_DB = 2
"""Frames begin to be lost a little further below the physical layer's safe SNR."""


def cautions(experiment: Experiment, on_radio: bool) -> list[str]:
    """For one contender, as it is run over the radio or simulated."""
    notes: dict[tuple[str, int], str] = {}
    for group in experiment.scenario.devices:
        if group.join < experiment.scenario.slots:
            found = (
                _explores_throughout(experiment, group),
                _told_too_many(experiment, group),
                _shares_a_seat(experiment, group, on_radio),
                _blind_to_choices(group),
            )
            for kind, note in enumerate(found):
                if note:  # once for each policy, however many groups have it
                    notes.setdefault((group_label(group), kind), note)
    regret = why_no_regret(experiment) or why_regret_misleads(experiment, on_radio)
    general = (
        regret,
        _passes_primary_users(experiment, on_radio),
        _losses_uncounted(experiment, on_radio),
        _plans_without_occupant(experiment),
        _deafens_occupant(experiment, on_radio),
    )
    return [*filter(None, general), *notes.values()]


def _plans_without_occupant(experiment: Experiment) -> str | None:
    scenario = experiment.scenario
    told = [group for group in scenario.devices if entry_of(group.policy).told == "plan"]
    if not (told and scenario.channels.occupant):
        return None
    return f"{group_label(told[0])} is told nothing of the occupant, so it is no ceiling here."


def _deafens_occupant(experiment: Experiment, on_radio: bool) -> str | None:
    most_db = round(-10 * math.log10(LEAKAGE))
    listens = experiment.occupant_listens and _has_signals(experiment, on_radio)
    if not (listens and experiment.phy.spills) or experiment.scenario.radio.primary_db <= most_db:
        return None
    return (
        "While any channel is busy, the occupant can miss bursts, since primary users are so much "
        f"stronger. Give radio.primary_db {most_db} at most."
    )


def _passes_primary_users(experiment: Experiment, on_radio: bool) -> str | None:
    """A note that frames get through on busy channels, unless the note on regret says so."""
    until = _until_buried(experiment, on_radio)
    if not (until and why_no_regret(experiment)):
        return None
    groups = experiment.scenario.devices
    highest = max(max(choices.possible_factors(experiment.scenario, group)) for group in groups)
    reach = f" up to SF{highest}" if highest else ""
    return f"{experiment.phy.title}{reach} can be decoded on a busy channel {until}."


def _has_signals(experiment: Experiment, on_radio: bool) -> bool:
    return on_radio or experiment.has_link_model


def _until_buried(experiment: Experiment, on_radio: bool) -> str | None:
    """Say how strong primary users must be to stop every frame, if the scenario's fall short.

    That matters only where devices send on busy channels, with a layer that works below the noise.
    """
    scenario, channels = experiment.scenario, experiment.scenario.channels
    stated = [channels.availability, *(change.availability for change in channels.changes)]
    always_free = all(isinstance(each, tuple) and min(each) == 1 for each in stated)
    always_free = always_free and not channels.occupant
    if experiment.phy.is_plain or scenario.feedback != "ack" or always_free:
        return None
    needed_db = max(
        round(-experiment.phy.buried_db(factor or None) - group.path_loss_db)
        for group in scenario.devices
        for factor in choices.possible_factors(scenario, group)
    )
    if scenario.radio.primary_db >= needed_db or not _has_signals(experiment, on_radio):
        return None
    return f"until primary users are {needed_db:g} dB over a burst (radio.primary_db)"


def why_no_regret(experiment: Experiment) -> str | None:
    """Regret compares with M devices that each use one of the M best channels in every slot."""
    if experiment.scenario.channels.occupant:
        return "Regret is left out: with an occupant, the channels have no fixed means to go by."
    if any(g.choose_among or entry_of(g.policy).acts for g in experiment.scenario.devices):
        return "Regret is left out: it has no meaning where devices choose more than a channel."
    if experiment.mixes_spreading_factors:
        return "Regret is left out: it has no meaning where spreading factors share a channel."
    if experiment.unslotted:
        return "Regret is left out: it has no meaning where bursts take turns on a channel."
    if experiment.rations_acks:
        return "Regret is left out: it has no meaning where some packets ask for no ACK."
    if experiment.most_devices > experiment.channels:
        return "Regret is left out: it has no meaning with more devices than channels."
    if _some_sleep(experiment):
        return "Regret is left out: it has no meaning for devices that sleep between packets."
    return None


def why_regret_misleads(experiment: Experiment, on_radio: bool) -> str | None:
    """Regret prices a choice at its channel's availability, and a collision at nothing."""
    if experiment.replay:
        cause = (
            "it knows only each channel's mean over the trace, as does the oracle, and a policy "
            "that follows the trace can beat both"
        )
    elif experiment.bursty:
        cause = (
            "it knows only each channel's availability, as does the oracle, and a policy that "
            "follows the bursts can beat both"
        )
    elif until := _until_buried(experiment, on_radio):
        cause = (
            f"it counts every frame on a busy channel as lost, though {experiment.phy.title} can "
            f"be decoded there {until}"
        )
    elif _may_capture(experiment, on_radio):
        cause = "it counts every collision as lost, though a stronger burst may be captured"
    elif experiment.has_outages and experiment.most_devices > 1:
        cause = "it counts every collision as lost, though a burst that fades spares the other"
    else:
        return None
    return (
        f"Regret can rank policies wrongly here: {cause}. Go by regret counting ACKs "
        "(ack_regret): lower is better, and it can be negative."
    )


def leading_measure(cases: Iterable[tuple[Experiment, bool]]) -> str:
    """What ranks policies in all these experiments, each with whether it is on the radio."""
    cases = list(cases)
    if any(experiment.rations_acks for experiment, _ in cases):
        return "delivery_ratio"
    if any(why_no_regret(experiment) for experiment, _ in cases):
        return "success_rate"
    return "ack_regret" if any(why_regret_misleads(*case) for case in cases) else "regret"


def losses(experiment: Experiment, on_radio: bool) -> dict[str, object]:
    """The settings by which frames or ACKs are lost, or sensing errs, with their values."""
    scenario = experiment.scenario
    radio, simulator, groups = scenario.radio, scenario.simulator, scenario.devices
    senses = scenario.feedback != "ack"
    found: dict[str, object] = {"ack_loss": [g.ack_loss for g in groups if g.ack_loss]}
    if not on_radio:
        found["simulator.frame_loss"] = simulator.frame_loss
        if senses:
            found["simulator.false_alarm"] = simulator.false_alarm
            found["simulator.missed_detection"] = simulator.missed_detection
    modelled = not on_radio and experiment.has_link_model
    if _has_signals(experiment, on_radio) and senses and radio.false_alarm > _HARMLESS_FALSE_ALARM:
        found["radio.false_alarm"] = radio.false_alarm
    if modelled or (on_radio and not experiment.backend.radiates):
        snrs_db = [radio.snr_db - g.path_loss_db for g in groups]
        found["a low radio.snr_db"] = [
            snr_db
            for g, snr_db in zip(groups, snrs_db, strict=True)
            if snr_db + _CLEAN_BELOW_SAFE_DB
            < experiment.phy.safe_snr_db(experiment.spreading_factor(g))
        ]
        found["fading"] = [
            (g.fading, g.rician_k, g.doppler_hz, snr_db)
            for g, snr_db in zip(groups, snrs_db, strict=True)
            if g.fading != "none"
        ]
    return {cause: value for cause, value in found.items() if value}


def _losses_uncounted(experiment: Experiment, on_radio: bool) -> str | None:
    if why_no_regret(experiment) or not (causes := losses(experiment, on_radio)):
        return None
    return (
        f"Regret does not count lost frames, lost ACKs or sensing errors ({', '.join(causes)}): "
        "it judges only the choice of channels. Regret counting ACKs (ack_regret) shows their cost."
    )


def _some_sleep(experiment: Experiment) -> bool:
    return any(
        group.activity < 1 or group.backoff_slots or experiment.rest_slots(group) > 1
        for group in experiment.scenario.devices
    )


def _paths_are_modelled(experiment: Experiment) -> bool:
    """Whether one process adds up all devices' bursts, at the levels that the scenario gives."""
    devices = set(map(device_name, range(len(experiment.groups))))
    return any(devices.issubset(nodes) for nodes in experiment.backend.carriers.values())


def _may_capture(experiment: Experiment, on_radio: bool) -> bool:
    """Whether bursts reach the gateway at different powers, or need not differ to be captured."""
    groups = experiment.scenario.devices
    unequal = len({g.path_loss_db for g in groups}) > 1 or any(g.fading != "none" for g in groups)
    unequal |= not experiment.phy.is_plain
    modelled = _paths_are_modelled(experiment) if on_radio else experiment.has_link_model
    return unequal and experiment.most_devices > 1 and modelled


def _end(experiment: Experiment, group: Group) -> int:
    return min(group.leave or experiment.scenario.slots, experiment.scenario.slots)


def _attempts(experiment: Experiment, group: Group) -> int:
    """About the most that a sensing device of the group can expect to make."""
    idle = (1 / group.activity - 1) / (group.retries + 1)
    rest = (experiment.rest_slots(group) - 1) * experiment.schedule(0).availability.mean()
    return math.ceil((_end(experiment, group) - group.join) / (1 + max(idle, rest)))


def _explores_throughout(experiment: Experiment, group: Group) -> str | None:
    if not (entry := entry_of(group.policy)).to_explore_less:
        return None
    setup = Setup(
        choices.count(group, experiment.channels), 1, 0, 1, "full", np.random.default_rng(0)
    )
    needed = entry.build(setup, **group.params).random_attempts()
    if needed < (attempts := _attempts(experiment, group)):
        return None
    return (
        f"{group_label(group)} chooses at random for its first {needed:,} attempts, and a device "
        f"makes about {attempts:,} here, so it never uses what it learns. "
        f"{entry.to_explore_less}, or run longer."
    )


def _blind_to_choices(group: Group) -> str | None:
    if not group.choose_among or entry_of(group.policy).needs == "ack":
        return None
    return (
        f"{group_label(group)} learns by sensing, which is the same for all of choose_among on one "
        "channel, and takes those choices for separate channels. selfish learns them from ACKs."
    )


def _told_too_many(experiment: Experiment, group: Group) -> str | None:
    if not entry_of(group.policy).told_m or not group.params.get("told_m", True):
        return None
    join, leave = experiment.presence
    turns = np.unique(np.concatenate([join, leave]))
    turns = turns[(turns >= group.join) & (turns < _end(experiment, group))]
    joined, left = (np.searchsorted(np.sort(slots), turns, "right") for slots in (join, leave))
    present, most = joined - left, experiment.most_devices
    if present.min() == most:
        return None
    return (
        f"{group_label(group)} is told M = {most}, the most devices present at once, but slot "
        f"{turns[present.argmin()]:,} has {present.min()}. While there are fewer it still aims at "
        f"any of the {most} best channels, and can lose in every slot. mega and selfish need no M."
    )


def _shares_a_seat(experiment: Experiment, group: Group, on_radio: bool) -> str | None:
    """A note that two MCTopM devices may sit on one channel, and then ignore their collisions."""
    stubborn = entry_of(group.policy).sits_fast and not group.params["unseat_after"]
    if not stubborn or experiment.most_devices < 2:
        return None
    scenario = experiment.scenario
    false_alarm = scenario.radio.false_alarm if _has_signals(experiment, on_radio) else 0.0
    if not on_radio:
        false_alarm += scenario.simulator.false_alarm
    if _some_sleep(experiment):
        cause = "while another sleeps"
    elif scenario.feedback == "full":
        return None
    elif experiment.has_outages:
        cause = "when another's burst fades"
    elif false_alarm > _HARMLESS_FALSE_ALARM:
        cause = "when a sensing error keeps another from sending"
    elif (on_radio and not _paths_are_modelled(experiment)) or _may_capture(experiment, on_radio):
        cause = "by capture, over a weaker one"
    else:
        return None
    return (
        f"{group_label(group)} never leaves a seat for collisions, and here a device can take a "
        f"seat {cause}. The two may then collide for good. Set params.unseat_after = 5."
    )
