"""The report's section on why bursts were lost: by contender, and by group."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from radio.arrays import Floats
from testbed.analysis.measures import LOSSES
from testbed.analysis.outcome import Outcome, of_group
from testbed.reporting.curves import legend
from testbed.reporting.page import Plot, Section, colour, literal
from testbed.reporting.wording import TITLES, TextTable

_SHOWN = (*LOSSES, "acks_dropped")
_MOST_NAMES, _MOST_COLUMNS = 12, 3


def loss_sections(outcomes: Sequence[Outcome], names: Sequence[Sequence[str]]) -> Iterator[Section]:
    """`names` has the groups of each outcome."""
    known = [pair for pair in zip(outcomes, names, strict=True) if LOSSES[0] in pair[0].final]
    shown = [name for name in _SHOWN if any(each.final[name].any() for each, _ in known)]
    if not shown:
        return
    text = "Each figure is a share of all the bursts that were sent."
    if "acks_dropped" in shown:
        text += " A dropped ACK is no loss: the gateway decoded the burst, but could not answer."
    if "lost_unknown" in shown:
        text += (
            " A radio cannot tell why it lost a burst that met another one or a primary user, "
            "since noise alone might have done it."
        )
    by_group = [
        (each.label, _table("Group", shown, {n: of_group(each, i) for i, n in _numbered(own)}))
        for each, own in known
        if len(own) > 1
    ]
    plot = None
    if causes := [name for name in shown if name in LOSSES]:
        rows = math.ceil(len(known) / _MOST_COLUMNS)
        plot = Plot("losses", partial(_draw, known=known, causes=causes), 1.0 + 2.4 * rows)
    table = _table("Contender", shown, {each.label: each.final for each, _ in known})
    yield Section("Why bursts were lost", text, plot, table, by_group)


def _numbered(names: Sequence[str]) -> list[tuple[int, str]]:
    """Groups may share a name."""
    return [(i, n if names.count(n) == 1 else f"{n} ({i})") for i, n in enumerate(names)]


def _share(values: Mapping[str, Floats], name: str) -> float:
    return float(values[name].sum() / max(values["attempts"].sum(), 1))


def _cell(values: Mapping[str, Floats], name: str) -> str:
    is_untold = name in ("lost_collision", "lost_primary") and values["lost_unknown"].any()
    return "–" if is_untold else f"{_share(values, name):.1%}"


def _table(title: str, shown: Sequence[str], rows: Mapping[str, Mapping[str, Floats]]) -> TextTable:
    cells = [[key, *(_cell(own, name) for name in shown)] for key, own in rows.items()]
    return TextTable([title, *(TITLES[name] for name in shown)], cells)


def _draw(
    figure: Figure, known: Sequence[tuple[Outcome, Sequence[str]]], causes: Sequence[str]
) -> None:
    rows = math.ceil(len(known) / _MOST_COLUMNS)
    panels = figure.subplots(rows, math.ceil(len(known) / rows), sharey=True, squeeze=False)
    highest = 0.0
    for axes, (outcome, names) in zip(panels.flat, known, strict=False):
        places, below = np.arange(len(names)), np.zeros(len(names))
        for cause in causes:
            shares = np.array([_share(of_group(outcome, i), cause) for i in places])
            shade = colour(LOSSES.index(cause))
            axes.bar(places, shares, 0.7, below, color=shade, label=TITLES[cause])
            below += shares
        highest, step = max(highest, below.max()), math.ceil(len(names) / _MOST_NAMES)
        ticks = [literal(name, 16) for name in names[::step]]
        axes.set_xticks(places[::step], ticks, rotation=40, ha="right", rotation_mode="anchor")
        axes.set_title(literal(outcome.label).replace(",", ",\n", 1), fontsize=9)
        axes.grid(axis="x", visible=False)
    for axes in panels.flat[len(known) :]:
        axes.set_visible(False)
    for axes in panels[:, 0]:
        axes.set(ylabel="Bursts lost", ylim=(0, 1.05 * highest))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    legend(figure)
