"""Rank policies in several scenarios, each policy with the least feedback that it needs."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from policies.catalogue import POLICIES, entry_of
from policies.interface import FEEDBACK_LEVELS
from testbed.core.errors import InputError, refuse_unless
from testbed.core.progress import Progress
from testbed.records.folder import PathLike
from testbed.reporting.ranking import Standings, write_rankings
from testbed.reporting.settings import unusual
from testbed.reporting.tables import some_ask_for_no_ack
from testbed.reporting.wording import by_source, describe_shared
from testbed.scenario.backends.backend import offset_settings
from testbed.scenario.choices import has_factors
from testbed.scenario.experiment import Experiment
from testbed.scenario.files.classes import PolicyLike
from testbed.scenario.files.loading import Source, load
from testbed.scenario.rules.cautions import leading_measure, losses
from testbed.scenario.rules.contenders import contenders as variants
from testbed.scenario.spelling.overrides import path_of
from testbed.studies.sweep import OnRadio, Plan, Simulated, carry_out, folder_for

SCENARIOS = ("paper", "noisy", "near-far", "reshuffled", "crowded")
"""Clean, noisy, capturing, changing and crowded."""

CONTENDERS = tuple(name + each for name, entry in POLICIES.items() for each in entry.compared_as)


class _Contest(NamedTuple):
    """The plans of `compare` for one scenario, and why any contender was left out."""

    plans: list[Plan]
    """One for each level of feedback that some contender needs."""
    refusals: list[str]


def compare(
    sources: Sequence[Source],
    contenders: Sequence[PolicyLike],
    settings: Mapping[str, Any],
    simulated: Simulated,
    on_radio: OnRadio,
    out: PathLike | None,
    overwrite: bool,
    progress: Progress,
) -> tuple[list[Standings], Path]:
    """Return a ranking for each scenario, and the report's path."""
    for key in settings:
        refuse_unless(
            path_of(key) not in (["feedback"], ["simulator", "contenders"]),
            f"{key}: compare sets this for each policy. Remove it, and choose with --policy.",
        )
    contests = [
        _contest(source, contenders, settings, simulated, on_radio)
        for source in sources or SCENARIOS
    ]
    _number_namesakes(contests)
    plans = [plan for contest in contests for plan in contest.plans]
    folder = folder_for(plans, "ranking", out, overwrite)
    points, noted = carry_out(plans, folder, progress)
    notes = by_source(zip([plan.settings["scenario"] for plan in plans], noted, strict=True))
    rankings, unranked = [], iter(points)
    for contest in contests:
        first = contest.plans[0]
        radio, experiments = first.way is on_radio, [plan.runs[0] for plan in contest.plans]
        own = [point for _ in contest.plans for point in next(unranked)]
        by_delivery = some_ask_for_no_ack(point.final for point in own)
        rankings.append(
            Standings(
                first.settings["scenario"],
                radio,
                "delivery_ratio" if by_delivery else _measure(experiments, radio),
                own,
                contest.refusals,
                describe_shared(experiments),
                unusual(experiments, radio),
            )
        )
    return rankings, write_rankings(rankings, notes, folder)


def _number_namesakes(contests: Sequence[_Contest]) -> None:
    """A second scenario named `lab` becomes `lab-2`."""
    taken: set[str] = set()
    for contest in contests:
        name = contest.plans[0].settings["scenario"]
        names = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
        taken.add(name := next(each for each in names if each not in taken))
        for plan in contest.plans:
            plan.settings["scenario"] = name


def _measure(experiments: Sequence[Experiment], on_radio: bool) -> str:
    """The measure to rank by. Where frames are lost or sensing errs, regret must count ACKs."""
    lead = leading_measure((each, on_radio) for own in experiments for each in variants(own))
    lossy = any(losses(experiment, on_radio) for experiment in experiments)
    return "ack_regret" if lead == "regret" and lossy else lead


def _contest(
    source: Source,
    contenders: Sequence[PolicyLike],
    settings: Mapping[str, Any],
    simulated: Simulated,
    on_radio: OnRadio,
) -> _Contest:
    def loaded(feedback: str, texts: Sequence[PolicyLike]) -> Experiment:
        return load(source, {**settings, "feedback": feedback, "simulator.contenders": texts}, True)

    scenario = loaded("ack", ["random"]).scenario  # which fits any scenario
    sampled = offset_settings(scenario) and not scenario.simulator.ideal_radio
    way = on_radio if sampled else simulated
    entrants: dict[str, list[PolicyLike]] = {feedback: [] for feedback in FEEDBACK_LEVELS}
    refusals = []
    usable = [
        text
        for text in CONTENDERS
        if has_factors(scenario) or not entry_of(text.partition(",")[0]).acts
    ]
    for text in contenders or usable:
        for feedback in FEEDBACK_LEVELS:
            try:
                way.runs(loaded(feedback, [text]))
            except InputError as error:
                if feedback == FEEDBACK_LEVELS[-1]:
                    refusals.append(str(error))
            else:
                entrants[feedback].append(text)
                break
    plans = [
        Plan(
            {"scenario": scenario.name, "feedback": feedback}, way, way.runs(loaded(feedback, own))
        )
        for feedback, own in entrants.items()
        if own
    ]
    if not plans:
        raise InputError(refusals[0])
    return _Contest(plans, refusals)
