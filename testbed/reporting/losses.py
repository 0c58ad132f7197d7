"""The report's section on why bursts were lost: by contender, and by group."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from radio.arrays import Floats
from testbed.analysis.measures import LOSSES
from testbed.analysis.outcome import Outcome, of_group
from testbed.reporting.page import Section
from testbed.reporting.sheet import Plot, Sheet, colour
from testbed.reporting.wording import TITLES, TextTable

_SHOWN = (*LOSSES, "acks_dropped")
_MOST_NAMES = 12
_HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "||||")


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
        height = 0.4 + sum(_inches(own) + 0.25 for _, own in known)
        plot = Plot("losses", partial(_draw, known=known, causes=causes), height)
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


def _inches(names: Sequence[str]) -> float:
    return 0.1 + 0.15 * min(len(names), _MOST_NAMES)


def _draw(
    sheet: Sheet, known: Sequence[tuple[Outcome, Sequence[str]]], causes: Sequence[str]
) -> None:
    panels = sheet.stack(len(known), sharex=True, height_ratios=[_inches(n) for _, n in known])
    highest = 0.0
    for axes, (outcome, names) in zip(panels, known, strict=True):
        places, before = np.arange(len(names)), np.zeros(len(names))
        for cause in causes:
            shares = np.array([_share(of_group(outcome, i), cause) for i in places])
            number = LOSSES.index(cause)
            axes.barh(
                places,
                shares,
                0.75,
                before,
                color=colour(number),
                hatch=_HATCHES[number % len(_HATCHES)],
                edgecolor="black",
                linewidth=0.3,
                label=TITLES[cause],
            )
            sheet.record(label=outcome.label, group=list(names), measure=cause, share=shares)
            before += shares
        highest, step = max(highest, before.max()), math.ceil(len(names) / _MOST_NAMES)
        axes.set_yticks(places[::step], [sheet.named(name, 9, 1) for name in names[::step]])
        axes.set(title=sheet.named(outcome.label, 19, 2), ylim=(len(names) - 0.4, -0.6))
        axes.grid(axis="y", visible=False)
    axes.set(xlabel="Bursts lost", xlim=(0, 1.05 * highest))
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    sheet.add_legend()
