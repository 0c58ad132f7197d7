"""The report's sections on delivery, latency and energy: in all, and by group."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from radio.arrays import Floats
from testbed.analysis.estimates import summarize
from testbed.analysis.measures import TRAFFIC
from testbed.analysis.outcome import Outcome, of_group
from testbed.reporting.page import Section
from testbed.reporting.sheet import Plot, Sheet, look
from testbed.reporting.tables import some_ask_for_no_ack
from testbed.reporting.wording import TITLES, TextTable, with_margin

_DRAWN = ("delivery_ratio", "energy_uj")
_MOST_NAMES = 10
"""Along a plot's axis."""

Groups = dict[tuple[int, str], dict[str, Floats]]
"""One contender's measures by repetition, for each group's number and name."""


def traffic_sections(
    outcomes: Sequence[Outcome], names: Sequence[Sequence[str]]
) -> Iterator[Section]:
    """`names` has the groups of each outcome, which differ in a comparison."""
    labels = [outcome.label for outcome in outcomes]
    groups = [
        {(i, name): of_group(outcome, i) for i, name in enumerate(own)}
        for outcome, own in zip(outcomes, names, strict=True)
    ]
    # The first release stored these measures by group alone.
    totals = [
        of_group(outcome, 0) if len(own) == 1 else outcome.final
        for outcome, own in zip(outcomes, names, strict=True)
    ]
    text = "Energy follows from the costs in the scenario's [energy] table; it is not measured."
    if some_ask_for_no_ack(outcome.final for outcome in outcomes):
        text += " The success rate is ACKs per attempt, with the attempts that asked for none."
    yield Section("Traffic", text, table=_by_measure("Contender", labels, totals))
    if all(len(own) == 1 for own in names):
        return
    order = list(dict.fromkeys(group for own in groups for group in own))
    plot = Plot("groups", partial(_draw, labels=labels, groups=groups, order=order), 4.0)
    if len(outcomes) == 1:
        table = _by_measure("Group", names[0], list(groups[0].values()))
        yield Section("Traffic by group", "", plot if len(order) > 3 else None, table)
        return
    folded = [
        (TITLES[measure], _by_contender(measure, labels, groups, order))
        for measure in dict.fromkeys([*_DRAWN, *TRAFFIC])
    ]
    yield Section("Traffic by group", "Open a measure below for its numbers.", plot, folded=folded)


def _by_measure(title: str, names: Sequence[str], values: Sequence[dict[str, Floats]]) -> TextTable:
    rows = [
        [name, *(with_margin(measure, own) for measure in TRAFFIC)]
        for name, own in zip(names, values, strict=True)
    ]
    return TextTable([title, *(TITLES[measure] for measure in TRAFFIC)], rows)


def _by_contender(
    measure: str, labels: Sequence[str], groups: Sequence[Groups], order: Sequence[tuple[int, str]]
) -> TextTable:
    rows = [[g[1], *(with_margin(measure, own.get(g, {})) for own in groups)] for g in order]
    return TextTable(["Group", *labels], rows)


def _draw(
    sheet: Sheet,
    labels: Sequence[str],
    groups: Sequence[Groups],
    order: Sequence[tuple[int, str]],
) -> None:
    places = np.arange(len(order))
    step = math.ceil(len(order) / _MOST_NAMES)
    for axes, measure in zip(sheet.stack(len(_DRAWN), sharex=True), _DRAWN, strict=True):
        for number, (label, own) in enumerate(zip(labels, groups, strict=True)):
            means, _, margins = np.array([summarize(own.get(g, {}), measure) for g in order]).T
            ends = means + np.outer([-1, 1], np.nan_to_num(margins))
            ends = ends.clip(0, 1 if measure == "delivery_ratio" else None)
            axes.errorbar(
                places + 0.4 * ((number + 0.5) / len(labels) - 0.5),
                means,
                np.abs(ends - means),
                linewidth=0.8,
                label=sheet.named(label),
                **look(number),
            )
            low, high = np.where(np.isnan(margins), np.nan, ends)
            names = [name for _, name in order]
            sheet.record(label=label, group=names, measure=measure, mean=means, low=low, high=high)
        axes.set_ylabel(TITLES[measure])
        axes.grid(axis="x", visible=False)
    shown = [sheet.named(name, 9, 1) for _, name in order[::step]]
    axes.set_xticks(places[::step], shown, rotation=40, ha="right", rotation_mode="anchor")
    sheet.align_ylabels()
    if len(labels) > 1:
        sheet.add_legend()
