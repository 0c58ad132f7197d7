"""Say what the radio got wrong in a run, and whether the scenario's settings predict that."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from radio.arrays import Bools, Floats
from radio.attempt import DEVICE_LOST
from radio.detector import busy_probability
from radio.sensitivity import hazard
from testbed.analysis.disagreements import Disagreement, disagreements
from testbed.analysis.recorded import Slots
from testbed.core.text import counted
from testbed.records.result import StoredResult
from testbed.reporting.page import Section
from testbed.reporting.wording import TextTable, listed
from testbed.scenario.backends.backend import offset_settings
from testbed.scenario.experiment import Experiment

FAULT = "A fault is a slot that a radio or its host spoilt, as by sending late or losing samples."
_NEGLIGIBLE = 0.001
_HAPPENED = {
    "False alarms": "Devices sensed a free channel as busy {share} of the time",
    "Missed detections": "Devices sensed a busy channel as free {share} of the time",
    "Lost frames": "The gateway lost {share} of the frames that were sent alone on a free channel",
    "Captures": "The gateway decoded {share} of the frames that met another signal",
    "Lost ACKs": "The ACK was lost for {share} of the decoded frames",
}


class _Forecast(NamedTuple):
    """What the settings say of one kind of error."""

    chances: dict[str, Floats | float]
    """By the key that causes it: its probability, for each device or each slot and device."""
    others: list[str]
    """Causes that are present, but have no formula here."""


def detection(experiment: Experiment, loss_db: float) -> float:
    """The probability that a device senses a primary user, with this loss between them."""
    radio = experiment.scenario.radio
    snr = 10 ** ((radio.snr_db + radio.primary_db - loss_db) / 10)
    return busy_probability(radio.false_alarm, radio.sensing_samples, snr)


def _noise_losses(experiment: Experiment, slots: Slots) -> Floats:
    """For each burst, from the receiver's measured curve."""
    groups, phy = experiment.groups, experiment.phy
    sent = np.nonzero(slots.transmitted == 1)
    own = np.array([(g.path_loss_db, g.payload_bytes) for g in groups])[sent[1]]
    snrs_db = experiment.scenario.radio.snr_db - own[:, 0] + slots.power_db[sent]
    bursts = np.column_stack([snrs_db, own[:, 1], slots.spreading_factor[sent].clip(0)])
    kinds, which = np.unique(bursts.round(1), axis=0, return_inverse=True)
    lost = []
    for snr_db, payload_bytes, factor in kinds.tolist():
        known = phy.sensitivity(int(factor) or None)
        ticks = phy.burst_ticks(int(payload_bytes), int(factor) or None)
        length = (ticks - known.head_ticks - known.tail_ticks) / known.measured_ticks
        lost.append(-math.expm1(-length * hazard(snr_db - known.noise.half_db, *known.noise[1:])))
    chances = np.zeros(slots.channel.shape)
    chances[sent] = np.array(lost)[which.ravel()]
    return chances


def _forecasts(experiment: Experiment, slots: Slots, on_radio: bool) -> dict[str, _Forecast]:
    scenario, groups = experiment.scenario, experiment.groups
    radio, simulator = scenario.radio, scenario.simulator
    links, which = experiment.link_success
    alarms, misses = _Forecast({}, []), _Forecast({}, [])
    frames = _Forecast({"link_success": 1 - links[which, slots.channel.clip(0)]}, [])
    acks = _Forecast({"ack_loss": np.array([group.ack_loss for group in groups])}, [])
    if not on_radio:
        alarms.chances["simulator.false_alarm"] = simulator.false_alarm
        misses.chances["simulator.missed_detection"] = simulator.missed_detection
        frames.chances["simulator.frame_loss"] = simulator.frame_loss
    if on_radio or experiment.has_link_model:
        alarms.chances["radio.false_alarm"] = radio.false_alarm
        if radio.ack == "air" or experiment.windows:
            acks.others.append("ACKs that cross the air too")
    has_levels = not experiment.backend.radiates if on_radio else experiment.has_link_model
    if has_levels:
        heard = {db: detection(experiment, db) for db in {g.primary_loss_db for g in groups}}
        missed = np.array([1 - heard[group.primary_loss_db] for group in groups])
        misses.chances["the primary users' level"] = missed
        frames.chances["the SNR"] = _noise_losses(experiment, slots)
        frames.others.extend(["fading"] * any(group.fading != "none" for group in groups))
        frames.others.extend(["frequency or timing offsets"] * bool(offset_settings(scenario)))
    return {
        "False alarms": alarms,
        "Missed detections": misses,
        "Lost frames": frames,
        "Lost ACKs": acks,
    }


