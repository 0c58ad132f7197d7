"""From a link check to the gains and levels that the scenario should have, as lines to paste."""

import math
from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from radio.facts import RadioFacts
from testbed.controller.assigning import threshold_of
from testbed.controller.links import CLIPPING, Check, safe_hearing_db
from testbed.nodes.mixer import burst_scale
from testbed.scenario.experiment import Experiment
from testbed.scenario.model import changed
from testbed.scenario.names import GATEWAY, PRIMARY, device_name, radio_nodes

HEADING = "# Give these keys these values in the scenario's tables, and keep their other keys."

_SNR_MARGIN_DB = 13.0
"""Over the safe SNR, and over the noise. Far more would leak into the neighbouring channels."""
SPARE_DB = 3.0
"""Kept from every limit that the check has."""
_FAINTEST_DB = -7.0
"""A meter's reading below this says only that the signal is no stronger."""
_LOUDEST_DB = 50.0
"""A primary user up to so far over the noise leaks too little through our filters to matter."""
_HARMLESS_LEAKAGE = 0.1
_BLIND_STEP_DB = 10.0
"""For a receiver that clips, or ACKs that are missed: neither shows by how much."""
_SURPLUS_GAIN_DB = 12.0
"""A receive gain that is no further over the needed one is left as it is."""
_HIGHEST_PEAK = 0.5
LARGE_STEP_DB = 20.0
LEAST_ATTENUATION = "40 dB"
"""Between a transmitter and a receiver that are cabled, so that no gain can do harm."""
_CABLES = f"check the cables, and keep {LEAST_ATTENUATION} between the ports"


def _db(ratio: float) -> float:
    return 10 * math.log10(ratio)


def _mean_db(levels: Iterable[float]) -> float:
    """Of those that were measured, by their power."""
    ratios = [10 ** (level / 10) for level in levels if not math.isnan(level)]
    return _db(sum(ratios) / len(ratios)) if ratios else math.nan


def devices_among(experiment: Experiment, nodes: Sequence[str]) -> list[int]:
    return [d for d in range(len(experiment.groups)) if device_name(d) in nodes]


def aim_db(experiment: Experiment) -> float:
    """The SNR for a burst that the scenario does not weaken."""
    return max(experiment.phy.safe_snr_db(), 0) + _SNR_MARGIN_DB


def least_db(experiment: Experiment, device: int) -> float:
    factor = experiment.spreading_factor(experiment.groups[device])
    return experiment.phy.safe_snr_db(factor) + SPARE_DB


def _completed(experiment: Experiment, read: dict[str, float]) -> dict[str, float]:
    """Every sender's level at the gateway, given those that could be read.

    Among nodes that share a radio or the medium, the scenario sets the differences. A guess errs on
    the faint side, since a signal that is then too strong can be measured at the next check.
    """
    offsets = {device_name(d): -group.path_loss_db for d, group in enumerate(experiment.groups)}
    offsets[PRIMARY] = experiment.scenario.radio.primary_db
    levels = dict.fromkeys(offsets, _FAINTEST_DB)
    for nodes in experiment.backend.carriers.values():
        if senders := {node: offsets[node] for node in nodes if node in offsets}:
            plain_db = _mean_db(read[node] - senders[node] for node in senders.keys() & read)
            if math.isnan(plain_db):
                plain_db = _FAINTEST_DB - max(senders.values())
            levels |= {node: plain_db + offset for node, offset in senders.items()}
    return levels | read


