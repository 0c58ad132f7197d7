"""Say which contender won, by how much and how surely."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from policies.catalogue import entry_of
from radio.arrays import Floats
from testbed.analysis.estimates import can_pool, estimate, summarize
from testbed.analysis.measures import RATIOS
from testbed.core.text import counted
from testbed.reporting.wording import in_prose, listed, named, number, rounded

_MORE_IS_BETTER = ("success_rate", "delivery_ratio", "fairness", "acks", "deliveries", "decoded")
_SINGULAR = ("regret", "ack_regret", "success_rate", "delivery_ratio", "fairness")
_UNCLEAR = "There is no clear winner."

Finals = Mapping[str, Floats]


class Entrant(NamedTuple):
    """A contender's label, and its measures by repetition."""

    label: str
    final: Finals


class Gap(NamedTuple):
    """How far one contender is ahead of another, with half its 95% confidence interval."""

    size: float
    margin: float
    """NaN if a single repetition cannot tell."""

    @property
    def is_sure(self) -> bool:
        return self.size > self.margin


class Ruling(NamedTuple):
    """Who leads a contest, whether that is beyond chance, and the same in a few sentences."""

    leader: int
    gap: float
    """To the next best."""
    is_sure: bool
    leaves_some_aside: bool
    text: str


def sign(measure: str) -> int:
    """What makes more of the measure better."""
    return 1 if measure in _MORE_IS_BETTER else -1


def score(final: Finals, measure: str) -> float:
    """Higher is better, and a measure that is not defined comes last."""
    mean = summarize(final, measure).mean
    return -math.inf if math.isnan(mean) else sign(measure) * mean


def _shares(final: Finals, measure: str) -> Floats:
    """Each repetition's part in the measure. A pooled ratio is made linear, so these average it."""
    if not can_pool(final, measure):
        return final[measure]
    above, below = (final[name] for name in RATIOS[measure])
    ratio = above.sum() / below.sum()
    parts: Floats = ratio + (above - ratio * below) / below.mean()
    return parts


def gap(ahead: Finals, behind: Finals, measure: str) -> Gap:
    """Repetitions with one number share their seed, so their differences cancel much luck."""
    size = score(ahead, measure) - score(behind, measure)
    if len(ahead["attempts"]) == len(behind["attempts"]):
        return Gap(size, estimate(_shares(ahead, measure) - _shares(behind, measure)).margin)
    return Gap(size, math.hypot(*(summarize(each, measure).margin for each in (ahead, behind))))


def _is_told(label: str) -> bool:
    entry = entry_of(label.partition(",")[0].partition(" ")[0])
    return entry.told == "plan" or entry.pooled


def rule(entrants: Sequence[Entrant], measure: str, unit: str = "repetition") -> Ruling | None:
    """None unless two have the measure. Those told the truth stand aside, if two others remain."""
    scores = [score(entrant.final, measure) for entrant in entrants]
    order = sorted(np.flatnonzero(np.isfinite(scores)).tolist(), key=lambda i: -scores[i])
    told = [i for i in order if _is_told(entrants[i].label)]
    told = told if len(order) - len(told) > 1 else []
    if len(order := [i for i in order if i not in told]) < 2:
        return None
    entrants = [each._replace(label=named(each.label)) for each in entrants]
    first, *rivals = (entrants[i] for i in order)
    gaps = [gap(first.final, rival.final, measure) for rival in rivals]
    sentences = [
        *_by_the_mean(first, rivals, gaps, measure, unit),
        *_by_the_worst(first, rivals, measure, unit),
        *_by_other_measures(first, rivals, measure),
    ]
    if told:
        shown = listed([f"{entrants[i].label} ({_stated(entrants[i], measure)})" for i in told])
        found = sentences[0].replace(_UNCLEAR, _UNCLEAR.lower())
        sentences[0] = f"Leaving aside {listed([entrants[i].label for i in told])}, {found}"
        sentences.append(f"{shown} {'know' if told[1:] else 'knows'} more than a device can.")
    return Ruling(
        order[0], gaps[0].size, all(each.is_sure for each in gaps), bool(told), " ".join(sentences)
    )


def _mean(entrant: Entrant, measure: str) -> str:
    return number(measure, summarize(entrant.final, measure).mean)


def _amount(measure: str, value: float) -> str:
    """With further decimals, if the usual would show a gap as none."""
    text = rounded(measure, value)
    if text.strip("0.") or not round(value, 9):
        return text
    return np.format_float_positional(value, 1, fractional=False)


