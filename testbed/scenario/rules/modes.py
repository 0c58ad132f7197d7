"""What each way of running needs of a scenario, and which settings it cannot honour."""

import numpy as np
from msgspec.structs import replace

from policies.catalogue import entry_of
from radio.noise_floor import LEAST_TICKS
from radio.plan import GUARD_TICKS, least_bins
from testbed.core.errors import blaming, refuse_unless
from testbed.scenario import choices
from testbed.scenario.backends.backend import offset_settings, signal_settings
from testbed.scenario.experiment import Experiment
from testbed.scenario.model import Table, changed
from testbed.scenario.rules.contenders import contenders

MAX_RADIO_CHANNELS = 64
MAX_RADIO_DEVICES = 128
MAX_SLOT_SAMPLES = 60_000_000
MAX_RADIO_SLOT_MS = 60_000

_SHARED_TURNAROUND_TICKS = 4 * GUARD_TICKS


def _noted(experiment: Experiment, unused: dict[str, list[str]]) -> Experiment:
    unused = unused | _unused_anywhere(experiment)
    notes = [f"{reason}: {', '.join(keys)}." for reason, keys in unused.items() if keys]
    return replace(experiment, notes=(*experiment.notes, *notes))


def _named(name: str, table: Table, *keys: str) -> list[str]:
    """The full names of those of the table's keys that are not at their default."""
    return [f"{name}.{key}" for key in changed(table, keys)]


def _unused_without_sensing(experiment: Experiment, has_signals: bool) -> list[str]:
    scenario, radio = experiment.scenario, experiment.scenario.radio
    keys = _named("energy", scenario.energy, "sense_uj")
    if has_signals and not experiment.occupant_listens:
        keys += _named("radio", radio, "false_alarm")
        if experiment.unslotted:
            keys += _named("radio", radio, "sensing_samples")
        if radio.ack == "zmq" and any(group.primary_loss_db for group in scenario.devices):
            keys.append("primary_loss_db")
    return keys


def _unused_anywhere(experiment: Experiment) -> dict[str, list[str]]:
    radio, backend = experiment.scenario.radio, experiment.backend
    unused = {}
    has_turnaround = not experiment.unslotted or backend.real_time or radio.ack == "air"
    if not has_turnaround and radio.turnaround_ms not in (None, backend.turnaround_ms):
        unused["Nothing is sensed or answered on the air, so unused"] = ["radio.turnaround_ms"]
    if experiment.channels == 1:
        keys = _named("energy", experiment.scenario.energy, "retune_uj")
        unused["There is one channel, so unused"] = keys
    if experiment.windows:
        keys = _named("energy", experiment.scenario.energy, "listen_uj")
        unused["With gateway.ack_windows, listening costs by energy.listen_mw, so unused"] = keys
    else:
        unused["Only gateway.ack_windows uses"] = _named(
            "energy", experiment.scenario.energy, "listen_mw"
        )
    return unused


def for_simulator(experiment: Experiment) -> Experiment:
    scenario = experiment.scenario
    radio, simulator = scenario.radio, scenario.simulator
    offsets, ideal = offset_settings(scenario), simulator.ideal_radio
    with blaming(experiment.origin):
        refuse_unless(
            ideal or not offsets,
            f"{', '.join(offsets)}: this acts on samples, which the simulator does not have. Use "
            "`airbandit run`, remove the key, or pass --ideal-radio to go without all that "
            "concerns signals.",
        )
        for each in contenders(experiment):
            _check_simulated(each)
    ignored, waveform = signal_settings(scenario), []
    if radio.bins not in (None, least_bins(experiment.channels)):
        waveform.append("radio.bins")
    waveform += experiment.layer.waveform_settings()
    if not experiment.phy.is_plain:
        ignored.append("radio.phy's reach and capture")
    lab = _named("radio", radio, "backend", "record_nodes", "record_slots")
    lab += changed(scenario, ("keep_going", "usrp", "network"))
    if scenario.nodes:
        lab.append("nodes")
    acks = [] if experiment.has_link_model else _named("radio", radio, "ack")
    unused = {
        "Left out, as the radio is ideal": ignored if ideal else [],
        "The simulator has no nodes or radios, and does not use": lab,
        "The simulator's ACKs need no air here, so this only lengthens the slot": acks,
        "The simulator has no waveform, and does not use": waveform,
    }
    if scenario.feedback == "ack":
        sensing = changed(simulator, ("false_alarm", "missed_detection"))
        sensing += _unused_without_sensing(experiment, has_signals=not ideal)
        unused["No device senses, so unused"] = sensing
    return _noted(experiment, unused)


def _check_simulated(experiment: Experiment) -> None:
    scenario = experiment.scenario
    for i, group in enumerate(scenario.devices):
        if scenario.simulator.ideal_radio:
            refuse_unless(
                not entry_of(group.policy).adapts,
                f"simulator.ideal_radio: leaves {group.policy} without its SNR. Remove one of the "
                "two.",
            )
        elif group.fading != "none":  # the link model follows a fade's depth, but not its phase
            for factor in choices.possible_factors(scenario, group):
                most_hz = experiment.phy.quickest_fade_hz(factor or None)
                refuse_unless(
                    group.doppler_hz <= most_hz,
                    f"devices[{i}].doppler_hz: at SF{factor} this smears symbols, which the "
                    f"simulator cannot tell. Give {np.floor(most_hz):g} at most, or use "
                    "`airbandit run`.",
                )


