"""The measures' names and formats, as readers see them."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from radio.arrays import Floats
from testbed.analysis.estimates import summarize
from testbed.records.result import Result

TITLES = {
    "regret": "Regret",
    "ack_regret": "Regret, counting ACKs",
    "term_a": "(a) bad channels used",
    "term_b": "(b) best channels unused",
    "term_c": "(c) collisions",
    "bad_selections": "Bad selections",
    "collisions": "Collisions",
    "switches": "Switches",
    "acks": "ACKs",
    "attempts": "Attempts",
    "success_rate": "Success rate",
    "delivery_ratio": "Delivery ratio",
    "latency_slots": "Latency (slots)",
    "retransmissions": "Retransmissions per packet",
    "energy_uj": "Energy per delivery (µJ)",
    "fairness": "Fairness",
    "silences": "Silences",
    "packets": "Packets",
    "deliveries": "Deliveries",
    "total_latency_slots": "Total latency (slots)",
    "total_retransmissions": "Retransmissions",
    "total_energy_uj": "Energy (µJ)",
}

_DECIMALS = {
    "success_rate": 3,
    "delivery_ratio": 3,
    "fairness": 3,
    "retransmissions": 3,
    "latency_slots": 2,
    "energy_uj": 0,
}


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1


def _rounded(measure: str, value: float) -> str:
    return "–" if math.isnan(value) else f"{value:,.{_DECIMALS.get(measure, 1)}f}"


def number(measure: str, value: float) -> str:
    text = _rounded(measure, value)
    return text if measure in _DECIMALS else text.removesuffix(".0")


def with_margin(measure: str, values: Mapping[str, Floats]) -> str:
    """The measure over all repetitions and, if there are several, its 95% confidence interval."""
    mean, _, margin = summarize(values, measure)
    if math.isnan(margin):
        return number(measure, mean)
    return f"{_rounded(measure, mean)} ± {_rounded(measure, margin)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe(result: Result) -> str:
    experiment, summary = result.experiment, result.summary
    way = f"radio run, {experiment.scenario.radio.backend}"
    if summary.command == "simulate":
        done = max((outcome.repetitions for outcome in result.contenders), default=0)
        way = f"simulation, {counted(done, 'repetition')}"
    parts = [
        way,
        counted(experiment.channels, "channel"),
        counted(len(experiment.groups), "device"),
        counted(summary.slots, "slot"),
        f"{experiment.scenario.feedback} feedback",
        f"seed {experiment.scenario.seed}",
    ]
    return " · ".join(parts)