def _wins(one: Entrant, other: Entrant, measure: str) -> int:
    """The repetitions in which the one did better, if they come in pairs."""
    ours, theirs = (each.final.get(measure, np.zeros(0)) for each in (one, other))
    return int(np.sum(sign(measure) * (ours - theirs) > 0)) if len(ours) == len(theirs) else 0


def _by_the_mean(
    first: Entrant, rivals: Sequence[Entrant], gaps: Sequence[Gap], measure: str, unit: str
) -> Iterator[str]:
    close = [i for i, each in enumerate(gaps) if not each.is_sure]
    rival, (size, margin) = rivals[at := close[0] if close else 0], gaps[at]
    count, stated = len(first.final["attempts"]), _stated(first, measure)
    against = f"{stated} against {_mean(rival, measure)} for {rival.label}"
    amount = f"{_amount(measure, size)} ± {_amount(measure, margin)} (95% confidence)"
    wins = _wins(first, rival, measure)
    often = f"did better in {wins:,} of {counted(count, unit)}"
    tied = [i for i in close if not round(gaps[i].size, 9)]
    if tied:
        yield f"{listed([first.label, *(rivals[i].label for i in tied)])} tie, with {stated}."
    elif math.isnan(margin):
        yield f"{first.label} is ahead, with {against}."
        yield f"A single {unit} cannot tell whether that is chance."
    elif close:
        yield f"{_UNCLEAR} {first.label} is ahead, with {against}."
        yield f"The gap of {amount} may be chance."
        if _is_most(wins, count):
            yield (
                f"Yet it {often}, and its worst was {_shown_worst(first, measure)} against "
                f"{_shown_worst(rival, measure)}."
            )
    else:
        yield f"{first.label} wins, with {against}{', the next best' * (len(rivals) > 1)}."
        yield f"The gap is {amount}{f', and it {often}' * bool(wins)}."
    if (others := close[max(len(tied), 1) :]) and not math.isnan(margin):
        yield f"Also within chance of it: {listed([rivals[i].label for i in others])}."


def _stated(entrant: Entrant, measure: str) -> str:
    name, mean = in_prose(measure), _mean(entrant, measure)
    return f"a {name} of {mean}" if measure in _SINGULAR else f"{name} at {mean}"


def _is_most(wins: int, count: int) -> bool:
    """Whether they are over half, by two standard deviations."""
    return wins > count / 2 + math.sqrt(count)


def _shown_worst(entrant: Entrant, measure: str) -> str:
    return number(measure, sign(measure) * _worst(entrant, measure))


def _worst(entrant: Entrant, measure: str) -> float:
    return float(np.fmin.reduce(sign(measure) * entrant.final[measure]))


def _by_the_worst(
    first: Entrant, rivals: Sequence[Entrant], measure: str, unit: str
) -> Iterator[str]:
    """Speak up if the leader fails worse than a rival, or leads only through a rival's failures."""
    count = len(first.final["attempts"])
    rivals = [r for r in rivals if measure in r.final and len(r.final["attempts"]) == count]
    if count < 2 or not rivals or measure not in first.final:
        return
    worst = partial(_shown_worst, measure=measure)
    safest = max(rivals, key=lambda rival: _worst(rival, measure))
    spread = estimate(safest.final[measure]).sd
    if _worst(safest, measure) - _worst(first, measure) > 2 * spread + 1e-9:
        yield (
            f"The worst runs tell another story: {first.label} had one at {worst(first)}, while "
            f"the worst of {safest.label} was {worst(safest)}."
        )
    usual = max(rivals, key=lambda rival: _wins(rival, first, measure))
    if _is_most(wins := _wins(usual, first, measure), count):
        yield (
            f"{usual.label} is behind only through its worst runs, which reach {worst(usual)}: it "
            f"did better in {wins:,} of {counted(count, unit)}."
        )


def _by_other_measures(first: Entrant, rivals: Sequence[Entrant], measure: str) -> Iterator[str]:
    """Silence can buy a success rate, and energy can buy deliveries."""
    if other := {"success_rate": "acks", "delivery_ratio": "energy_uj"}.get(measure):
        best = max(rivals, key=lambda rival: score(rival.final, other))
        ours, theirs = (score(each.final, other) for each in (first, best))
        if theirs - ours > 0.05 * abs(ours) and math.isfinite(theirs - ours):
            size, margin = gap(best.final, first.final, other)
            did = "got more ACKs" if other == "acks" else "spent fewer µJ per delivery"
            if not size <= margin:
                yield f"But {best.label} {did}: {_mean(best, other)} against {_mean(first, other)}."
