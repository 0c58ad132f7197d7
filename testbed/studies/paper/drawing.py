"""The layouts of the paper's figures."""

from collections.abc import Sequence

from testbed.analysis.bounds import LowerBounds, lower_bounds
from testbed.reporting import curves
from testbed.reporting.sheet import Sheet, look
from testbed.reporting.wording import TITLES
from testbed.studies.paper.claims import Field
from testbed.studies.paper.problems import NINE, Problem


def _bounds(problem: Problem) -> LowerBounds | None:
    if isinstance(problem.availability, int):
        return None
    return lower_bounds(problem.availability, problem.devices)


def regret(
    sheet: Sheet,
    problems: Sequence[Problem],
    fields: Sequence[Field],
    scales: Sequence[str],
    histograms: bool = False,
) -> None:
    """A panel for each problem and scale, above the first problem's histograms if asked."""
    count = len(problems) * len(scales)
    heights = [curves.PANEL_INCHES] * count
    heights += [curves.histograms_height(len(fields[0]))] * histograms
    sheet.set_figheight(sum(heights))
    grid = sheet.add_gridspec(len(heights), height_ratios=heights)
    places = (grid[i] for i in range(count))
    for problem, field in zip(problems, fields, strict=True):
        for scale in scales:
            axes = sheet.add_subplot(next(places), title=problem.title)
            curves.over_time(sheet, axes, field, "regret", scale)
            curves.add_bounds(sheet, axes, _bounds(problem), problem.slots)
    if histograms:
        curves.histograms(sheet, fields[0], "regret", grid[count])
    sheet.add_legend()


def terms(sheet: Sheet, problems: Sequence[Problem], fields: Sequence[Field]) -> None:
    sheet.set_figheight(2 * curves.PANEL_INCHES)
    for axes, problem, (selfish,) in zip(sheet.stack(2), problems, fields, strict=True):
        axes.set(title=f"Selfish, {problem.title}", ylabel="Regret")
        for number, measure in enumerate(("regret", "term_a", "term_b", "term_c")):
            curves.band(sheet, axes, selfish, measure, number, TITLES[measure])
        curves.add_bounds(sheet, axes, _bounds(problem), problem.slots)
        curves.slots_axis(axes)
    sheet.add_legend()


def bounds(sheet: Sheet, problems: Sequence[Problem], fields: Sequence[Field]) -> None:
    axes = sheet.subplots()
    devices = range(1, len(NINE) + 1)
    constants = zip(*(lower_bounds(NINE, m) for m in devices), strict=True)
    for number, (name, values) in enumerate(zip(curves.BOUND_STYLES, constants, strict=True)):
        axes.plot(devices, values, label=name, **look(number))
        sheet.record(label=name, devices=devices, constant=values)
    axes.set(xlabel="Devices, M", ylabel="Constant of log T", title="K = 9")
    sheet.add_legend()


def tree(sheet: Sheet, probabilities: dict[str, list[float]]) -> None:
    axes = sheet.subplots()
    for number, (name, values) in enumerate(probabilities.items()):
        depths = range(1, len(values) + 1)
        axes.plot(depths, values, label=name, fillstyle="none", **look(number))
        sheet.record(label=name, depth=depths, probability=values)
    axes.set(
        xlabel="Depth (slots)", ylabel="Probability of\nan absorbing state", title="Selfish, M = 2"
    )
    sheet.add_legend()
