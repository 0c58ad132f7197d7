"""Plots of outcomes, for runs, simulations and the paper alike."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.gridspec import SubplotSpec
from matplotlib.ticker import MaxNLocator, NullLocator

from testbed.analysis.bounds import LowerBounds
from testbed.analysis.estimates import confidence_factor
from testbed.analysis.measures import OVER_TIME, shares
from testbed.analysis.outcome import Outcome
from testbed.reporting.sheet import Sheet, colour, curve_look, marker
from testbed.reporting.wording import SHARE_TITLES, TITLES

BOUND_STYLES = {"Besson–Kaufmann bound": "-", "Liu–Zhao bound": "--", "centralized bound": ":"}
PANEL_INCHES = 1.9


def band(
    sheet: Sheet, axes: Axes, outcome: Outcome, measure: str, number: int, label: str = ""
) -> None:
    """A measure's mean over time, in its 95% confidence band."""
    slots, mean = outcome.curve_slots, outcome.curve_mean[measure]
    axes.plot(slots, mean, label=sheet.named(label or outcome.label), **curve_look(number))
    margin = outcome.curve_sd[measure] * confidence_factor(outcome.repetitions)
    low, high = mean - margin, mean + margin
    if outcome.repetitions > 1:
        axes.fill_between(slots, low, high, color=colour(number), alpha=0.2, linewidth=0)
    _record(sheet, axes, outcome.label, measure, slots=slots, mean=mean, low=low, high=high)


def _record(sheet: Sheet, axes: Axes, label: str, measure: str, **columns: object) -> None:
    """Of panels with one title, the later ones show the same curves on other scales."""
    title = axes.get_title()
    if axes is next(each for each in sheet.axes if each.get_title() == title) or not _is_log(axes):
        sheet.record(**({"panel": title} if title else {}), label=label, measure=measure, **columns)


def _is_log(axes: Axes) -> bool:
    return "log" in (axes.get_xscale(), axes.get_yscale())