class _Levels:
    """The levels of a link check over the noise, as they will be at the new receive gains.

    Its methods give steps in dB, for some devices' bursts or for the primary users.
    """

    def __init__(self, experiment: Experiment, check: Check, clearer_db: dict[str, float]) -> None:
        self._experiment = experiment
        groups, factor = experiment.groups, threshold_of(experiment)
        links = [[link for link in check.links if link.device == d] for d in range(len(groups))]
        read = {
            device_name(d): level
            for d, own in enumerate(links)
            if (level := _mean_db(link.snr_db for link in own)) > _FAINTEST_DB
            or all(link.decoded for link in own)
        }
        if (level := _mean_db(x.snr_db - x.margin_db for x in check.links)) > _FAINTEST_DB:
            read[PRIMARY] = level
        arriving = _completed(
            experiment, {x: level + clearer_db[GATEWAY] for x, level in read.items()}
        )
        self._bursts = {d: arriving[device_name(d)] for d, own in enumerate(links) if own[0].sent}
        self.primary_db = arriving[PRIMARY]
        self._hearing: list[float] = []
        for device, own in enumerate(links):
            over_noise = factor * 10 ** (_mean_db(link.primary_db for link in own) / 10) - 1
            if over_noise > 10 ** (_FAINTEST_DB / 10):
                self._hearing.append(_db(over_noise) + clearer_db[device_name(device)])
            elif not math.isnan(over_noise):
                likely_db = self.primary_db - groups[device].primary_loss_db
                self._hearing.append(min(likely_db, _FAINTEST_DB + clearer_db[device_name(device)]))
        self._heard_db = _db(factor) + safe_hearing_db(experiment) + SPARE_DB
        leaks = [
            _db(_HARMLESS_LEAKAGE / leak.max()) - clearer_db[node]
            for node, leak in check.leakage.items()
            if leak.any()
        ]
        loudest_db = max([self.primary_db, *self._hearing])
        self.highest_primary = min(leaks, default=max(_LOUDEST_DB - loudest_db, 0))

    def lowest(self, devices: Iterable[int]) -> float:
        known = self._bursts.keys() & devices
        steps = (least_db(self._experiment, d) - self._bursts[d] for d in known)
        return max(steps, default=-math.inf)

    def best(self, devices: Iterable[int]) -> float:
        """A loss that the scenario asks for is to stay, so a device is judged as if it had none."""
        experiment, known = self._experiment, self._bursts.keys() & devices
        levels = [
            self._bursts[d] + experiment.groups[d].path_loss_db * experiment.backend.models_path(d)
            for d in known
        ]
        step = aim_db(experiment) - min(levels) if levels and experiment.backend.radiates else 0.0
        return max(step if abs(step) > SPARE_DB else 0.0, self.lowest(known))

    def lowest_primary(self, steps: dict[int, float]) -> float:
        """For all to hear them, or else to bury the bursts of devices that take these steps."""
        experiment, phy = self._experiment, self._experiment.phy
        if experiment.cell.senses:
            return self._heard_db - min(self._hearing, default=math.inf)
        needed = (
            self._bursts[d] + step - phy.buried_db(experiment.spreading_factor(group))
            for d, step in steps.items()
            if d in self._bursts and (group := experiment.groups[d])
        )
        return max(needed, default=-math.inf) + SPARE_DB - self.primary_db


def _steps(
    experiment: Experiment, levels: _Levels, radios: dict[str, list[str]]
) -> tuple[dict[str, float], float]:
    """By how much each radio's signals should change, and by how much radio.primary_db."""
    devices = {owner: devices_among(experiment, nodes) for owner, nodes in radios.items()}
    steps = {owner: levels.best(own) for owner, own in devices.items()}
    (host,) = (owner for owner, nodes in radios.items() if PRIMARY in nodes)
    highest = levels.highest_primary

    def lowest_primary() -> float:
        return levels.lowest_primary({d: steps[x] for x, own in devices.items() for d in own})

    if not experiment.cell.senses and (excess := lowest_primary() - highest) > 0:
        steps |= {
            x: max(steps[x] - excess, levels.lowest(own)) for x, own in devices.items() if own
        }
    if not devices[host]:
        step = aim_db(experiment) + experiment.scenario.radio.primary_db - levels.primary_db
        steps[host] = max(min(step if abs(step) > SPARE_DB else 0.0, highest), lowest_primary())
        return steps, 0.0
    # One gain moves both. radio.primary_db is part of the experiment, so it changes last.
    if experiment.cell.senses:
        steps[host] = max(steps[host], lowest_primary())
    steps[host] = max(min(steps[host], highest), levels.lowest(devices[host]))
    return steps, max(min(steps[host], highest), lowest_primary()) - steps[host]


def gain_lines(experiment: Experiment, check: Check) -> list[str]:
    """Return TOML lines with what to set. They are safe even where a radio is at its limit."""
    lines = (_radio_lines if experiment.backend.radiates else _medium_lines)(experiment, check)
    return [HEADING, *lines] if lines else []


def _whole(step_db: float) -> int:
    return round(step_db) if abs(step_db) > 1 else 0


def _medium_lines(experiment: Experiment, check: Check) -> list[str]:
    if not any(link.advice for link in check.links):
        return []
    radio, nodes = experiment.scenario.radio, radio_nodes(experiment.scenario)
    levels = _Levels(experiment, check, dict.fromkeys(nodes, 0.0))
    steps, primary_db = _steps(experiment, levels, {"": nodes})
    keys = {"snr_db": _whole(steps[""]), "primary_db": _whole(primary_db)}
    lines = [f"{key} = {getattr(radio, key) + step:g}" for key, step in keys.items() if step]
    return ["[radio]", *lines] if lines else []


