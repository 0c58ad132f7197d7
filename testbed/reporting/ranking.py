"""The tables and the report of `compare`."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from testbed.core.text import counted
from testbed.reporting.page import Page, Section, write_page
from testbed.reporting.points import Point, standing_at
from testbed.reporting.sweep import write_sweep_table
from testbed.reporting.winners import Entrant, Ruling, rule, score, sign
from testbed.reporting.wording import (
    MEANINGS,
    TITLES,
    TextTable,
    listed,
    named,
    number,
    with_margin,
)

_MOST_REFUSALS = 2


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

    def ruling(self) -> Ruling | None:
        entrants = [Entrant(point.label, point.final) for point in self.points]
        return rule(entrants, self.measure, "run" if self.on_radio else "repetition")

    def remarks(self) -> list[str]:
        """Who won, and who was left out, in short."""
        left_out = [f"Left out of {refusal}" for refusal in self.refusals[:_MOST_REFUSALS]]
        if more := len(self.refusals[_MOST_REFUSALS:]):
            left_out.append(
                f"The report names {more} more that {'were' if more > 1 else 'was'} left out."
            )
        return [ruling.text, *left_out] if (ruling := self.ruling()) else left_out

    def best_first(self) -> list[Point]:
        return sorted(self.points, key=lambda point: -score(point.final, self.measure))

    def table(self) -> TextTable:
        measure, way = self.measure, sign(self.measure)
        rows = [
            [
                point.label,
                point.settings["feedback"],
                with_margin(measure, point.final),
                number(measure, way * np.fmin.reduce(way * point.final[measure])),
                number("acks", round(point.final["acks"].mean())),
            ]
            for point in self.best_first()
        ]
        return TextTable(["Contender", "Feedback", TITLES[measure], "Worst run", "ACKs"], rows, 2)


def rankings_opening(rankings: Sequence[Standings]) -> str:
    places: dict[str, list[str]] = {}
    for ranking in rankings:
        if not (ruling := ranking.ruling()):
            found = "No two contenders could be ranked in"
        elif ruling.is_sure:
            found = f"{named(ranking.points[ruling.leader].label)} wins in"
        else:
            found = "There is no clear winner in"
        places.setdefault(found, []).append(ranking.scenario)
    texts = [f"{found} {listed(own, 10)}." for found, own in places.items()]
    if any(ruling and ruling.leaves_some_aside for ruling in map(Standings.ruling, rankings)):
        texts.append("That leaves aside the policies that know more than a device can.")
    return " ".join(texts)


def meanings(rankings: Sequence[Standings]) -> list[str]:
    """Of each measure that some scenario ranks by."""
    return list(dict.fromkeys(MEANINGS[ranking.measure] for ranking in rankings))


def _section(ranking: Standings, folder: Path, first_plan: int) -> Section:
    ruling = ranking.ruling()
    leader = ranking.points[ruling.leader if ruling else 0]
    plan = first_plan + _levels(ranking).index(leader.settings["feedback"])
    return Section(
        ranking.scenario,
        " · ".join([ranking.method(), *ranking.outline]),
        table=ranking.table(),
        settings=ranking.settings,
        opening=[
            *([ruling.text] if ruling else []),
            standing_at(leader, folder, plan, f"With {named(leader.label)},"),
        ],
    )


def _levels(ranking: Standings) -> list[str]:
    """Each level of feedback is one plan of the study, with its own results."""
    return list(dict.fromkeys(point.settings["feedback"] for point in ranking.points))


def write_rankings(rankings: Sequence[Standings], notes: Sequence[str], folder: Path) -> Path:
    write_sweep_table([point for ranking in rankings for point in ranking.points], folder)
    firsts = itertools.accumulate((len(_levels(ranking)) for ranking in rankings), initial=0)
    sections = [_section(r, folder, first) for r, first in zip(rankings, firsts, strict=False)]
    refusals = [[text] for ranking in rankings for text in ranking.refusals]
    if refusals:
        sections.append(Section("Left out", table=TextTable(["Reason"], refusals)))
    if notes:  # too many to stand above the tables
        sections.append(Section("Notes", table=TextTable(["Note"], [[note] for note in notes])))
    subtitle = "best first · ± is a 95% confidence interval · sweep.csv holds every measure"
    page = Page(
        "Policies compared",
        subtitle,
        sections,
        has_contents=len(rankings) > 2,
        opening=[rankings_opening(rankings), " ".join(meanings(rankings))],
    )
    return write_page(page, folder)
