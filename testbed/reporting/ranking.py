"""The tables and the report of `compare`."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from testbed.analysis.estimates import summarize
from testbed.analysis.measures import OVER_TIME
from testbed.core.text import counted
from testbed.reporting.page import Page, Section, write_page
from testbed.reporting.sweep import Point, write_sweep_table
from testbed.reporting.wording import TITLES, TextTable, number, with_margin


class Standings(NamedTuple):
    """How the contenders of `compare` rank in one scenario."""

    scenario: str
    on_radio: bool
    measure: str
    points: list[Point]
    refusals: list[str]
    """Why some contenders could not take part."""
    outline: Sequence[str] = ()
    settings: Sequence[str] = ()
    """Those that are not default."""

    def method(self) -> str:
        each = "radio run" if self.on_radio else "simulated repetition"
        return f"{counted(len(self.points[0].final['attempts']), each)} for each contender"

    def table(self) -> TextTable:
        """The best first."""
        measure = self.measure
        sign = -1 if measure in OVER_TIME else 1

        def loss(point: Point) -> float:
            return float(np.nan_to_num(sign * summarize(point.final, measure)[0], nan=np.inf))

        rows = [
            [
                point.label,
                point.settings["feedback"],
                with_margin(measure, point.final),
                number(measure, sign * np.fmax.reduce(sign * point.final[measure])),
                number("acks", round(point.final["acks"].mean())),
            ]
            for point in sorted(self.points, key=loss)
        ]
        return TextTable(["Contender", "Feedback", TITLES[measure], "Worst run", "ACKs"], rows, 2)


def write_rankings(rankings: Sequence[Standings], notes: Sequence[str], folder: Path) -> Path:
    write_sweep_table([point for ranking in rankings for point in ranking.points], folder)
    sections = [
        Section(
            r.scenario, " · ".join([r.method(), *r.outline]), table=r.table(), settings=r.settings
        )
        for r in rankings
    ]
    refusals = [[text] for ranking in rankings for text in ranking.refusals]
    if refusals:
        sections.append(Section("Left out", table=TextTable(["Reason"], refusals)))
    if notes:  # too many to stand above the tables
        sections.append(Section("Notes", table=TextTable(["Note"], [[note] for note in notes])))
    subtitle = "best first · ± is a 95% confidence interval · sweep.csv holds every measure"
    page = Page("Policies compared", subtitle, sections, has_contents=len(rankings) > 2)
    return write_page(page, folder)