def _rx_gain(radio: RadioFacts, gain_db: float, peak: float) -> float:
    """Enough for the antenna's noise to dominate. More only brings clipping closer."""
    enough_db = radio.enough_gain_db
    if peak >= CLIPPING:
        return min(enough_db, gain_db - _BLIND_STEP_DB)
    wanted_db = gain_db if -2 <= gain_db - enough_db <= _SURPLUS_GAIN_DB else enough_db
    return min(wanted_db, gain_db + 2 * _db(_HIGHEST_PEAK / peak)) if peak else wanted_db


def _answer_step(experiment: Experiment, check: Check, clearer_db: dict[str, float]) -> float:
    """The least step of the gateway's radio at which its ACKs are heard well."""
    steps, needed_db = [-math.inf], experiment.phy.safe_snr_db() + SPARE_DB
    for link in check.links:
        if not math.isnan(link.ack_snr_db):
            steps.append(needed_db - link.ack_snr_db - clearer_db[device_name(link.device)])
        elif link.acked is not None and link.acked < link.decoded:
            steps.append(_BLIND_STEP_DB)
    return max(steps)


def _radio_lines(experiment: Experiment, check: Check) -> list[str]:
    backend, scenario = experiment.backend, experiment.scenario
    tunings = {owner: tuning for owner in backend.radios if (tuning := backend.tuning(owner))}
    rx_db: dict[str, int] = {}
    clearer_db: dict[str, float] = {}
    for owner, nodes in backend.radios.items():
        radio, old_db = check.radios[owner], tunings[owner].rx_gain_db
        peak = max(check.readings[node].peak for node in nodes)
        rx_db[owner] = new_db = _within(_rx_gain(radio, old_db, peak), radio.most_rx_gain_db)
        quieter_db = radio.input_noise_db(old_db) - radio.input_noise_db(new_db)
        clearer_db |= dict.fromkeys(nodes, quieter_db)

    clips = bool(check.clipping(experiment))
    if clips:  # which spills into every channel, and makes a strong signal read as a weak one
        check = check._replace(leakage={})
    steps, primary_db = _steps(experiment, _Levels(experiment, check, clearer_db), backend.radios)
    lines, planned = [], experiment
    if _whole(primary_db) and not clips:
        keys = replace(scenario.radio, primary_db=scenario.radio.primary_db + _whole(primary_db))
        planned = replace(experiment, scenario=replace(scenario, radio=keys))
        lines += ["[radio]", f"primary_db = {keys.primary_db:g}"]
    changes = bool(lines)
    for owner, nodes in backend.radios.items():
        step = steps[owner]
        if len(nodes) > 1:
            step += 2 * _db(burst_scale(experiment, nodes) / burst_scale(planned, nodes))
        if clips:
            step = min(step, -_BLIND_STEP_DB)
        elif GATEWAY in nodes:
            step = max(step, _answer_step(experiment, check, clearer_db))
        tx_line = tx_gain_line(tunings[owner].tx_gain_db, step, check.radios[owner])
        lines += table_lines(experiment, nodes, [tx_line, f"rx_gain_db = {rx_db[owner]}"])
        changes |= tx_line != f"tx_gain_db = {tunings[owner].tx_gain_db:g}"
        changes |= rx_db[owner] != tunings[owner].rx_gain_db
    return lines if changes else []


def _within(gain_db: float, most_db: float) -> int:
    return min(max(round(gain_db), 0), math.floor(most_db))


def tx_gain_line(present_db: float, step_db: float, radio: RadioFacts) -> str:
    gain_db = _within(present_db + step_db, radio.most_tx_gain_db)
    line, lacking_db = f"tx_gain_db = {gain_db}", present_db + step_db - gain_db
    if lacking_db < -SPARE_DB:
        return (
            f"{line}  # its least: add about {-lacking_db:.0f} dB of attenuation, and check again"
        )
    if lacking_db > SPARE_DB:
        return f"{line}  # its most, {lacking_db:.0f} dB short: {_CABLES}"
    return f"{line}  # a large step: first {_CABLES}" if step_db > LARGE_STEP_DB else line


def table_lines(experiment: Experiment, nodes: list[str], settings: list[str]) -> list[str]:
    """Put them under the tables in which the scenario states this radio's, or else should."""
    own = {node: experiment.scenario.node(node) for node in nodes}
    keys = ("tx_gain_db", "rx_gain_db", "loop_delay_samples")
    stating = [node for node in nodes if changed(own[node], keys)]
    by_default = not any(node.args or node.host or node.manual for node in own.values())
    tables = [f"nodes.{node}" for node in stating or nodes[:1]]
    whose = f"  # the radio of {', '.join(nodes)}" if len(nodes) > 1 else ""
    return [
        line
        for table in (["usrp"] if by_default and not stating else tables)
        for line in (f"[{table}]{whose}", *settings)
    ]
