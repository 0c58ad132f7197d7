"""Run the chosen figures' simulations, and write one report of them all."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from testbed.core.errors import InputError, Interrupted, RunError, resumable, suggest
from testbed.core.progress import Progress
from testbed.core.text import counted, squash
from testbed.records.folder import PathLike, slug
from testbed.records.result import open_result
from testbed.records.study import is_complete, open_study
from testbed.records.summary import identity
from testbed.records.tables import write_csv
from testbed.reporting.page import Page, Section, write_page
from testbed.reporting.sheet import Plot
from testbed.reporting.wording import MEANINGS, Mark, TextTable
from testbed.scenario.files.loading import load
from testbed.simulator.simulation import Simulation
from testbed.studies.paper.claims import FAILS, HOLDS, OPEN, Claim
from testbed.studies.paper.figures import FIGURES, PaperFigure

_CAUTION = (
    "The lower bounds are asymptotic, so a curve may lie below them. Besson and Kaufmann's does "
    "not bind policies that signal through collisions. Bands and ± are 95% confidence intervals."
)
_MARKS: dict[str, Mark] = {HOLDS: "yes", FAILS: "no", OPEN: "open"}


def _table(claims: Sequence[Claim]) -> TextTable:
    rows = [[claim.verdict, claim.text, claim.measured] for claim in claims]
    marks = [_MARKS[claim.verdict] for claim in claims]
    return TextTable(["Verdict", "The paper's claim", "Measured"], rows, 3, marks)


def _choose(names: Sequence[str | int]) -> list[PaperFigure]:
    known = {squash(str(key)): f for f in FIGURES for key in (f.number, f.name)}
    chosen = set()
    for name in map(str, names):
        key = squash(name).removeprefix("figure").removeprefix("fig").lstrip(".")
        if key not in known:
            choices = [*(f.name for f in FIGURES), *(str(f.number) for f in FIGURES)]
            raise InputError(f"{name!r} is no experimental figure. {suggest(name, choices)}")
        chosen.add(known[key].number)
    return [figure for figure in FIGURES if figure.number in chosen or not names]


def reproduce(
    names: Sequence[str | int],
    quick: bool,
    seed: int,
    jobs: int | None,
    scheduler: str | None,
    out: PathLike | None,
    overwrite: bool,
    progress: Progress,
) -> Path:
    figures = _choose(names)
    simulations = {
        problem: Simulation(load(problem.scenario(seed, quick), contest=True), jobs, scheduler)
        for figure in figures
        for problem in figure.problems
    }
    folder = open_study(out, "paper", identity([], quick, seed), overwrite)
    sections, rows = [], []
    for figure in figures:
        fields, sizes = [], []
        for problem in figure.problems:
            place = folder / "points" / f"{figure.number}-{slug(problem.title.replace(' = ', ''))}"
            if not is_complete(place, simulations[problem].identity):
                progress.context = f"figure {figure.number}"
                try:
                    simulations[problem].run(place, False, progress)
                except (Interrupted, RunError) as error:
                    raise resumable(error, folder) from None
            fields.append(open_result(place).contenders)
            sizes.append(
                f"{problem.title}: {fields[-1][0].repetitions:,} repetitions of "
                f"{problem.slots:,} slots, {problem.feedback} feedback."
            )
        claims = figure.claims(*fields)
        rows += [(figure.number, *claim) for claim in claims]
        draw = partial(figure.draw, problems=figure.problems, fields=fields)
        sections.append(
            Section(
                f"Figure {figure.number}: {figure.title}",
                " ".join(sizes),
                Plot(f"figure-{figure.number:02}-{figure.name}", draw),
                _table(claims),
            )
        )
    write_csv(folder / "claims.csv", ["figure", "claim", "measured", "verdict"], rows)
    verdicts = [row[-1] for row in rows]
    holds, fails, close = (verdicts.count(verdict) for verdict in (HOLDS, FAILS, OPEN))
    found = (
        f"Of the paper's {counted(len(rows), 'claim')} that were tested, {holds} held, {fails} did "
        f"not, and {close} {'was' if close == 1 else 'were'} too close to call."
    )
    page = Page(
        "Multi-Player Bandits Revisited, run again",
        f"Besson and Kaufmann, ALT 2018 · kl-UCB · seed {seed}",
        sections,
        ["This is the quick version, with far fewer repetitions than the paper."] if quick else [],
        [_CAUTION],
        has_contents=True,
        opening=[found, MEANINGS["regret"]],
    )
    return write_page(page, folder)
