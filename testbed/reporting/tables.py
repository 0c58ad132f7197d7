"""The reports' tables."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from radio.arrays import Floats
from testbed.analysis.measures import TRAFFIC
from testbed.analysis.outcome import Outcome
from testbed.analysis.recorded import Slots
from testbed.records.result import StoredResult
from testbed.reporting.wording import TITLES, TextTable, number, with_margin
from testbed.scenario.experiment import Experiment
from testbed.scenario.rules.cautions import leading_measure, losses

_HEADLINES = {
    "regret": ("regret", "collisions", "switches", "success_rate", "fairness"),
    "ack_regret": ("ack_regret", "acks", "collisions", "switches", "success_rate", "fairness"),
    "success_rate": ("success_rate", "acks", "collisions", "switches", "fairness"),
    "delivery_ratio": ("delivery_ratio", "energy_uj", "acks", "collisions", "fairness"),
}
MOST_DEVICE_ROWS = 40
_LINK_TITLES = {
    "device": "Device",
    "channel": "Channel",
    "snr_db": "SNR dB",
    "sent": "Sent",
    "decoded": "Decoded",
    "acked": "ACKed",
    "ack_snr_db": "ACK dB",
    "primary_db": "Busy dB",
    "beside_db": "Free dB",
    "false_alarm": "Alarms",
    "margin_db": "Margin dB",
}
_UNMEASURED = ("", "nan", "None")


def lead(results: Sequence[StoredResult]) -> str:
    """The measure to rank by. One result without regret does not hide that of the others."""
    finals = [outcome.final for result in results for outcome in result.contenders]
    if some_ask_for_no_ack(finals) or any(result.experiment.rations_acks for result in results):
        return "delivery_ratio"
    ranked = [r for r in results if any("regret" in outcome.final for outcome in r.contenders)]
    if not ranked and any(result.contenders for result in results):
        return "success_rate"
    return lead_among([(r.experiment, r.summary.command == "run") for r in ranked or results])


def some_ask_for_no_ack(finals: Iterable[Mapping[str, Floats]]) -> bool:
    """Delivery then leads. A user's policy shows this only as it runs."""
    return any(np.any(final.get("unconfirmed", 0)) for final in finals)


def lead_among(cases: Sequence[tuple[Experiment, bool]]) -> str:
    """The measure to rank these cases by. It is not regret if their losses differ."""
    measure = leading_measure(cases)
    first, *others = (losses(*case) for case in cases)
    return "ack_regret" if measure == "regret" and any(o != first for o in others) else measure


def _costs_differ(experiment: Experiment) -> bool:
    groups = experiment.scenario.devices
    return bool(experiment.phy.known_factors) or any(group.choose_among for group in groups)


def choices(slots: Slots, names: Sequence[str], counts: Sequence[int]) -> TextTable:
    """By group: the share of its bursts at each spreading factor, and their mean power."""
    sent = slots.transmitted == 1
    factors = np.unique(slots.spreading_factor[sent & (slots.spreading_factor > 0)]).tolist()
    rows, group = [], np.repeat(np.arange(len(names)), counts)
    for i, name in enumerate(names):
        if (own := sent & (group == i)).any():
            shares = (f"{np.mean(slots.spreading_factor[own] == f):.0%}" for f in factors)
            rows.append([name, *shares, f"{slots.power_db[own].mean():.1f}".replace("-", "−")])
    return TextTable(["Group", *(f"SF{factor}" for factor in factors), "Mean power (dB)"], rows)


def headline(results: Sequence[StoredResult], outcomes: Sequence[Outcome]) -> TextTable:
    measures = _HEADLINES[first := lead(results)]
    cases = [(result.experiment, result.summary.command == "run") for result in results]
    if first == "regret" and any(losses(*case) for case in cases):
        measures = (first, "ack_regret", *measures[1:])
    if first == "success_rate" and any(_costs_differ(experiment) for experiment, _ in cases):
        measures = (first, "acks", "energy_uj", "collisions", "fairness")
    rows = [[o.label, *(with_margin(m, o.final) for m in measures)] for o in outcomes]
    return TextTable(["Contender", *(TITLES[m] for m in measures)], rows)


def devices(outcome: Outcome, names: Sequence[str]) -> TextTable:
    silences = ["silences"] if np.any(outcome.devices.get("silences", 0)) else []
    measures = ("attempts", *silences, "collisions", "switches", *TRAFFIC)
    rows = [
        [str(device), name, *(number(m, outcome.devices[m][device]) for m in measures)]
        for device, name in enumerate(names)
    ]
    return TextTable(["Device", "Group", *(TITLES[m] for m in measures)], rows, 2)


def links(rows: Iterable[Mapping[str, object]]) -> TextTable:
    """From a link check, or from its links.csv."""
    cells = [{key: str(row.get(key)) for key in _LINK_TITLES} for row in rows]
    keys = [key for key in _LINK_TITLES if any(row[key] not in _UNMEASURED for row in cells)]
    shown = [["–" if row[key] in _UNMEASURED else row[key] for key in keys] for row in cells]
    return TextTable([_LINK_TITLES[key] for key in keys], shown, 0)
