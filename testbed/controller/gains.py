"""From a link check to the gains that each radio should have, as lines to paste."""

import math
from collections.abc import Iterable

from testbed.controller.links import CLIPPING, SAFE_HEARING_DB, Check
from testbed.scenario.experiment import Experiment
from testbed.scenario.model import changed
from testbed.scenario.names import GATEWAY, PRIMARY, device_name

_SNR_MARGIN_DB = 13.0
"""Over the safe SNR, and over the noise. Far more would leak into the neighbouring channels."""
_CLOSE_ENOUGH_DB = 4.0
_BLIND_STEP_DB = 20.0
"""For a signal that is lost in the noise, or a receiver that clips: neither shows by how much."""
_PEAKS = 0.02, 0.25, 0.5
"""The least, the best and the most that a receiver should see of its full scale."""


def gain_lines(experiment: Experiment, check: Check) -> list[str]:
    """Return TOML lines with the gains to set. They are safe even where a radio is at its limit."""
    radios, lines = experiment.backend.radios, []
    tunings = {owner: tuning for owner in radios if (tuning := experiment.backend.tuning(owner))}
    limits = {owner: check.readings[owner].gain_limits or (0, 0) for owner in radios}
    wanted = {owner: _tx_step(experiment, check, nodes) for owner, nodes in radios.items()}
    if check.clipping(experiment):  # which makes a strong signal read as a weak one
        wanted = {owner: min(step, -_BLIND_STEP_DB / 2) for owner, step in wanted.items()}
    tx_db = {x: _within(tunings[x].tx_gain_db + wanted[x], limits[x][0]) for x in radios}
    rise_db = max((tx_db[x] - tunings[x].tx_gain_db for x in radios), default=0)
    for owner, nodes in radios.items():
        peak = max(check.readings[node].peak for node in nodes)
        rx_db = _within(tunings[owner].rx_gain_db + _rx_step(peak, rise_db), limits[owner][1])
        lacking_db = tunings[owner].tx_gain_db + wanted[owner] - tx_db[owner]
        for table in _tables(experiment, nodes):
            lines += [
                f"[{table}]" + (f"  # the radio of {', '.join(nodes)}" if len(nodes) > 1 else ""),
                f"tx_gain_db = {tx_db[owner]}{_attenuation(lacking_db)}",
                f"rx_gain_db = {rx_db}",
            ]
    heading = "# Give these keys these values in the scenario's tables, and keep their other keys."
    return [heading, *lines] if lines else []


def _within(gain_db: float, most_db: float) -> int:
    return min(max(round(gain_db), 0), math.floor(most_db))


def _attenuation(lacking_db: float) -> str:
    if abs(lacking_db) <= _CLOSE_ENOUGH_DB:
        return ""
    if lacking_db < 0:
        return f"  # its least: add about {-lacking_db:.0f} dB of attenuation, and check again"
    return f"  # its most, and {lacking_db:.0f} dB short: check the cables. Keep 40 dB between them"


def _tables(experiment: Experiment, nodes: list[str]) -> list[str]:
    """Where the scenario states this radio's gains, or else should."""
    own = {node: experiment.scenario.node(node) for node in nodes}
    stating = [node for node in nodes if changed(own[node], ("tx_gain_db", "rx_gain_db"))]
    by_default = not any(node.args or node.host or node.manual for node in own.values())
    return ["usrp"] if by_default and not stating else [f"nodes.{x}" for x in stating or nodes[:1]]


def _least(values: Iterable[float]) -> float:
    return min((value for value in values if not math.isnan(value)), default=math.nan)


def _tx_step(experiment: Experiment, check: Check, nodes: list[str]) -> float:
    """Bring its devices to the aim, or else its primary users; but keep all that it sends heard."""
    links, safe_db = check.links, max(experiment.phy.safe_snr_db(), 0)
    aim_db, step = safe_db + _SNR_MARGIN_DB, math.nan
    # A loss that the scenario asks for is to stay, so a device is judged as if it had none.
    loss_db = {
        device: group.path_loss_db * experiment.backend.models_path(device)
        for device, group in enumerate(experiment.groups)
        if device_name(device) in nodes
    }
    if loss_db:
        level_db = _least(
            x.snr_db + loss_db[x.device] for x in links if x.device in loss_db and x.snr_db > 0
        )
        step = max(aim_db, safe_db + _CLOSE_ENOUGH_DB + 1 + max(loss_db.values())) - level_db
    elif PRIMARY in nodes:
        level_db = _least(x.snr_db - x.margin_db for x in links if x.snr_db > x.margin_db)
        step = aim_db + experiment.scenario.radio.primary_db - level_db
    if math.isnan(step):
        step = _BLIND_STEP_DB if loss_db or PRIMARY in nodes else 0.0
    if PRIMARY in nodes and not math.isnan(hearing := _least(x.primary_db for x in links)):
        step = max(step, SAFE_HEARING_DB + _CLOSE_ENOUGH_DB + 1 - hearing)
    if GATEWAY in nodes and any(x.acked is not None and x.acked < x.decoded for x in links):
        step = max(step, _BLIND_STEP_DB / 2)
    return step if abs(step) > _CLOSE_ENOUGH_DB else 0.0


def _rx_step(peak: float, rise_db: float) -> float:
    """`rise_db` is the most by which any transmitter will change."""
    if peak >= CLIPPING:
        return -_BLIND_STEP_DB
    least, best, most = _PEAKS
    expected = peak * 10 ** (rise_db / 20)
    return 0.0 if not peak or least <= expected <= most else 20 * math.log10(best / expected)
