"""From a link check to the gains that each radio should have, as lines to paste."""

import math
from collections.abc import Iterable

from testbed.controller.links import CLIPPING, SAFE_HEARING_DB, Check
from testbed.scenario.experiment import Experiment
from testbed.scenario.model import changed
from testbed.scenario.names import GATEWAY, PRIMARY, device_name

_SNR_MARGIN_DB = 13.0
"""Over the physical layer's safe SNR. Far more would leak into the neighbouring channels."""
_CLOSE_ENOUGH_DB = 4.0
_BLIND_STEP_DB = 20.0
"""For a signal that is lost in the noise, or a receiver that clips: neither shows by how much."""
_PEAKS = 0.02, 0.25, 0.5
"""The least, the best and the most that a receiver should see of its full scale."""


def gain_lines(experiment: Experiment, check: Check) -> list[str]:
    backend, lines = experiment.backend, []
    steps = {owner: _tx_step(experiment, check, nodes) for owner, nodes in backend.radios.items()}
    for owner, nodes in backend.radios.items():
        tuning, limits = backend.tuning(owner), check.readings[owner].gain_limits
        assert tuning and limits
        peak = max(check.readings[node].peak for node in nodes)
        wanted = {
            "tx_gain_db": tuning.tx_gain_db + steps[owner],
            "rx_gain_db": tuning.rx_gain_db + _rx_step(peak, steps.values()),
        }
        for table in _tables(experiment, nodes):
            lines.append(f"[{table}]" + f"  # the radio of {', '.join(nodes)}" * (len(nodes) > 1))
            for (key, gain_db), most in zip(wanted.items(), limits, strict=True):
                line = f"{key} = {min(max(round(gain_db), 0), math.floor(most))}"
                if (
                    key == "tx_gain_db"
                    and not -_CLOSE_ENOUGH_DB <= gain_db <= most + _CLOSE_ENOUGH_DB
                ):
                    way, excess = ("less", gain_db - most) if gain_db > 0 else ("more", -gain_db)
                    line += f"  # its limit: use about {excess:.0f} dB {way} attenuation"
                lines.append(line)
    return lines


def _tables(experiment: Experiment, nodes: list[str]) -> list[str]:
    """Where the scenario states this radio's gains, or else should."""
    scenario = experiment.scenario
    stating = [node for node in nodes if changed(scenario.node(node), ("tx_gain_db", "rx_gain_db"))]
    if not stating and len(experiment.backend.radios) == 1:
        return ["usrp"]
    return [f"nodes.{node}" for node in stating or nodes[:1]]


def _least(values: Iterable[float]) -> float:
    return min((value for value in values if not math.isnan(value)), default=math.nan)


def _tx_step(experiment: Experiment, check: Check, nodes: list[str]) -> float:
    """Bring its weakest device to the aim, or else its primary users, or else its ACKs."""
    links, aim_db = check.links, experiment.phy.safe_snr_db + _SNR_MARGIN_DB
    level_db = _least(link.snr_db for link in links if device_name(link.device) in nodes)
    step = aim_db - level_db
    if math.isnan(level_db) and PRIMARY in nodes:
        level_db = _least(link.snr_db - link.margin_db for link in links)
        step = aim_db + experiment.scenario.radio.primary_db - level_db
    if level_db < 0:
        step = _BLIND_STEP_DB
    if PRIMARY in nodes and (hearing := _least(x.primary_db for x in links)) < SAFE_HEARING_DB:
        step = max(3 * SAFE_HEARING_DB - hearing, step)
    if GATEWAY in nodes and any(x.acked is not None and x.acked < x.decoded for x in links):
        step = max(_BLIND_STEP_DB / 2, step)
    return step if abs(step) > _CLOSE_ENOUGH_DB else 0.0


def _rx_step(peak: float, tx_steps: Iterable[float]) -> float:
    if not peak:  # it hears only the beacon
        return 0.0
    least, best, most = _PEAKS
    expected = peak * 10 ** (max(tx_steps) / 20)
    if peak >= CLIPPING:
        return min(20 * math.log10(best / expected), -_BLIND_STEP_DB / 2)
    return 0.0 if least <= expected <= most else 20 * math.log10(best / expected)