def for_radio(experiment: Experiment) -> Experiment:
    scenario = experiment.scenario
    radio = scenario.radio
    with blaming(experiment.origin):
        _check_radio_run(experiment)
        experiment.backend.check()
    keys = ("contenders", "false_alarm", "missed_detection", "frame_loss", "ideal_radio")
    unused = {
        "Only `simulate` uses": _named("simulator", scenario.simulator, *keys),
        "After the last slot, so not recorded": [
            f"slot {slot}" for slot in radio.record_slots if slot >= scenario.slots
        ],
    }
    unused |= experiment.backend.unused()
    unused["Over half a spacing, so bursts land in another channel, and are ACKed there"] = [
        f"devices[{i}].frequency_offset_hz"
        for i, group in enumerate(scenario.devices)
        if abs(group.frequency_offset_hz or 0) > experiment.band.spacing_hz / 2
    ]
    if scenario.feedback == "ack":
        unused["No device senses, so unused"] = _unused_without_sensing(experiment, True)
    if not any(node.host for node in scenario.nodes.values()):
        unused["No node has a host, so unused"] = _named(
            "network", scenario.network, "ssh", "command"
        )
    notes = [*experiment.notes, *experiment.backend.notes()]
    if (
        experiment.backend.radiates
        and experiment.cell.senses
        and experiment.slot.quiet.ticks < LEAST_TICKS
    ):
        spare_ms = experiment.band.milliseconds(
            LEAST_TICKS + 2 * GUARD_TICKS + experiment.slot.air_ticks
        )
        notes.append(
            "The slot has no quiet part, so thresholds cannot follow the noise. Give radio.slot_ms "
            f"{spare_ms:g} or more."
        )
    return _noted(replace(experiment, notes=tuple(notes)), unused)


def _check_radio_run(experiment: Experiment) -> None:
    scenario = experiment.scenario
    refuse_unless(
        experiment.channels <= MAX_RADIO_CHANNELS and len(experiment.groups) <= MAX_RADIO_DEVICES,
        f"channels, devices.count: a radio run takes {MAX_RADIO_CHANNELS} channels and "
        f"{MAX_RADIO_DEVICES} devices at most. Use fewer, or `airbandit simulate`.",
    )
    band = experiment.band
    refuse_unless(
        (scenario.radio.slot_ms or 0) <= MAX_RADIO_SLOT_MS,
        f"radio.slot_ms: a radio run takes {MAX_RADIO_SLOT_MS:,} at most. Lower it, and "
        "devices.activity with it; or use `airbandit simulate`.",
    )
    refuse_unless(
        experiment.slot.air_ticks * band.bins <= MAX_SLOT_SAMPLES,
        f"channels, devices.payload_bytes: a slot would have over {MAX_SLOT_SAMPLES:,} samples. "
        "Use fewer channels or radio.bins, or shorter bursts or periods.",
    )
    room_hz = (band.bins / 2 - band.channels // 2) * band.spacing_hz
    guard_us = 1e3 * experiment.band.milliseconds(GUARD_TICKS)
    for i, group in enumerate(scenario.devices):
        refuse_unless(
            not entry_of(group.policy).pooled,
            f"devices[{i}].policy: {group.policy} needs every device's observations in one place, "
            "and radios cannot talk to each other. Use `airbandit simulate`, or mctopm.",
        )
        refuse_unless(
            entry_of(group.policy).told != "link" or not experiment.backend.radiates,
            f"devices[{i}].policy: {group.policy} is told its link, which nobody knows on real "
            "radios. Give each group the policy fixed, with a spreading_factor.",
        )
        refuse_unless(
            abs(group.timing_offset_us or 0) <= 2 * guard_us,
            f"devices[{i}].timing_offset_us: would put the burst outside its slot. "
            f"Keep it within ±{2 * guard_us:g}.",
        )
        refuse_unless(
            abs(group.frequency_offset_hz or 0) < room_hz,
            f"devices[{i}].frequency_offset_hz: would take a burst out of the sampled band, where "
            f"it would alias. Keep it under {room_hz:g} either way, or raise radio.bins.",
        )
    refuse_unless(
        not (experiment.backend.real_time and experiment.backend.carriers)
        or experiment.slot.turnaround_ticks >= _SHARED_TURNAROUND_TICKS,
        "radio.turnaround_ms: is too short for a shared radio, whose bursts must not touch. "
        f"Give {band.milliseconds(_SHARED_TURNAROUND_TICKS):g} or more.",
    )
    for name, node in scenario.nodes.items():
        refuse_unless(
            not (node.host and node.manual),
            f"nodes.{name}.host: is for ssh, but the node is manual. Remove one of the two.",
        )
        refuse_unless(
            node.host is None or (node.host[:1] not in ("", "-") and " " not in node.host),
            f"nodes.{name}.host: {node.host!r} is not a host. Write host or user@host, and put "
            "options in network.ssh.",
        )
