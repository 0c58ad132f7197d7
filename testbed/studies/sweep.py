"""Run or simulate a scenario at every combination of some keys' values."""

import itertools
import math
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from testbed.analysis.measures import FINALS, REGRET_CURVES
from testbed.controller.run import run_on_radio
from testbed.core.errors import (
    InputError,
    Interrupted,
    RunError,
    blaming,
    refuse_unless,
    resumable,
    suggest,
)
from testbed.core.progress import Progress
from testbed.core.text import counted
from testbed.records.folder import PathLike, slug
from testbed.records.grid import Grid, read_grid, results_of, write_grid
from testbed.records.result import StoredResult, open_result
from testbed.records.study import is_complete, open_study
from testbed.records.summary import identity
from testbed.reporting.points import Point
from testbed.reporting.sweep import write_sweep_report, write_sweep_table
from testbed.reporting.tables import lead_among, some_ask_for_no_ack
from testbed.scenario.experiment import Experiment
from testbed.scenario.files.classes import Classes
from testbed.scenario.files.loading import Source, load
from testbed.scenario.rules.cautions import why_no_regret
from testbed.scenario.rules.contenders import contenders, overridden
from testbed.scenario.rules.modes import for_radio
from testbed.scenario.spelling.overrides import plain
from testbed.simulator.simulation import Simulation
from testbed.simulator.workers import check_choice
from testbed.studies import side_by_side
from testbed.studies.side_by_side import Step

MAX_POINTS = 1000


@dataclass(frozen=True)
class StoredSweep:
    """The finished points of a sweep, and the folder that holds them."""

    folder: Path
    metric: str
    points: list[Point]
    """Each has `settings`, `label`, and in `final` each measure by repetition or seed."""


@dataclass(frozen=True)
class Simulated:
    """The way to sweep in which each point is one simulation."""

    jobs: int | None
    scheduler: str | None

    def runs(self, experiment: Experiment) -> list[Experiment]:
        Simulation(experiment, self.jobs, self.scheduler)
        return [experiment]

    def identity(self, experiment: Experiment) -> str:
        return Simulation(experiment, self.jobs, self.scheduler).identity

    def perform(self, steps: Sequence[Step], progress: Progress) -> None:
        for experiment, place, title in steps:
            progress.context = title
            Simulation(experiment, self.jobs, self.scheduler).run(place, False, progress)


@dataclass(frozen=True)
class OnRadio:
    """The way to sweep in which each point is a radio run for each contender and seed."""

    seeds: int
    confirmed: bool
    jobs: int | None = None
    scheduler: str | None = None

    @property
    def _is_parallel(self) -> bool:
        return bool(self.scheduler) or (self.jobs or 1) > 1

    def runs(self, experiment: Experiment) -> list[Experiment]:
        check_choice(self.jobs, self.scheduler)
        refuse_unless(
            1 <= self.seeds <= MAX_POINTS, f"--repetitions is {self.seeds}. Give 1 to {MAX_POINTS}."
        )
        with blaming(experiment.origin):
            variants = contenders(experiment)
        if self._is_parallel:
            side_by_side.check(experiment, bool(self.scheduler))
        runs = []
        for variant, step in itertools.product(variants, range(self.seeds)):
            scenario = variant.scenario
            alone = replace(scenario.simulator, contenders=())
            written = variant.written
            if scenario.simulator.contenders and scenario.radio.slot_ms:  # the others may set it
                written += ("radio.slot_ms", "radio.turnaround_ms")
            scenario = replace(scenario, seed=scenario.seed + step, simulator=alone)
            runs.append(replace(variant, scenario=scenario, written=written))
            for_radio(runs[-1])
        return runs

    def identity(self, experiment: Experiment) -> str:
        return identity([experiment])

    def perform(self, steps: Sequence[Step], progress: Progress) -> None:
        if self._is_parallel:
            side_by_side.run(steps, self.jobs or 1, self.scheduler, progress)
            return
        for experiment, place, title in steps:
            progress.context = title
            run_on_radio(experiment, place, True, self.confirmed, progress)


class Plan(NamedTuple):
    """One point of a sweep, checked and ready to be carried out."""

    settings: dict[str, Any]
    way: Simulated | OnRadio
    runs: list[Experiment]


