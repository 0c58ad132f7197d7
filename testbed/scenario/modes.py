"""What each way of running needs of a scenario, and which settings it cannot honour."""

from msgspec.structs import replace

from radio.plan import GUARD_TICKS
from testbed.scenario.checks import refuse_unless
from testbed.scenario.experiment import MEDIUM, Experiment
from testbed.scenario.loading import blaming
from testbed.scenario.model import Network, Usrp, changed

MAX_RADIO_CHANNELS = 64
MAX_RADIO_DEVICES = 128

_PROPAGATION = (
    "path_loss_db",
    "primary_loss_db",
    "frequency_offset_hz",
    "timing_offset_us",
    "fading",
)
_RADIO_KEYS = (
    "args",
    "tx_antenna",
    "rx_antenna",
    "tx_gain_db",
    "rx_gain_db",
    "clock_source",
    "time_source",
)


def _medium_settings(experiment: Experiment) -> list[str]:
    scenario = experiment.scenario
    keys = [f"radio.{key}" for key in changed(scenario.radio, ("snr_db", "primary_db"))]
    for i, group in enumerate(scenario.devices):
        keys += [f"devices[{i}].{key}" for key in changed(group, _PROPAGATION)]
    return keys


def _noted(experiment: Experiment, unused: dict[str, list[str]]) -> Experiment:
    notes = [f"{reason}: {', '.join(keys)}." for reason, keys in unused.items() if keys]
    return replace(experiment, notes=(*experiment.notes, *notes))


def for_simulator(experiment: Experiment) -> Experiment:
    scenario = experiment.scenario
    radio, simulator = scenario.radio, scenario.simulator
    sampled = _medium_settings(experiment)
    sampled += [f"radio.{key}" for key in changed(radio, ("false_alarm", "sensing_samples"))]
    with blaming(experiment.origin):
        refuse_unless(
            simulator.ideal_radio or not sampled,
            f"{', '.join(sampled)}: this acts on samples, which the simulator does not have. Use "
            "`airbandit run`, or pass --ideal-radio to go without it; [simulator] false_alarm, "
            "missed_detection and frame_loss can stand in.",
        )
    lab = [f"radio.{key}" for key in changed(radio, ("backend", "record_nodes"))]
    lab += changed(scenario, ("keep_going", "usrp", "network")) + ["nodes"] * bool(scenario.nodes)
    sensing = changed(simulator, ("false_alarm", "missed_detection"))
    return _noted(
        experiment,
        {
            "Left out, as the radio is ideal": sampled,
            "The simulator has no nodes or radios, and does not use": lab,
            "No device senses, so unused": sensing if scenario.feedback == "ack" else [],
        },
    )


def for_radio(experiment: Experiment) -> Experiment:
    scenario = experiment.scenario
    radio = scenario.radio
    with blaming(experiment.origin):
        _check_radio_run(experiment)
        if radio.backend == "usrp":
            _check_usrp(experiment)
    keys = ("contenders", "false_alarm", "missed_detection", "frame_loss")
    unused = {
        "Only `simulate` uses": [f"simulator.{key}" for key in changed(scenario.simulator, keys)],
        "After the last slot, so not recorded": [
            f"slot {slot}" for slot in radio.record_slots if slot >= scenario.slots
        ],
    }
    if radio.backend == "usrp":
        medium = [f"nodes.{MEDIUM}"] * (MEDIUM in scenario.nodes)
        unused["Only the loopback medium uses"] = _medium_settings(experiment) + medium
    else:
        unused["Over half a spacing, so bursts land in another channel, and are ACKed there"] = [
            f"devices[{i}].frequency_offset_hz"
            for i, group in enumerate(scenario.devices)
            if abs(group.frequency_offset_hz or 0) > radio.spacing_hz / 2
        ]
        unused["Only the usrp backend uses"] = ["usrp"] * (scenario.usrp != Usrp()) + [
            f"nodes.{name}.{key}"
            for name, node in scenario.nodes.items()
            for key in changed(node, _RADIO_KEYS)
        ]
    if scenario.feedback == "ack":
        unused["No device senses, so unused"] = [
            f"radio.{key}" for key in changed(radio, ("false_alarm",))
        ] + ["primary_loss_db"] * any(group.primary_loss_db for group in scenario.devices)
    if not any(node.host for node in scenario.nodes.values()):
        network: Network = scenario.network
        unused["No node has a host, so unused"] = [
            f"network.{key}" for key in changed(network, ("ssh", "command"))
        ]
    return _noted(experiment, unused)


def _check_radio_run(experiment: Experiment) -> None:
    scenario = experiment.scenario
    refuse_unless(
        experiment.channels <= MAX_RADIO_CHANNELS and len(experiment.groups) <= MAX_RADIO_DEVICES,
        f"channels, devices.count: a radio run takes {MAX_RADIO_CHANNELS} channels and "
        f"{MAX_RADIO_DEVICES} devices at most. Use fewer, or `airbandit simulate`.",
    )
    band = experiment.band
    room_hz = (band.bins / 2 - band.channels // 2) * band.spacing_hz
    guard_us = 1e3 * experiment.band.milliseconds(GUARD_TICKS)
    for i, group in enumerate(scenario.devices):
        refuse_unless(
            group.policy != "centralized",
            f"devices[{i}].policy: centralized needs every device's observations in one place, "
            "and radios cannot talk to each other. Use `airbandit simulate`, or mctopm.",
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


def _check_usrp(experiment: Experiment) -> None:
    usrp = experiment.scenario.usrp
    refuse_unless(
        usrp.frequency_hz,
        'usrp.frequency_hz: is missing. Nothing transmits until you state it, as "868.3 MHz".',
    )
    owners: dict[tuple[str | None, str | None], str] = {}
    for name in experiment.node_names:
        node = experiment.node(name)
        refuse_unless(
            node.args,
            f'nodes.{name}.args: is missing. Name its radio, as "type=b200,serial=31ABCDE".',
        )
        refuse_unless(
            node.tx_gain_db is not None or usrp.tx_gain_db is not None,
            f"usrp.tx_gain_db: is missing. Nothing transmits until you state it, here or as "
            f"nodes.{name}.tx_gain_db. Start low.",
        )
        refuse_unless(
            usrp.sync == "beacon" or node.clock_source != "internal",
            f"nodes.{name}.clock_source: on its own crystal the radio would drift out of the "
            'slots that a PPS set. Share the 10 MHz too, or set usrp.sync = "beacon".',
        )
        owner = owners.setdefault((name if node.manual else node.host, node.args), name)
        refuse_unless(
            owner == name,
            f"nodes.{name}.args: names the same radio as {owner}. Give each node its own.",
        )
