"""Plots of outcomes, for runs, simulations and the paper alike."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import MaxNLocator

from testbed.analysis.bounds import LowerBounds
from testbed.analysis.estimates import confidence_factor
from testbed.analysis.measures import OVER_TIME, shares
from testbed.analysis.outcome import Outcome
from testbed.reporting.page import colour, literal
from testbed.reporting.wording import SHARE_TITLES, TITLES

BOUND_STYLES = {"Besson–Kaufmann bound": "-", "Liu–Zhao bound": "--", "centralized bound": ":"}


def legend(figure: Figure) -> None:
    """One legend for all panels, below them."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    widths = [len(label) + 6 for label in entries] or [1]
    rows = 1 if sum(widths) <= 140 else math.ceil(len(widths) / max(140 // max(widths), 1))
    columns = math.ceil(len(widths) / rows)
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)


def band(
    axes: Axes, outcome: Outcome, measure: str, shade: str, label: str, style: str = "-"
) -> None:
    """A measure's mean over time, in its 95% confidence band."""
    slots, mean = outcome.curve_slots, outcome.curve_mean[measure]
    axes.plot(slots, mean, style, color=shade, label=literal(label), linewidth=1.6)
    if outcome.repetitions > 1:
        margin = outcome.curve_sd[measure] * confidence_factor(outcome.repetitions)
        axes.fill_between(slots, mean - margin, mean + margin, color=shade, alpha=0.2, linewidth=0)
    _slots_axis(axes)


def _slots_axis(axes: Axes) -> None:
    """Label the axis of slots, with fewer ticks for longer numbers so that they never touch."""
    axes.set_xlabel("Slots")
    if axes.get_xscale() == "log":
        return
    steps = max(10 - len(f"{axes.dataLim.x1:,.0f}"), 3)
    axes.xaxis.set_major_locator(MaxNLocator(steps, steps=[1, 2, 5, 10], integer=True))
    axes.xaxis.set_major_formatter("{x:,.0f}")


def over_time(axes: Axes, outcomes: Sequence[Outcome], measure: str, scale: str = "") -> None:
    """`scale` names the logarithmic axes: "x", "y" or "xy"."""
    for number, outcome in enumerate(outcomes):
        if measure in outcome.curve_mean:
            band(axes, outcome, measure, colour(number), outcome.label)
    axes.set_ylabel(TITLES[measure])
    if "x" in scale:
        axes.set_xscale("log")
    highest = max(o.curve_mean[measure].max() for o in outcomes if measure in o.curve_mean)
    if "y" in scale and highest > 1:
        axes.set_yscale("log")
        axes.set_ylim(bottom=0.5 if "x" in scale else max(highest / 1e4, 0.5))


def _make_room(axes: Axes, value: float) -> None:
    """Giving a logarithmic axis its floor stops it from following later curves."""
    if axes.get_yscale() == "log":
        axes.set_ylim(top=max(axes.get_ylim()[1], 1.2 * value))


def add_bounds(axes: Axes, bounds: LowerBounds | None, slots: int) -> None:
    if bounds and bounds.besson_kaufmann > 0:
        t = np.geomspace(min(2, slots), slots, 200)
        for (name, style), constant in zip(BOUND_STYLES.items(), bounds, strict=True):
            axes.plot(
                t,
                constant * np.log(t),
                style,
                color="black",
                linewidth=0.9,
                label=f"{name} (asymptotic)",
            )
        _make_room(axes, bounds.besson_kaufmann * np.log(slots))


def regret(figure: Figure, outcomes: Sequence[Outcome], bounds: LowerBounds | None) -> None:
    slots = max(int(outcome.curve_slots[-1]) for outcome in outcomes)
    for axes, scale in zip(figure.subplots(1, 2), ("", "xy"), strict=True):
        over_time(axes, outcomes, "regret", scale)
        if len(outcomes) == 1:
            band(
                axes, outcomes[0], "ack_regret", colour(1), "counting ACKs in place of availability"
            )
            _make_room(axes, outcomes[0].curve_mean["ack_regret"].max())
        add_bounds(axes, bounds, slots)
    legend(figure)


def panels(figure: Figure, outcomes: Sequence[Outcome], measures: Sequence[str]) -> None:
    for axes, measure in zip(np.ravel(figure.subplots(1, len(measures))), measures, strict=True):
        over_time(axes, outcomes, measure)
    if len(outcomes) > 1:
        legend(figure)


def success_rate(figure: Figure, outcomes: Sequence[Outcome], lead: str = "success_rate") -> None:
    axes, counted = figure.subplots(), OVER_TIME.get(lead, "acks")
    if not all(counted in outcome.curve_mean for outcome in outcomes):  # an earlier release's
        counted = "acks"
    for number, outcome in enumerate(outcomes):
        edges = np.linspace(0, outcome.curve_slots[-1], 26)
        acks, attempts = (
            np.diff(
                np.interp(edges, np.r_[0, outcome.curve_slots], np.r_[0, outcome.curve_mean[name]])
            )
            for name in (counted, "attempts")
        )
        rate = np.divide(acks, attempts, out=np.full(len(acks), np.nan), where=attempts > 0)
        axes.stairs(
            rate,
            edges,
            baseline=None,
            color=colour(number),
            label=literal(outcome.label),
            linewidth=1.6,
        )
    _slots_axis(axes)
    top = min(max(1.15 * axes.dataLim.y1, 0.01), 1.02)
    axes.set(ylabel=SHARE_TITLES[counted], ylim=(0, top))
    legend(figure)


def histogram_rows(count: int) -> int:
    return math.ceil(count / 5)


def histograms(figure: FigureBase, outcomes: Sequence[Outcome], measure: str) -> None:
    """A panel each, with its own scale; counts are logarithmic so that rare failures show."""
    rows = histogram_rows(len(outcomes))
    columns = math.ceil(len(outcomes) / rows)
    for number, outcome in enumerate(outcomes):
        axes = figure.add_subplot(rows, columns, number + 1)
        values = outcome.final.get(measure, np.zeros(0))
        values = values[~np.isnan(values)]
        if len(values):
            axes.hist(values, bins=24, color=colour(number), log=True)
            axes.set_ylim(0.6, max(len(values), 10) * 1.1)
            axes.yaxis.set_major_formatter("{x:,.0f}")
        axes.set_title(literal(outcome.label).replace(",", ",\n", 2), fontsize=9)
        axes.set_xlabel(TITLES[measure])
        axes.xaxis.set_major_locator(
            MaxNLocator(2 if columns > 3 else 4, steps=[1, 2, 3, 4, 5, 10])
        )
        if number % columns == 0:
            axes.set_ylabel("Repetitions")


def fairness(figure: Figure, outcomes: Sequence[Outcome], lead: str) -> None:
    axes, by_delivery = figure.subplots(), lead == "delivery_ratio"
    width = 0.8 / len(outcomes)
    for number, outcome in enumerate(outcomes):
        counts, label = outcome.devices, literal(outcome.label)
        rates = shares(counts["acks"], counts["attempts"], counts.get("silences", 0.0))
        rates = counts[lead] if by_delivery else rates
        devices = np.arange(len(rates))
        if len(rates) * len(outcomes) <= 80:
            axes.bar(
                devices - 0.4 + width * (number + 0.5),
                rates,
                width,
                color=colour(number),
                label=label,
            )
        else:
            axes.plot(devices, rates, ".", markersize=3, color=colour(number), label=label)
    title = TITLES[lead] if by_delivery else "ACKs per chance to send"
    axes.set(xlabel="Device", ylabel=title, ylim=(0, 1.02))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(axis="x", visible=False)
    if len(outcomes) > 1:
        legend(figure)
