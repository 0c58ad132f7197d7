"""What the paper claims of each figure, in our words, with the test of each claim."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from testbed.analysis.bounds import lower_bounds
from testbed.analysis.game_tree import absorption_probability
from testbed.studies.paper.claims import (
    Claim,
    Field,
    beats,
    constant,
    fails_at_rate,
    failures,
    judged,
    named,
    regrets,
    slope_matches,
)
from testbed.studies.paper.problems import NINE, SEVENTEEN, THREE

_NEW = ("mctopm", "randtopm", "selfish")
_ORTHOGONAL = ("mctopm", "randtopm", "rhorand")


def uniform_six(field: Field) -> list[Claim]:
    return [
        beats("The three new policies beat rhoRand.", field, _NEW, ["rhorand"]),
        beats("MCTopM beats the other two.", field, ["mctopm"], _NEW[1:]),
    ]


def nine_six(field: Field) -> list[Claim]:
    bound = lower_bounds(NINE, 6).besson_kaufmann
    return [
        beats("RandTopM beats Selfish.", field, ["randtopm"], ["selfish"]),
        beats("Both clearly beat rhoRand.", field, _NEW[1:], ["rhorand"]),
        slope_matches("MCTopM's regret has the lower bound's slope.", field, bound),
    ]


@cache
def trees() -> dict[str, list[float]]:
    return {
        f"{index}, availability {availability}": absorption_probability(availability, 2, 8, index)
        for availability in ((0.1, 0.9), THREE)
        for index in ("ucb", "klucb")
    }


def tree() -> list[Claim]:
    two, two_kl, three, _ = trees().values()
    return [
        judged(
            "With K = 2, two slots absorb Selfish with probability 0.328.",
            f"{two[1]:.4f} for (0.1, 0.9)",
            round(two[1], 3) == 0.328,
        ),
        judged(
            "kl-UCB gives the same probability as UCB.",
            f"{two_kl[1]:.4f}",
            math.isclose(two[1], two_kl[1]),
        ),
        judged(
            "The figure is that of (0.1, 0.5, 0.9).",
            f"{three[1]:.4f} after two slots, {three[-1]:.4f} after eight",
            round(three[1], 3) == 0.328,
        ),
    ]


def bounds() -> list[Claim]:
    all_m = [lower_bounds(NINE, m) for m in range(1, 10)]
    six, nine = all_m[5], all_m[8]
    return [
        judged(
            "The new bound is never below Liu and Zhao's.",
            f"at M = 6, {six.besson_kaufmann:.2f} against {six.liu_zhao:.2f}",
            all(b.besson_kaufmann >= b.liu_zhao - 1e-9 for b in all_m),
        ),
        judged(
            "Both are 0 at M = K.", f"{nine.besson_kaufmann:g} and {nine.liu_zhao:g}", not any(nine)
        ),
    ]


def terms(six: Field, nine: Field) -> list[Claim]:
    end = {m: {k: v[-1] for k, v in f[0].curve_mean.items()} for m, f in ((6, six), (9, nine))}
    bound = lower_bounds(NINE, 6).besson_kaufmann * math.log(six[0].curve_slots[-1])
    return [
        judged(
            "At M = 6 Selfish's regret is above both bounds.",
            f"{end[6]['regret']:.0f} against {bound:.0f}",
            end[6]["regret"] > bound,
        ),
        judged(
            "So is its term (a).",
            f"{end[6]['term_a']:.0f} against {bound:.0f}",
            end[6]["term_a"] > bound,
        ),
        judged(
            "At M = 9 term (a) is 0, and term (c) exceeds the regret.",
            "(a) {term_a:.0f}; (c) {term_c:.0f}; regret {regret:.0f}".format(**end[9]),
            end[9]["term_a"] == 0 and end[9]["term_c"] > end[9]["regret"],
        ),
    ]


def tuned(field: Field) -> list[Claim]:
    chairs = [outcome.label for outcome in field if outcome.label.startswith("musical")]
    return [
        beats("MEGA is far behind rhoRand, RandTopM and MCTopM.", field, _ORTHOGONAL, ["mega"]),
        beats("So is Musical Chairs, with each theoretical T0.", field, _ORTHOGONAL, chairs),
    ]


def three_two(field: Field) -> list[Claim]:
    worst = max(named(field, label).final["regret"].max() for label in _ORTHOGONAL)
    return [
        fails_at_rate(field, 17),
        judged(
            "The other three always stay under 100.", f"the largest is {worst:.0f}", worst < 100
        ),
    ]


def uniform_three(two: Field, three: Field) -> list[Claim]:
    return [
        beats(f"At M = {m} Selfish is behind the others.", field, _ORTHOGONAL, ["selfish"])
        for m, field in ((2, two), (3, three))
    ]


def three_three(field: Field) -> list[Claim]:
    return [
        fails_at_rate(field, 11),
        constant("MCTopM and RandTopM have constant regret.", field, _ORTHOGONAL[:2]),
        constant("So has rhoRand.", field, ["rhorand"]),
    ]


def uniform_two(field: Field) -> list[Claim]:
    means = [named(field, label).final["regret"].mean() for label in _NEW]
    return [
        beats("The three new policies beat rhoRand.", field, _NEW, ["rhorand"]),
        judged(
            "They are alike (here: within 25%).",
            regrets(field, _NEW),
            max(means) < 1.25 * min(means),
        ),
    ]


def uniform_nine(field: Field) -> list[Claim]:
    return [
        constant("MCTopM and RandTopM have constant regret.", field, _NEW[:2]),
        beats("rhoRand and Selfish have far more.", field, _NEW[:2], ["selfish", "rhorand"]),
    ]


def _among_best(m: int, field: Field) -> Claim:
    means = [named(field, label).final["regret"].mean() for label in _NEW]
    text = f"At M = {m} MCTopM is among the best (here: within 10%)."
    return judged(text, regrets(field, _NEW), means[0] <= 1.1 * np.min(means))


def ranking(*cases: tuple[int, Field]) -> list[Claim]:
    claims = []
    for m, field in cases:
        text = f"At M = {m} RandTopM and Selfish beat rhoRand."
        claims += [beats(text, field, _NEW[1:], ["rhorand"]), _among_best(m, field)]
    return claims


def _matches_bound(availability: Sequence[float], m: int, field: Field) -> Claim:
    bound = lower_bounds(availability, m).besson_kaufmann
    text = f"At M = {m} MCTopM's constant of log T matches the lower bound's"
    return slope_matches(f"{text} (here: {'within 1.5 times' if bound else '0'}).", field, bound)


def two_and_nine(two: Field, nine: Field) -> list[Claim]:
    """The paper claims the bound's constant only "for M not too small"."""
    return [*ranking((2, two), (9, nine)), _matches_bound(NINE, 9, nine)]


def seventeen(six: Field, twelve: Field, all_taken: Field) -> list[Claim]:
    counts = {label: failures(named(all_taken, label)) for label in (*_NEW, "rhorand")}
    total = all_taken[0].repetitions
    return [
        beats("At M = 6 RandTopM and Selfish beat rhoRand.", six, _NEW[1:], ["rhorand"]),
        beats("At M = 6 (printed as M = 2) Selfish beats MCTopM.", six, ["selfish"], ["mctopm"]),
        *ranking((12, twelve), (17, all_taken)),
        *(_matches_bound(SEVENTEEN, m, f) for m, f in ((6, six), (12, twelve), (17, all_taken))),
        judged(
            "At M = K only MCTopM escapes failure (here: regret ≥ T in most runs).",
            "; ".join(f"{label} {count} of {total}" for label, count in counts.items()),
            all((count > total / 2) == (label != "mctopm") for label, count in counts.items()),
        ),
    ]
