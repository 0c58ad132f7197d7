"""The paragraphs with which a result's report and its summaries open."""

import dataclasses
from collections.abc import Sequence

from testbed.analysis.measures import REGRET_CURVES
from testbed.analysis.outcome import Outcome
from testbed.records.result import StoredResult
from testbed.reporting import radio_errors, tables
from testbed.reporting.settings import differences
from testbed.reporting.winners import Entrant, rule
from testbed.reporting.wording import MEANINGS, TITLES, listed, named
from testbed.reporting.yardsticks import standing

_NOTABLE = 0.01
"""The rate of a radio's errors from which they belong with the result."""
_OF_THE_CONTENDER = ("policy", "index", "params", "contenders", "feedback", "confirm")
_OF_THE_SAMPLE = ("seed", "repetitions")


def opening(result: StoredResult) -> list[str]:
    paragraphs = of_several([result], result.contenders)
    if result.summary.command == "run" and result.slots is not None:
        paragraphs += radio_errors.account(result, _NOTABLE, with_captures=False)
        paragraphs += filter(None, [radio_errors.fault_count(result.slots)])
    return paragraphs + definitions([result])


def definitions(results: Sequence[StoredResult]) -> list[str]:
    """Of the leading measure, and of any other regret in the main table."""
    header = tables.headline(results, []).header
    first, *others = (name for title in header for name in MEANINGS if TITLES[name] == title)
    regrets = [name for name in others if name in REGRET_CURVES]
    return [" ".join(MEANINGS[name] for name in [first, *regrets])]


def of_several(results: Sequence[StoredResult], outcomes: Sequence[Outcome]) -> list[str]:
    """`outcomes` are the results' contenders in order, as they are to be labelled."""
    homes = [result for result in results for _ in result.contenders]
    if not outcomes:
        return ["Nothing was finished, so there is no result."]
    lead = tables.lead(results)
    if len(outcomes) == 1:
        return [standing(homes[0], outcomes[0], lead)]
    if len(results) > 1 and (keys := _other_problems(results)):
        text = f"These results differ in {listed(keys)}, so none is named the winner."
        return [text, *_each(homes, outcomes, lead)]
    measure = lead if all(lead in outcome.final for outcome in outcomes) else "success_rate"
    unit = "repetition" if any(r.summary.command == "simulate" for r in results) else "run"
    if not (ruling := rule([Entrant(o.label, o.final) for o in outcomes], measure, unit)):
        return _each(homes, outcomes, lead)
    home, leader = homes[ruling.leader], outcomes[ruling.leader]
    return [ruling.text, *_each([home], [leader], lead)]


def _each(homes: Sequence[StoredResult], outcomes: Sequence[Outcome], lead: str) -> list[str]:
    pairs = zip(homes, outcomes, strict=True)
    return [standing(home, o, lead, f"With {named(o.label)}, the devices") for home, o in pairs]


def _other_problems(results: Sequence[StoredResult]) -> list[str]:
    """What differs between the results, apart from how their devices decide."""
    if len({result.summary.slots for result in results}) > 1:
        return ["length"]
    if len({result.experiment.replay for result in results}) > 1:
        return ["their traces"]
    keys = [row[0] for row in differences(results) if not row[0].startswith("digest of ")]
    free = {*_OF_THE_CONTENDER, *_OF_THE_SAMPLE}
    return [key for key in keys if free.isdisjoint(key.split("."))]


def by_folder(results: Sequence[StoredResult]) -> tuple[list[str], list[Outcome]]:
    """A name for each result, and all their contenders, labelled with those names."""
    names = [result.folder.resolve().name for result in results]
    if len(set(names)) < len(names):
        names = [str(result.folder) for result in results]
    return names, [
        dataclasses.replace(outcome, label=f"{outcome.label} ({name})")
        for name, result in zip(names, results, strict=True)
        for outcome in result.contenders
    ]
