"""The short display of a result, a sweep or a ranking in a notebook: one table, and one plot."""

import base64
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from testbed.analysis.measures import OVER_TIME
from testbed.records.result import StoredResult
from testbed.reporting import curves, sweep, tables
from testbed.reporting.opening import opening
from testbed.reporting.page import template
from testbed.reporting.points import Point, sweep_opening
from testbed.reporting.ranking import Standings
from testbed.reporting.report import warnings_on
from testbed.reporting.settings import unusual_in
from testbed.reporting.sheet import Plot, render
from testbed.reporting.wording import MEANINGS, TITLES, TextTable, describe

_MOST_ROWS = 32


def _html(
    title: str,
    paragraphs: Sequence[str],
    subtitle: str,
    remarks: Sequence[str],
    table: TextTable,
    plot: Plot | None,
    folder: Path,
) -> str:
    drawn = plot and render(plot, ["png"])
    return template("glance.html").render(
        title=title,
        opening=paragraphs,
        subtitle=subtitle,
        remarks=remarks,
        table=table._replace(rows=table.rows[:_MOST_ROWS]),
        more=max(len(table.rows) - _MOST_ROWS, 0),
        plot=plot,
        image=drawn and base64.b64encode(drawn.files["png"]).decode(),
        key=drawn and drawn.key,
        folder=folder,
    )


def glance_at_result(result: StoredResult) -> str:
    outcomes, lead = result.contenders, tables.lead([result])
    draw = partial(curves.panels, outcomes=outcomes, measures=[lead])
    if lead in OVER_TIME:
        draw = partial(curves.success_rate, outcomes=outcomes, lead=lead)
    return _html(
        result.summary.name,
        opening(result),
        " · ".join([describe(result), *unusual_in([result])]),
        [*warnings_on(result), *result.summary.notes],
        tables.headline([result], outcomes),
        Plot(TITLES[lead], draw) if outcomes else None,
        result.folder,
    )


def glance_at_sweep(points: Sequence[Point], metric: str, folder: Path) -> str:
    key = next(iter(points[0].settings))
    title = f"{TITLES[metric]} against {key}"
    plot = Plot(title, partial(sweep.draw, points=points, metric=metric, key=key))
    return _html(
        title,
        sweep_opening(points, metric, folder),
        "sweep",
        [],
        sweep.sweep_table(points, metric),
        plot,
        folder,
    )


def glance_at_ranking(ranking: Standings, folder: Path) -> str:
    paragraphs = [*ranking.remarks(), MEANINGS[ranking.measure]]
    return _html(ranking.scenario, paragraphs, ranking.method(), [], ranking.table(), None, folder)
