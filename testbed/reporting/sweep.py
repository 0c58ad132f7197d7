"""A sweep's table and report."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from radio.arrays import Floats
from testbed.analysis.estimates import summarize
from testbed.analysis.measures import FINALS, REGRET_CURVES
from testbed.core.text import counted
from testbed.records.grid import results_of
from testbed.records.tables import write_csv
from testbed.reporting.curves import legend
from testbed.reporting.page import Page, Plot, Section, colour, literal, marker, write_page
from testbed.reporting.report import scenario_text
from testbed.reporting.settings import unusual
from testbed.reporting.wording import TITLES, TextTable, describe_shared, with_margin
from testbed.scenario.experiment import Experiment

_RATES = ("success_rate", "delivery_ratio", "fairness")
_BESIDE = {"success_rate": ["acks"], "ack_regret": ["regret"], "delivery_ratio": ["energy_uj"]}
"""What a table shows with the metric."""


class Point(NamedTuple):
    """One contender at one combination of the varied keys."""

    settings: dict[str, Any]
    label: str
    final: dict[str, Floats]
    """Each measure, for each repetition or seed."""


def draw(figure: Figure, points: Sequence[Point], metric: str, key: str) -> None:
    axes = figure.subplots()
    values = [point.settings[key] for point in points]
    numeric = all(isinstance(v, int | float) and not isinstance(v, bool) for v in values)
    lines: dict[str, list[tuple[Any, float, float]]] = {}
    for point, value in zip(points, values, strict=True):
        others = [f"{k} = {v}" for k, v in point.settings.items() if k != key]
        labels = [] if key.endswith(("policy", "index")) or ".params." in key else [point.label]
        if key.endswith(".confirm"):  # which a label holds last
            labels = [re.sub(r",confirm=[^,]*?(?= \+ |$)", "", point.label)]
        mean, _, margin = summarize(point.final, metric)
        x = value if numeric else literal(str(value))
        lines.setdefault(", ".join(labels + others), []).append((x, mean, margin))
    for number, (name, line) in enumerate(lines.items()):
        x, means, margins = zip(*(sorted(line) if numeric else line), strict=True)
        ends = np.array(means) + np.outer([-1, 1], np.nan_to_num(margins))
        if metric not in REGRET_CURVES:
            ends = ends.clip(0, 1 if metric in _RATES else None)
        style = marker(number) + ("-" if numeric else "")
        axes.errorbar(
            x,
            means,
            np.abs(ends - means),
            fmt=style,
            color=colour(number),
            capsize=3,
            markersize=4,
            label=literal(name),
        )
    if numeric and 0 < 50 * min(values) < max(values):
        axes.set_xscale("log")
    elif numeric and all(isinstance(v, int) for v in values):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel=literal(key), ylabel=TITLES[metric])
    if any(lines):
        legend(figure)


def write_sweep_table(points: Sequence[Point], folder: Path) -> None:
    statistics = [f"{measure}_{part}" for measure in FINALS for part in ("mean", "sd")]
    rows = [
        [
            *(v if isinstance(v, int | float) else str(v) for v in point.settings.values()),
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
            Plot(f"{shown}-{number}", partial(draw, points=points, metric=shown, key=key), 4.2),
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
        appendix=f"# The first point's.\n{scenario_text(results_of(folder, 0)[0])}",
        settings=unusual(experiments, on_radio),
    )
    return write_page(page, folder)