def _percent(share: float) -> str:
    return f"{share:.0%}" if 0.1 <= share <= 0.99 else f"{share:.{1 if share > 0.01 else 2}%}"


def _judged(kind: Disagreement, forecast: _Forecast, on_usrps: bool) -> str:
    count, spared, causes = int(kind.rows.sum()), np.ones(kind.chances), []
    for cause, chance in forecast.chances.items():
        own = np.broadcast_to(chance, kind.rows.shape)[kind.possible]
        spared *= 1 - own
        causes += [cause] * bool(own.sum() > 0.02 * count)
    expected = float(np.sum(1 - spared))
    predicted = _percent(expected / kind.chances)
    if causes and count <= 1.5 * expected + 3 * math.sqrt(expected) + 1:
        return f"That is expected: about {predicted} follows from {listed(causes)}."
    if count <= _NEGLIGIBLE * kind.chances:
        return "That is too few to matter."
    if forecast.others:
        return (
            f"Such losses are expected with {listed(forecast.others)}. Their rate is not predicted."
        )
    if on_usrps:
        return "The settings do not explain that. Run check-links to measure the levels."
    return f"That is not expected: the settings account for {predicted}."


def _why_captured(experiment: Experiment) -> str:
    if not experiment.phy.is_plain:
        return (
            f"That is no error, and is expected: {experiment.phy.title} can be decoded beside "
            "other spreading factors, and over or under another signal."
        )
    return "That is no error: a burst gets through if the other signal is weaker, brief or lost."


def account(result: StoredResult, least: float = 0.0, with_captures: bool = True) -> list[str]:
    """What happened and whether it was expected, for each kind whose rate is over `least`."""
    slots, experiment, on_radio = result.slots, result.experiment, result.summary.command == "run"
    if slots is None or not len(slots):
        return []
    kinds = disagreements(slots, experiment.channels)
    kinds = [kind for kind in kinds if kind.rows.sum() > least * kind.chances]
    forecasts, texts = _forecasts(experiment, slots, on_radio) if kinds else {}, []
    for kind in kinds:
        if forecast := forecasts.get(kind.name):
            why = _judged(kind, forecast, on_radio and experiment.backend.radiates)
        elif with_captures:
            why = _why_captured(experiment)
        else:
            continue
        share = _percent(kind.rows.sum() / kind.chances)
        texts.append(f"{_HAPPENED[kind.name].format(share=share)}. {why}")
    return texts


def fault_count(slots: Slots) -> str:
    count = int((slots.fault != "").any(axis=1).sum())
    text = f"{counted(count, 'slot')} of {len(slots):,} had a fault. {FAULT}"
    if lost := int((slots.fault == DEVICE_LOST).any(axis=1).sum()):
        text += f" In {lost:,} of them, the run went on without a device that had failed."
    return text if count else ""


def _first_slots(rows: Bools) -> str:
    slots = np.flatnonzero(rows.any(axis=1))
    return ", ".join(map(str, slots[:5])) + (", …" if len(slots) > 5 else "") or "–"


def radio_sections(result: StoredResult, slots: Slots, whose: str) -> Iterator[Section]:
    rows = [
        [
            kind.name,
            kind.meaning,
            f"{kind.rows.sum():,} of {kind.chances:,}",
            f"{kind.rows.sum() / kind.chances:.2%}" if kind.chances else "–",
            _first_slots(kind.rows),
        ]
        for kind in disagreements(slots, result.experiment.channels)
    ]
    text, faults = whose.strip(), fault_count(slots)
    if result.summary.command == "run":
        text = f"No slot had a fault, which is another matter. {FAULT}"
        text = "Slots with a fault are counted apart." if faults else text
    yield Section(
        "What the radio sensed and decoded",
        text,
        table=TextTable(["Kind", "Meaning", "Count", "Rate", "First slots"], rows, 2),
        opening=account(result) or ["Sensing made no error, and no lone frame or ACK was lost."],
    )
    rows = []
    for fault in sorted(set(slots.fault.ravel()) - {""}):
        marked = slots.fault == fault
        who = ", ".join(map(str, np.flatnonzero(marked.any(axis=0))))
        rows.append([fault, who, f"{marked.any(axis=1).sum():,}", _first_slots(marked)])
    if rows:
        yield Section(
            "Faults",
            "A device learns nothing from a slot that its own radio or the gateway's failed.",
            table=TextTable(["Fault", "Devices", "Slots", "First slots"], rows, 2),
            opening=[faults],
        )
