"""The layouts of the paper's figures."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from testbed.analysis.bounds import LowerBounds, lower_bounds
from testbed.reporting import curves
from testbed.reporting.page import colour
from testbed.reporting.wording import TITLES
from testbed.studies.paper.claims import Field
from testbed.studies.paper.problems import NINE, Problem


def _bounds(problem: Problem) -> LowerBounds | None:
    if isinstance(problem.availability, int):
        return None
    return lower_bounds(problem.availability, problem.devices)


def regret(
    figure: Figure,
    problems: Sequence[Problem],
    fields: Sequence[Field],
    scales: Sequence[str],
    histograms: bool = False,
) -> None:
    """A panel for each problem and scale, above the first problem's histograms if asked."""
    top = figure
    if histograms:
        top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=[3, 2]).flat
    panels = iter(np.ravel(top.subplots(1, len(problems) * len(scales))))
    for problem, field in zip(problems, fields, strict=True):
        for scale in scales:
            axes = next(panels)
            curves.over_time(axes, field, "regret", scale)
            curves.add_bounds(axes, _bounds(problem), problem.slots)
            axes.set_title(problem.title)
    if histograms:
        curves.histograms(bottom, fields[0], "regret")
    curves.legend(figure)


def terms(figure: Figure, problems: Sequence[Problem], fields: Sequence[Field]) -> None:
    for axes, problem, (selfish,) in zip(figure.subplots(1, 2), problems, fields, strict=True):
        for number, measure in enumerate(("regret", "term_a", "term_b", "term_c")):
            curves.band(
                axes, selfish, measure, colour(number), TITLES[measure], "--" if number else "-"
            )
        curves.add_bounds(axes, _bounds(problem), problem.slots)
        axes.set(title=f"Selfish, {problem.title}", ylabel="Regret")
    curves.legend(figure)


def bounds(figure: Figure, problems: Sequence[Problem], fields: Sequence[Field]) -> None:
    axes = figure.subplots()
    devices = range(1, len(NINE) + 1)
    constants = zip(*(lower_bounds(NINE, m) for m in devices), strict=True)
    for number, (name, values) in enumerate(zip(curves.BOUND_STYLES, constants, strict=True)):
        axes.plot(
            devices, values, "o" + curves.BOUND_STYLES[name], color=colour(number), label=name
        )
    axes.set(xlabel="Devices, M", ylabel="Constant of log T", title="K = 9")
    curves.legend(figure)


def tree(figure: Figure, probabilities: dict[str, list[float]]) -> None:
    axes = figure.subplots()
    for number, (name, values) in enumerate(probabilities.items()):
        style = "o-" if number % 2 == 0 else "s--"
        axes.plot(
            range(1, len(values) + 1),
            values,
            style,
            color=colour(number),
            label=name,
            fillstyle="none",
        )
    axes.set(
        xlabel="Depth (slots)", ylabel="Probability of an absorbing state", title="Selfish, M = 2"
    )
    curves.legend(figure)