def slots_axis(axes: Axes) -> None:
    """Label the axis of slots, with fewer ticks for longer numbers so that they never touch."""
    axes.set_xlabel("Slots")
    if axes.get_xscale() == "log":
        return
    steps = max(24 // len(f"{axes.dataLim.x1:,.0f}"), 2) + 1
    axes.xaxis.set_major_locator(MaxNLocator(min(steps, 6), steps=[1, 2, 5, 10], integer=True))
    axes.xaxis.set_major_formatter("{x:,.0f}")


def over_time(
    sheet: Sheet, axes: Axes, outcomes: Sequence[Outcome], measure: str, scale: str = ""
) -> None:
    """`scale` names the logarithmic axes: "x", "y" or "xy"."""
    highest = max(o.curve_mean[measure].max() for o in outcomes if measure in o.curve_mean)
    is_log = "y" in scale and highest > 1
    for axis, wanted in (axes.xaxis, "x" in scale), (axes.yaxis, is_log):
        if wanted:
            axes.set(**{f"{axis.axis_name}scale": "log"})
            axis.set_minor_locator(NullLocator())
            axis.set_major_formatter("{x:,.10g}")
    for number, outcome in enumerate(outcomes):
        if measure in outcome.curve_mean:
            band(sheet, axes, outcome, measure, number)
    axes.set_ylabel(sheet.named(TITLES[measure], 9.5 if len(sheet.axes) > 2 else 14))
    slots_axis(axes)
    if is_log:
        axes.set_ylim(0.5 if "x" in scale else max(highest / 1e4, 0.5), 1.5 * highest)


def _make_room(axes: Axes, value: float) -> None:
    """Giving a logarithmic axis its floor stops it from following later curves."""
    if axes.get_yscale() == "log":
        axes.set_ylim(top=max(axes.get_ylim()[1], 1.5 * value))


def add_bounds(sheet: Sheet, axes: Axes, bounds: LowerBounds | None, slots: int) -> None:
    if bounds and bounds.besson_kaufmann > 0:
        t = np.geomspace(min(2, slots), slots, 100)
        for (name, style), constant in zip(BOUND_STYLES.items(), bounds, strict=True):
            label, bound = f"{name} (asymptotic)", constant * np.log(t)
            axes.plot(t, bound, style, color="black", linewidth=0.7, label=label)
            _record(sheet, axes, label, "regret", slots=t, mean=bound)
        _make_room(axes, bounds.besson_kaufmann * np.log(slots))


def regret(sheet: Sheet, outcomes: Sequence[Outcome], bounds: LowerBounds | None) -> None:
    slots = max(int(outcome.curve_slots[-1]) for outcome in outcomes)
    for axes, scale in zip(sheet.stack(2), ("", "xy"), strict=True):
        over_time(sheet, axes, outcomes, "regret", scale)
        if len(outcomes) == 1:
            band(sheet, axes, outcomes[0], "ack_regret", 1, "the same, counting ACKs")
            _make_room(axes, outcomes[0].curve_mean["ack_regret"].max())
        add_bounds(sheet, axes, bounds, slots)
    sheet.add_legend()


def panels_height(count: int) -> float:
    return 2.3 if count == 1 else 0.4 + 1.15 * count


def panels(sheet: Sheet, outcomes: Sequence[Outcome], measures: Sequence[str]) -> None:
    for axes, measure in zip(sheet.stack(len(measures), sharex=True), measures, strict=True):
        over_time(sheet, axes, outcomes, measure)
        axes.label_outer()
    sheet.align_ylabels()
    if len(outcomes) > 1:
        sheet.add_legend()


def success_rate(sheet: Sheet, outcomes: Sequence[Outcome], lead: str = "success_rate") -> None:
    axes, counted = sheet.subplots(), OVER_TIME.get(lead, "acks")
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
        style = curve_look(number)
        style["markevery"] = (number % 5, 5) if attempts.all() else 1
        axes.plot((edges[:-1] + edges[1:]) / 2, rate, label=sheet.named(outcome.label), **style)
        share = {f"{counted}_per_attempt": rate}
        sheet.record(label=outcome.label, from_slot=edges[:-1], to_slot=edges[1:], **share)
    top = min(max(1.15 * axes.dataLim.y1, 0.01), 1.02)
    axes.set(ylabel=SHARE_TITLES[counted], ylim=(0, top))
    axes.update_datalim([(0, 0), (max(o.curve_slots[-1] for o in outcomes), 0)])
    slots_axis(axes)
    sheet.add_legend()


def _histogram_grid(count: int) -> tuple[int, int]:
    return (count, 1) if count <= 3 else (math.ceil(count / 2), 2)


def histograms_height(count: int) -> float:
    return 0.4 + 1.15 * _histogram_grid(count)[0]


def histograms(
    sheet: Sheet, outcomes: Sequence[Outcome], measure: str, place: SubplotSpec | None = None
) -> None:
    """A panel each, with its own scale; counts are logarithmic so that rare failures show."""
    rows, columns = _histogram_grid(len(outcomes))
    grid = (place or sheet.add_gridspec()[0]).subgridspec(rows, columns)
    for number, outcome in enumerate(outcomes):
        axes = sheet.add_subplot(grid[number])
        values = outcome.final.get(measure, np.zeros(0))
        if len(values := values[~np.isnan(values)]):
            counts, edges = np.histogram(values, 24)
            axes.stairs(counts, edges, fill=True, color=colour(number))
            axes.set(yscale="log", ylim=(0.6, max(len(values), 10) * 1.1))
            axes.yaxis.set_major_formatter("{x:,.0f}")
            axes.yaxis.set_minor_locator(NullLocator())
            sheet.record(
                label=outcome.label,
                measure=measure,
                bin_from=edges[:-1],
                bin_to=edges[1:],
                repetitions=counts,
            )
        axes.set_title(sheet.named(outcome.label, 20 / columns, 3))
        axes.xaxis.set_major_locator(MaxNLocator(4 // columns, steps=[1, 2, 3, 4, 5, 10]))
        if number >= len(outcomes) - columns:
            axes.set_xlabel(sheet.named(TITLES[measure], 20 / columns))
        if number % columns == 0:
            axes.set_ylabel("Repetitions")


def fairness(sheet: Sheet, outcomes: Sequence[Outcome], lead: str) -> None:
    """A mark for each device. A crowd is put in order, and drawn as a line."""
    axes, by_delivery = sheet.subplots(), lead == "delivery_ratio"
    most = max(len(outcome.devices["acks"]) for outcome in outcomes)
    is_crowd = most * len(outcomes) > 80
    for number, outcome in enumerate(outcomes):
        counts, label = outcome.devices, sheet.named(outcome.label)
        rates = shares(counts["acks"], counts["attempts"], counts.get("silences", 0.0))
        rates = counts[lead] if by_delivery else rates
        devices = np.arange(len(rates))
        if is_crowd:
            axes.plot(devices, np.sort(rates), label=label, **curve_look(number))
        else:
            places = devices + 0.6 * ((number + 0.5) / len(outcomes) - 0.5)
            axes.plot(places, rates, marker(number), color=colour(number), label=label)
        column = {lead if by_delivery else "acks_per_chance": rates}
        sheet.record(label=outcome.label, device=devices, **column)
    axes.set(
        xlabel="Devices, from the worst served to the best" if is_crowd else "Device",
        ylabel=TITLES[lead] if by_delivery else "ACKs per chance to send",
        xlim=(-0.5, most - 0.5),
        ylim=(-0.02, 1.02),
    )
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    axes.grid(axis="x", visible=False)
    if len(outcomes) > 1:
        sheet.add_legend()
