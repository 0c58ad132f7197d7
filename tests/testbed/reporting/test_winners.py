from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from testbed.reporting.points import Point, sweep_opening
from testbed.reporting.winners import Entrant, gap, rule

LUCK = np.random.default_rng(1).normal(500, 100, 20)
JITTER = np.random.default_rng(2).normal(0, 3, 20)


def regrets(values):
    return {"regret": np.array(values, float), "attempts": np.ones(len(values))}


def rates(acks, attempts):
    acks, attempts = np.array(acks, float), np.array(attempts, float)
    return {"acks": acks, "attempts": attempts, "success_rate": acks / attempts}


def ruled(measure="regret", **finals):
    return rule([Entrant(*pair) for pair in finals.items()], measure)


def test_shared_luck_cancels_as_in_a_paired_t_test():
    a, b = LUCK, LUCK + 10 + JITTER
    low, high = stats.ttest_rel(b, a).confidence_interval()
    assert gap(regrets(a), regrets(b), "regret") == pytest.approx(
        ((low + high) / 2, (high - low) / 2)
    )
    ruling = ruled(b=regrets(b), a=regrets(a))
    assert (ruling.leader, ruling.is_sure) == (1, True)
    assert ruling.text.startswith("a wins, with a regret of")
    assert "20 of 20 repetitions" in ruling.text and "worst" not in ruling.text


def test_without_pairs_the_same_gap_may_be_chance():
    ruling = ruled(a=regrets(LUCK), b=regrets(LUCK[1:] + 10))
    assert not ruling.is_sure and ruling.text.startswith("There is no clear winner.")


def test_a_winner_must_be_clear_of_every_rival():
    wild = LUCK + 20 + 50 * (JITTER - JITTER.mean())
    ruling = ruled(a=regrets(LUCK), b=regrets(LUCK + 10), c=regrets(wild))
    assert not ruling.is_sure and "for c." in ruling.text


def test_one_repetition_and_a_tie_are_called_so():
    assert "A single repetition cannot tell" in ruled(a=regrets([1]), b=regrets([900])).text
    assert ruled(a=regrets(LUCK), b=regrets(LUCK)).text.startswith("a and b tie")


def test_rare_failures_are_told_whoever_leads():
    steady, failing = regrets(300 + JITTER), [100] * 19
    assert "a had one at 2,000" in ruled(a=regrets([*failing, 2000]), b=steady).text
    text = ruled(a=regrets([*failing, 9000]), b=steady).text
    assert "a is behind only through its worst runs, which reach 9,000" in text


def test_a_success_rate_bought_with_silence_is_told():
    quiet, busy = rates([9, 9, 8], [10] * 3), rates([50, 52, 51], [100] * 3)
    text = ruled("success_rate", busy=busy, quiet=quiet).text
    assert text.startswith("quiet wins") and "But busy got more ACKs: 51 against 8.7" in text


def test_the_oracle_stands_aside_if_two_others_remain():
    finals = {"oracle": regrets(0 * LUCK), "a": regrets(LUCK), "b": regrets(2 * LUCK)}
    assert ruled(**finals).leader == 1 and "Leaving aside oracle, a wins" in ruled(**finals).text
    del finals["b"]
    assert ruled(**finals).text.startswith("oracle wins")


def test_all_that_tie_are_named_together():
    assert ruled(**dict.fromkeys("abc", regrets(LUCK))).text.startswith("a, b and c tie, with a")


def test_a_rivals_lock_up_is_told_though_it_blurs_the_mean():
    text = ruled(a=regrets([30] * 20), b=regrets([31] * 19 + [2800])).text
    assert text.startswith("There is no clear winner.")
    assert "did better in 20 of 20 repetitions, and its worst was 30 against 2,800" in text


def test_a_static_plan_may_win_and_a_label_with_commas_is_quoted():
    finals = {"planned,confirm=0": regrets(0 * LUCK), "a": regrets(LUCK), "b": regrets(2 * LUCK)}
    assert ruled(**finals).text.startswith('"planned,confirm=0" wins')


def test_a_sweep_counts_who_wins_where():
    points = [
        Point({"x": x}, f"{name},x={x}", regrets(values))
        for x, lead in enumerate((50, 10, 0, -10))
        for name, values in (("a", LUCK), ("b", LUCK + lead + JITTER - JITTER.mean()))
    ]
    winners, span = sweep_opening(points, "regret", Path("gone"))
    assert winners.startswith("By regret, a wins at 2 and b wins at 1 of the 4 points. At 1 other")
    assert "gap is at x = 0" in winners
    assert span.index("x = 3") < span.index("x = 0")
