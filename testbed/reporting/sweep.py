"""A sweep's table and report."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from testbed.analysis.estimates import summarize
from testbed.analysis.measures import FINALS, REGRET_CURVES
from testbed.core.text import counted
from testbed.records.grid import results_of
from testbed.records.tables import write_csv
from testbed.reporting.page import Page, Section, write_page
from testbed.reporting.points import Point, rivals, sweep_opening, where
from testbed.reporting.report import scenario_text
from testbed.reporting.settings import unusual
from testbed.reporting.sheet import Plot, Sheet, look
from testbed.reporting.wording import TITLES, TextTable, describe_shared, with_margin
from testbed.scenario.experiment import Experiment

_MOST_NAMES = 12
_RATES = ("success_rate", "delivery_ratio", "fairness")
_BESIDE = {"success_rate": ["acks"], "ack_regret": ["regret"], "delivery_ratio": ["energy_uj"]}
"""What a table shows with the metric."""


def _lines(points: Sequence[Point], key: str) -> dict[str, list[Point]]:
    """A named line for each contender and each combination of the other keys."""
    lines: dict[str, list[Point]] = {}
    has_rivals = len(set(names := rivals(points))) > 1
    for point, name in zip(points, names, strict=True):
        others = where(point.settings, key)
        parts = [name if has_rivals or not others else "", others]
        lines.setdefault(", ".join(filter(None, parts)), []).append(point)
    return lines


def draw(sheet: Sheet, points: Sequence[Point], metric: str, key: str) -> None:
    axes = sheet.subplots()
    values = [point.settings[key] for point in points]
    numeric = all(isinstance(v, int | float) and not isinstance(v, bool) for v in values)
    names, lines = list(dict.fromkeys(map(str, values))), _lines(points, key)
    for number, (name, line) in enumerate(lines.items()):
        if numeric:
            line.sort(key=lambda point: point.settings[key])
            x, style = [point.settings[key] for point in line], look(number)
        else:
            aside = 0.4 * ((number + 0.5) / len(lines) - 0.5)
            x = [names.index(str(point.settings[key])) + aside for point in line]
            style = look(number) | {"linestyle": ""}
        means, _, margins = np.array([summarize(point.final, metric) for point in line]).T
        ends = means + np.outer([-1, 1], np.nan_to_num(margins))
        if metric not in REGRET_CURVES:
            ends = ends.clip(0, 1 if metric in _RATES else None)
        style.update(capsize=2, elinewidth=0.7, capthick=0.7)
        axes.errorbar(x, means, np.abs(ends - means), label=sheet.named(name), **style)
        low, high = np.where(np.isnan(margins), np.nan, ends)
        sheet.record(
            **{k: [_cell(point.settings[k]) for point in line] for k in points[0].settings},
            label=[point.label for point in line],
            measure=metric,
            mean=means,
            low=low,
            high=high,
        )
    if not numeric:
        _name_ticks(sheet, axes, names)
    elif 0 < 50 * min(values) < max(values):
        axes.set_xscale("log")
    else:
        whole = all(isinstance(v, int) for v in values)
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=whole))
    axes.set(xlabel=sheet.named(key, 22), ylabel=sheet.named(TITLES[metric], 17))
    sheet.add_legend()


def _name_ticks(sheet: Sheet, axes: Axes, names: Sequence[str]) -> None:
    places = range(0, len(names), math.ceil(len(names) / _MOST_NAMES))
    if len(names) <= 3:
        axes.set_xticks(places, [sheet.named(name, 21 / len(names), 3) for name in names])
    else:
        shown = [sheet.named(names[i], 9, 1) for i in places]
        axes.set_xticks(places, shown, rotation=40, ha="right", rotation_mode="anchor")
    axes.set_xlim(-0.5, len(names) - 0.5)


def _cell(value: object) -> object:
    return value if isinstance(value, int | float) else str(value)


def write_sweep_table(points: Sequence[Point], folder: Path) -> None:
    statistics = [f"{measure}_{part}" for measure in FINALS for part in ("mean", "sd")]
    rows = [
        [
            *map(_cell, point.settings.values()),
            point.label,
            len(point.final["attempts"]),
            *(x for m in FINALS for x in summarize(point.final, m)[:2]),
        ]
        for point in points
    ]
    write_csv(
        folder / "sweep.csv", [*points[0].settings, "label", "repetitions", *statistics], rows
    )


def sweep_table(points: Sequence[Point], metric: str) -> TextTable:
    keys = list(points[0].settings)
    measures = [metric, *_BESIDE.get(metric, [])]
    rows = [
        [
            *map(str, p.settings.values()),
            p.label,
            *(with_margin(m, p.final) for m in measures),
        ]
        for p in points
    ]
    return TextTable([*keys, "Contender", *(TITLES[m] for m in measures)], rows, len(keys) + 1)


def write_sweep_report(
    points: Sequence[Point],
    metric: str,
    experiments: Sequence[Experiment],
    on_radio: bool,
    notes: Sequence[str],
    folder: Path,
) -> Path:
    """`experiments` has the first run of each point."""
    text = "Bars are 95% confidence intervals." if len(points[0].final["attempts"]) > 1 else ""
    texts = {metric: text}
    if metric == "success_rate":
        texts["acks"] = (
            f"Silence costs no attempt, so a high success rate can hide few ACKs. {text}"
        )
    sections = [
        Section(
            f"{TITLES[shown]} against {key}",
            texts[shown].strip(),
            Plot(f"{shown}-{number}", partial(draw, points=points, metric=shown, key=key), 2.5),
        )
        for number, key in enumerate(points[0].settings)
        for shown in texts
    ]
    sections.append(
        Section("Points", "sweep.csv holds every measure.", table=sweep_table(points, metric))
    )
    counts = sorted({len(point.final["attempts"]) for point in points})
    each = counted(counts[-1], "radio run" if on_radio else "simulated repetition")
    each = f"{counts[0]:,} to {each}" if len(counts) > 1 else each
    heading = [f"sweep of {', '.join(points[0].settings)}", f"{each} for each point"]
    page = Page(
        experiments[0].scenario.name,
        " · ".join([*heading, *describe_shared(experiments)]),
        sections,
        notes=notes,
        opening=sweep_opening(points, metric, folder),
        appendix=f"# The first point's.\n{scenario_text(results_of(folder, 0)[0])}",
        settings=unusual(experiments, on_radio),
    )
    return write_page(page, folder)