def sweep(
    source: Source,
    settings: Mapping[str, Any],
    vary: Mapping[str, Sequence[Any]],
    way: Simulated | OnRadio,
    metric: str | None,
    out: PathLike | None,
    overwrite: bool,
    progress: Progress,
) -> StoredSweep:
    refuse_unless(
        vary and 1 <= math.prod(map(len, vary.values())) <= MAX_POINTS,
        f"a sweep takes 1 to {MAX_POINTS} points. Give --vary KEY=VALUE,VALUE,...",
    )
    for key in vary.keys() & settings.keys():
        raise InputError(f"{key} is both set and varied. Remove one of the two.")
    values = [list(map(plain, own)) for own in vary.values()]
    grid = [dict(zip(vary, combination, strict=True)) for combination in itertools.product(*values)]
    plans = [
        Plan(shown, way, way.runs(_load(source, settings, point)))
        for point, shown in zip(grid, Classes().shown(grid), strict=True)
    ]
    firsts, on_radio = [plan.runs[0] for plan in plans], isinstance(way, OnRadio)
    is_chosen, metric = (
        metric,
        _metric(metric, [run for plan in plans for run in plan.runs], on_radio),
    )
    folder = folder_for(plans, f"{firsts[0].scenario.name}-sweep", out, overwrite)
    stored = Grid(metric, [p.settings for p in plans], [len(p.runs) for p in plans])
    write_grid(folder, stored)
    by_plan, noted = carry_out(plans, folder, progress)
    notes = list(dict.fromkeys(note for own in noted for note in own))
    points = [point for own in by_plan for point in own]
    if not is_chosen and some_ask_for_no_ack(point.final for point in points):
        write_grid(folder, replace(stored, metric=(metric := "delivery_ratio")))
    write_sweep_table(points, folder)
    write_sweep_report(points, metric, firsts, on_radio, notes, folder)
    return StoredSweep(folder, metric, points)


def folder_for(plans: Sequence[Plan], name: str, out: PathLike | None, overwrite: bool) -> Path:
    ways = [type(plan.way).__name__ for plan in plans]
    identities = [list(map(plan.way.identity, plan.runs)) for plan in plans]
    return open_study(out, name, identity([], ways, identities), overwrite)


def carry_out(
    plans: Sequence[Plan], folder: Path, progress: Progress
) -> tuple[list[list[Point]], list[list[str]]]:
    """Do what the folder still lacks. Return each plan's contenders, and its notes."""
    steps = [_steps(plans, number, folder) for number in range(len(plans))]
    for way, alike in itertools.groupby(zip(plans, steps, strict=True), lambda pair: pair[0].way):
        own = (step for _, of_plan in alike for step in of_plan)
        if left := [s for s in own if not is_complete(s.place, way.identity(s.experiment))]:
            try:
                way.perform(left, progress)
            except (Interrupted, RunError) as error:
                raise resumable(error, folder) from None
    points, notes = [], []
    for plan, of_plan in zip(plans, steps, strict=True):
        results = [open_result(step.place) for step in of_plan]
        notes.append([note for result in results for note in result.summary.notes])
        points.append(_pooled(plan.settings, results))
    return points, notes


def _steps(plans: Sequence[Plan], number: int, folder: Path) -> list[Step]:
    where = ", ".join(f"{key}={value}" for key, value in plans[number].settings.items())
    title = f"point {number + 1}/{len(plans)} ({where})"
    return [
        Step(experiment, folder / "points" / f"{number}.{step}-{slug(where)}", title)
        for step, experiment in enumerate(plans[number].runs)
    ]


def reopen(folder: Path, progress: Progress) -> StoredSweep:
    grid = read_grid(folder)
    points, unfinished = [], 0
    for number, (settings, runs) in enumerate(zip(grid.settings, grid.runs, strict=True)):
        results = list(map(open_result, results_of(folder, number)))
        if len(results) == runs and all(r.summary.status == "complete" for r in results):
            points += _pooled(settings, results)
        else:
            unfinished += 1
    remedy = f"To resume, give the same command with --out {shlex.quote(str(folder))}"
    refuse_unless(points, f"{folder} has no finished point. {remedy}")
    if unfinished:
        progress.note(f"Unfinished, so left out: {counted(unfinished, 'point')}. {remedy}")
    return StoredSweep(folder, grid.metric, points)


def _load(source: Source, settings: Mapping[str, Any], point: Mapping[str, Any]) -> Experiment:
    experiment = load(source, {**settings, **point}, contest=True)
    for key in overridden(experiment, point):
        raise InputError(
            f"{key} is varied, but every contender replaces it with its own. Remove one of the two."
        )
    return experiment


def _metric(metric: str | None, experiments: Sequence[Experiment], on_radio: bool) -> str:
    variants = list(map(contenders, experiments))
    reasons = [next(filter(None, map(why_no_regret, own)), None) for own in variants]
    if metric is None:
        return lead_among([(each, on_radio) for own in variants for each in own])
    refuse_unless(metric in FINALS, f"--metric {metric!r} is not known. {suggest(metric, FINALS)}")
    refuse_unless(
        metric not in REGRET_CURVES or not all(reasons),
        f"--metric {metric}: {reasons[0]} Choose another, such as success_rate.",
    )
    return metric


def _pooled(settings: dict[str, Any], results: Sequence[StoredResult]) -> list[Point]:
    """Join the seeds of each contender."""
    outcomes = [outcome for result in results for outcome in result.contenders]
    points = []
    for label in dict.fromkeys(outcome.label for outcome in outcomes):
        own = [outcome.final for outcome in outcomes if outcome.label == label]
        points.append(
            Point(settings, label, {m: np.concatenate([f[m] for f in own]) for m in own[0]})
        )
    return points
