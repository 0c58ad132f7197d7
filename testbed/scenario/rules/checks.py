"""Rules that span several keys, whichever way the scenario is run."""

import math

from msgspec.structs import replace

from radio.phy import Phy
from radio.plan import GUARD_TICKS, least_bins
from testbed.core.errors import InputError, refuse_unless, suggest
from testbed.scenario import choices
from testbed.scenario.experiment import Experiment
from testbed.scenario.layers import notes_on_other_layers
from testbed.scenario.model import MAX_DEVICES, Channels, Group, changed
from testbed.scenario.names import MEDIUM, radio_nodes
from testbed.scenario.rules.answers import check_gateway
from testbed.scenario.traces import recordings

MAX_DEVICES_BY_CHANNELS = 2_000_000
MAX_REMEMBERED_SLOTS = 20_000_000
MAX_LINKS_BY_CHANNELS = 4096


def one_source_of_occupancy(channels: Channels) -> None:
    refuse_unless(
        channels.occupant is not None or not channels.occupant_params,
        "channels.occupant_params: needs channels.occupant. Add that, or remove this.",
    )
    if channels.trace is None:
        refuse_unless(
            channels.availability or channels.occupant is not None,
            "channels.availability: is missing. Give each channel's probability of being free, "
            'or "uniform", or a channels.trace, or a channels.occupant.',
        )
        refuse_unless(
            channels.availability or not changed(channels, ("persistence",)),
            "channels.persistence: has no effect on an occupant. Add channels.availability, or "
            "remove this.",
        )
        of_traces = "trace_ones", "threshold_db", "centres_hz", "width_hz", *recordings.KEYS
        for key in changed(channels, of_traces):
            raise InputError(f"channels.{key}: needs channels.trace. Add that, or remove this.")
    else:
        for key in changed(channels, ("availability", "persistence", "changes")):
            raise InputError(f"channels.{key}: has no effect on a trace. Remove one of the two.")
        for key in () if recordings.is_recording(channels) else changed(channels, recordings.KEYS):
            raise InputError(
                f"channels.{key}: is for a recording. Set channels.trace_format, or remove this."
            )
    refuse_unless(
        channels.threshold_db is None or channels.trace_ones is None,
        "channels.trace_ones: is for traces of 0 and 1. Remove it, or channels.threshold_db.",
    )
    if centres := channels.centres_hz:
        refuse_unless(channels.width_hz, "channels.width_hz: is missing. Give a channel's width.")
        refuse_unless(
            channels.threshold_db is not None,
            "channels.centres_hz: is for a scanner's sweeps or a recording. Add "
            "channels.threshold_db, or remove this.",
        )
        refuse_unless(
            len(set(centres)) == len(centres),
            "channels.centres_hz: has a frequency twice. Give each channel once.",
        )
    elif channels.width_hz:
        raise InputError("channels.width_hz: needs channels.centres_hz. Add that, or remove this.")
    if channels.trace is None and not isinstance(channels.availability, tuple):
        refuse_unless(channels.count, "channels.count: is missing. Give the number of channels.")


