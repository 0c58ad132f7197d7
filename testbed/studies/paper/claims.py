"""Test a claim of the paper against measured outcomes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from testbed.analysis.estimates import estimate
from testbed.analysis.outcome import Outcome
from testbed.reporting.wording import with_margin

Field = Sequence[Outcome]

HOLDS, FAILS, OPEN = "holds", "does not hold", "too close to call"


class Claim(NamedTuple):
    """One claim of the paper, with what we measured and the verdict."""

    text: str
    measured: str
    verdict: str


def judged(text: str, measured: str, holds: object) -> Claim:
    return Claim(text, measured, HOLDS if holds else FAILS)


def named(field: Field, label: str) -> Outcome:
    return next(outcome for outcome in field if outcome.label == label)


def regrets(field: Field, labels: Sequence[str]) -> str:
    return "; ".join(f"{x} {with_margin('regret', named(field, x).final)}" for x in labels)


def beats(text: str, field: Field, winners: Sequence[str], losers: Sequence[str]) -> Claim:
    """Test whether one contender has less regret than another, repetition by repetition."""
    leads = [
        estimate(named(field, loser).final["regret"] - named(field, winner).final["regret"])
        for winner in winners
        for loser in losers
    ]
    verdict = HOLDS if all(lead.mean > lead.margin for lead in leads) else OPEN
    if any(lead.mean < -lead.margin for lead in leads):
        verdict = FAILS
    return Claim(text, regrets(field, [*winners, *losers]), verdict)


def failures(outcome: Outcome) -> int:
    """The repetitions whose regret reached the number of slots."""
    return int(np.sum(outcome.final["regret"] >= outcome.curve_slots[-1]))


def fails_at_rate(field: Field, per_thousand: int) -> Claim:
    from scipy.stats import fisher_exact

    selfish = named(field, "selfish")
    count, total = failures(selfish), selfish.repetitions
    same = fisher_exact([[count, total - count], [per_thousand, 1000 - per_thousand]]).pvalue
    text = f"Selfish ends with regret ≥ T in {per_thousand} of 1,000 runs."
    claim = judged(text, f"{count} of {total:,} (Fisher's test: p = {same:.2f})", same > 0.01)
    return claim._replace(verdict=OPEN) if count == 0 and same > 0.01 else claim


def late_growth(outcome: Outcome) -> float:
    """The regret gained in the second half of the run."""
    slots, regret = outcome.curve_slots, outcome.curve_mean["regret"]
    return float(regret[-1] - np.interp(slots[-1] / 2, slots, regret))


def constant(text: str, field: Field, labels: Sequence[str]) -> Claim:
    """Constant is taken as: the second half adds under 1%."""
    growth = {x: late_growth(named(field, x)) for x in labels}
    measured = "; ".join(f"{x} gains {value:.1f}" for x, value in growth.items())
    flat = all(growth[x] < 0.01 * named(field, x).curve_mean["regret"][-1] for x in labels)
    return judged(text, f"{measured} in the second half", flat)


def slope_matches(text: str, field: Field, bound: float) -> Claim:
    """The same slope is taken as: within a factor of 1.5 over the second half."""
    if bound == 0:
        return constant(text, field, ["mctopm"])
    slope = late_growth(named(field, "mctopm")) / math.log(2)
    return judged(
        text, f"{slope:.1f} log T, against {bound:.1f} log T", 2 / 3 < slope / bound < 1.5
    )
