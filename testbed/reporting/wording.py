"""The measures' names and formats, as readers see them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

from radio.arrays import Floats
from testbed.analysis.estimates import summarize
from testbed.core.text import counted
from testbed.records.result import StoredResult
from testbed.scenario.experiment import Experiment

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
    "decoded": "Bursts decoded",
    "lost_noise": "Lost to noise",
    "lost_collision": "Lost to a collision",
    "lost_primary": "Lost to a primary user",
    "lost_no_demodulator": "No free demodulator",
    "lost_gateway_sending": "Gateway was sending",
    "lost_unknown": "Lost, cause not known",
    "acks_dropped": "ACKs dropped",
    "downlinks": "Downlinks",
    "unconfirmed": "Asked for no ACK",
}

MEANINGS = {
    "regret": "Regret is the number of successes that the devices' choices gave up, against each "
    "device alone on one of the best channels. Lower is better.",
    "ack_regret": "Regret counting ACKs is the number of ACKs by which the devices fell short of "
    "what the best channels would average, with a device alone on each. Lower is better.",
    "success_rate": "The success rate is the share of attempts that got an ACK.",
    "delivery_ratio": "The delivery ratio is the share of packets that the gateway decoded.",
}
"""Of the measures that can lead."""

SHARE_TITLES = {"acks": "ACKs per attempt", "decoded": "Bursts decoded per attempt"}

_DECIMALS = {
    "success_rate": 3,
    "delivery_ratio": 3,
    "fairness": 3,
    "retransmissions": 3,
    "latency_slots": 2,
    "energy_uj": 0,
}


Mark = Literal["yes", "no", "open"]


class TextTable(NamedTuple):
    """A table of formatted cells, for a report or a terminal."""

    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1
    marks: Sequence[Mark] = ()
    """If the rows begin with a verdict, the kind of each."""

    @property
    def is_listed(self) -> bool:
        """Whether a narrow page should list each row's cells: there is one row, or prose."""
        texts = (cell for row in self.rows for cell in row[1 : self.text_columns])
        is_single = len(self.rows) == 1 and len(self.header) > 3 and self.text_columns > 0
        is_prose = any(len(cell) > 40 and cell.count(" ") > 5 for cell in texts)
        return is_single or is_prose or bool(self.marks)


def rounded(measure: str, value: float) -> str:
    return "–" if math.isnan(value) else f"{value:,.{_DECIMALS.get(measure, 1)}f}"


def number(measure: str, value: float) -> str:
    text = rounded(measure, value)
    return text if measure in _DECIMALS else text.removesuffix(".0")


def with_margin(measure: str, values: Mapping[str, Floats]) -> str:
    """The measure over all repetitions and, if there are several, its 95% confidence interval."""
    mean, _, margin = summarize(values, measure)
    if math.isnan(margin):
        return number(measure, mean)
    return f"{rounded(measure, mean)} ± {rounded(measure, margin)}"


def in_prose(measure: str) -> str:
    title = TITLES[measure].replace(",", "")
    return title if title.startswith("ACK") else title[0].lower() + title[1:]


def named(label: str) -> str:
    """A contender within a sentence, whose commas must not be taken for the label's own."""
    return f'"{label}"' if "," in label else label


def listed(names: Sequence[str], most: int = 4) -> str:
    """
    >>> listed(["a", "b", "c"]), listed(["a", "b", "c", "d"], 3)
    ('a, b and c', 'a, b and 2 more')
    """
    *first, last = (
        names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    )
    return f"{', '.join(first)} and {last}" if first else last


def by_source(remarks: Iterable[tuple[str, Sequence[str]]]) -> list[str]:
    """Each remark once, led by the names of all that it is about."""
    names: dict[str, dict[str, None]] = {}
    for name, texts in remarks:
        for text in texts:
            names.setdefault(text, {})[name] = None
    return [f"{', '.join(own)}: {text}" for text, own in names.items()]


def describe(result: StoredResult) -> str:
    experiment, summary = result.experiment, result.summary
    way = f"radio run, {experiment.scenario.radio.backend}"
    if summary.command == "simulate":
        done = max((outcome.repetitions for outcome in result.contenders), default=0)
        way = f"simulation, {counted(done, 'repetition')}"
    return " · ".join([way, *_outline(experiment, summary.slots)])


def describe_shared(experiments: Sequence[Experiment]) -> list[str]:
    """Those parts of a description that hold for all the experiments."""
    outlines = (_outline(experiment, experiment.scenario.slots) for experiment in experiments)
    return [parts[0] for parts in zip(*outlines, strict=True) if len(set(parts)) == 1]


def _outline(experiment: Experiment, slots: int) -> list[str]:
    return [
        counted(experiment.channels, "channel"),
        counted(len(experiment.groups), "device"),
        counted(slots, "slot"),
        f"{experiment.scenario.feedback} feedback",
        f"seed {experiment.scenario.seed}",
    ]