def within_limits(groups: tuple[Group, ...], channels: int) -> None:
    devices = sum(group.count for group in groups)
    most = min(MAX_DEVICES, MAX_DEVICES_BY_CHANNELS // channels)
    refuse_unless(
        devices <= most,
        f"devices.count: {devices:,} in all is over the limit for {channels} channels. "
        f"Use {most:,} at most.",
    )
    refuse_unless(
        sum(g.count * choices.count(g, channels) for g in groups) <= MAX_DEVICES_BY_CHANNELS,
        f"devices.count, devices.choose_among: devices times their choices are over "
        f"{MAX_DEVICES_BY_CHANNELS:,}. Lower either.",
    )


def checked(experiment: Experiment) -> Experiment:
    """Refuse what contradicts itself, and note what will have no effect."""
    scenario = experiment.scenario
    notes = list(experiment.notes)
    previous = 0
    for i, change in enumerate(scenario.channels.changes):
        key = f"channels.changes[{i}]"
        refuse_unless(change.slot > previous, f"{key}.slot: is out of order. Sort the changes.")
        refuse_unless(
            len(change.availability) == experiment.channels,
            f"{key}.availability: has the wrong length. Give {experiment.channels} values.",
        )
        previous = change.slot
        if change.slot >= scenario.slots:
            notes.append(f"{key} falls after the last slot.")
    for i, group in enumerate(scenario.devices):
        _check_group(group, f"devices[{i}]", experiment.layer.kind)
        if group.join >= scenario.slots:
            notes.append(f"devices[{i}] joins after the last slot.")
        elif (group.leave or 0) > scenario.slots:
            notes.append(f"devices[{i}] leaves after the last slot.")
    _check_lists_by_channel(experiment)
    experiment.layer.check()
    check_gateway(scenario)
    notes += notes_on_other_layers(scenario)
    check_radio(experiment)
    _check_node_names(experiment)
    return replace(experiment, notes=tuple(notes))


def _check_group(group: Group, key: str, phy: type[Phy]) -> None:
    refuse_unless(
        group.payload_bytes <= phy.most_payload_bytes,
        f"{key}.payload_bytes: does not fit a {phy.title} packet, with the address and the "
        f"sequence number. Give {phy.most_payload_bytes} at most.",
    )
    refuse_unless(
        group.leave is None or group.leave > group.join,
        f"{key}.leave: is not after join. Give a slot above {group.join}.",
    )
    refuse_unless(
        group.retries or not group.backoff_slots,
        f"{key}.backoff_slots: has no effect without retransmission. Set retries.",
    )
    refuse_unless(
        group.fading != "none" or not changed(group, ("doppler_hz",)),
        f'{key}.doppler_hz: has no effect without fading. Set fading = "rayleigh".',
    )
    refuse_unless(
        group.fading == "rician" or not changed(group, ("rician_k",)),
        f'{key}.rician_k: has no effect. Set fading = "rician".',
    )
    window = group.params.get("window", 0) if group.index else 0
    refuse_unless(
        group.count * window <= MAX_REMEMBERED_SLOTS,
        f"{key}.params.window: times count is over {MAX_REMEMBERED_SLOTS:,}. Lower either.",
    )


def _check_lists_by_channel(experiment: Experiment) -> None:
    scenario, channels = experiment.scenario, experiment.channels
    lists = {"channels.persistence": scenario.channels.persistence} | {
        f"devices[{i}].link_success": group.link_success for i, group in enumerate(scenario.devices)
    }
    for key, values in lists.items():
        refuse_unless(
            not isinstance(values, tuple) or len(values) == channels,
            f"{key}: has the wrong length. Give {channels} values, one for each channel.",
        )
    most = MAX_LINKS_BY_CHANNELS // channels
    refuse_unless(  # regret needs counts for each link and channel, and a crowd has no regret
        len(experiment.link_success[0]) <= most or experiment.most_devices > channels,
        f"devices.link_success: too many different lists for {channels} channels. Use {most:,} at "
        "most.",
    )


def check_radio(experiment: Experiment) -> None:
    radio, band, slot = experiment.scenario.radio, experiment.band, experiment.slot
    least = least_bins(experiment.channels)
    refuse_unless(
        band.bins >= least and band.bins % 2 == 0,
        f"radio.bins: must be even and hold the channels. Give {least} or more.",
    )
    refuse_unless(
        slot.turnaround_ticks >= 2 * GUARD_TICKS,
        "radio.turnaround_ms: is shorter than two guard times. "
        f"Give {band.milliseconds(2 * GUARD_TICKS):g} or more.",
    )
    if experiment.unslotted:
        refuse_unless(
            experiment.scenario.feedback == "ack",
            "radio.access: unslotted devices cannot sense, as there is no listen-before-talk. Set "
            'feedback = "ack" and use a policy that needs no more, or set access = "slotted".',
        )
        short = experiment.longest_burst_ticks - slot.burst_ticks
        enough = slot.ticks + short * (3 if experiment.backend.real_time else 1)
        refuse_unless(
            short <= 0,
            "radio.slot_ms: leaves no room for the longest burst. "
            f"Give {math.ceil(band.milliseconds(enough)):g} or more, or remove the key.",
        )
    beacon = experiment.backend.sync == "beacon"
    needed, also = (slot.beacon.end, " and the beacon") if beacon else (slot.air_ticks, "")
    refuse_unless(
        slot.ticks >= needed,
        f"radio.slot_ms: is too short for sensing and the bursts{also}. "
        f"Give {band.milliseconds(needed):g} or more, or remove the key.",
    )
    refuse_unless(
        bool(radio.record_nodes) == bool(radio.record_slots),
        "radio.record_nodes and radio.record_slots: go together. Give both, or neither.",
    )


def _check_node_names(experiment: Experiment) -> None:
    names = dict.fromkeys([MEDIUM, *radio_nodes(experiment.scenario)])
    shown = list(names)[:12]
    for name in experiment.scenario.nodes:
        refuse_unless(name in names, f"nodes.{name}: there is no such node. {suggest(name, shown)}")
    for name in experiment.scenario.radio.record_nodes:
        refuse_unless(
            name in names and name not in ("medium", "primary"),
            f"radio.record_nodes: {name!r} has no receiver. Name the gateway, or a device as "
            "device-0.",
        )
