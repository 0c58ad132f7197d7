import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

from policies import Setup, kl_ucb
from policies.indices.ranking import Ranking
from policies.indices.scores import KLUCB, UCB, BayesUCB, SlidingKLUCB, Thompson
from tests.support import assert_rate


def setup(channels, seed=0):
    return Setup(channels, 1, 0, 1000, "full", np.random.default_rng(seed))


def root(wins, plays, level):
    def excess(q):
        return special.rel_entr([wins / plays, 1 - wins / plays], [q, 1 - q]).sum() * plays - level

    if wins == plays or excess(1 - 1e-13) <= 0:
        return 1.0
    return optimize.brentq(excess, wins / plays, 1 - 1e-13, xtol=1e-14)


counts = st.integers(1, 10**9).flatmap(lambda n: st.tuples(st.integers(0, n), st.just(n)))
small_counts = st.integers(1, 30).flatmap(lambda n: st.tuples(st.integers(0, n), st.just(n)))
histories = st.lists(
    st.tuples(st.integers(0, 3), st.booleans(), st.booleans()), min_size=1, max_size=120
)


@given(counts | small_counts, st.floats(0, 40))
def test_kl_ucb_matches_a_root_finder(count, level):
    assert kl_ucb(*count, level) == pytest.approx(root(*count, level), abs=1e-6)


def test_kl_ucb_is_within_its_brackets_margin_for_all_small_counts():
    worst = max(
        abs(kl_ucb(wins, plays, math.log(t)) - root(wins, plays, math.log(t)))
        for plays in range(1, 40)
        for wins in range(plays + 1)
        for t in (2, 40, 5000, 10**9)
    )
    assert worst < 5e-9


DEFINITIONS = {
    KLUCB: lambda wins, plays, t: root(wins, plays, math.log(t)),
    UCB: lambda wins, plays, t: wins / plays + math.sqrt(math.log(t) / (2 * plays)),
    BayesUCB: lambda wins, plays, t: special.betaincinv(1 + wins, 1 + plays - wins, 1 - 1 / t),
}


@pytest.mark.parametrize("kind", DEFINITIONS)
@given(history=histories)
def test_brackets_and_ranks_agree_with_the_definition(kind, history):
    ranking = Ranking(given := setup(4), index := kind(given))
    wins, plays, exact = [0] * 4, [0] * 4, [math.inf] * 4
    for t, (channel, reward, ask) in enumerate(history, 1):
        index.update(channel, reward)
        wins[channel] += reward
        plays[channel] += 1
        before = exact
        exact = [
            DEFINITIONS[kind](w, n, t) if n else math.inf for w, n in zip(wins, plays, strict=True)
        ]
        for k in range(4):
            assert index.low[k] - 1e-7 <= exact[k] <= index.high[k] + 1e-7
        if ask:  # asking tightens the brackets, so they must also hold when nobody asks
            for k in range(4):
                assert index.previous(k) == pytest.approx(before[k], abs=1e-6)
                assert not index.was_above(k, before[k] + 1e-6)
                place = ranking.rank(k)
                assert sorted(exact)[::-1][place] == pytest.approx(exact[k], abs=1e-6)
                assert ranking.ranked(place) == k
            assert exact[ranking.best()] == pytest.approx(max(exact), abs=1e-6)


def test_equal_counts_tie_however_they_were_reached():
    firsts = 0
    for seed in range(1000):
        ranking = Ranking(given := setup(2, seed), index := KLUCB(given))
        for channel, reward in [
            (0, True),
            (0, False),
            (1, False),
            (0, False),
            (1, False),
            (1, True),
        ]:
            index.update(channel, reward)
            first = ranking.best()
        firsts += first == 0
    assert_rate(firsts, 1000, 0.5)


def test_untried_channels_come_first_in_uniform_order():
    picks = []
    for seed in range(2000):
        ranking = Ranking(given := setup(5, seed), index := KLUCB(given))
        index.update(2, True)
        picks.append(ranking.best())
    assert 2 not in picks
    for channel in (0, 1, 3, 4):
        assert_rate(picks.count(channel), 2000, 0.25)


def test_the_analysis_exploration_function_is_an_option():
    index = KLUCB(setup(1), loglog=3.0)
    for t in range(100):
        index.update(0, t % 2 == 0)
    assert index.value(0) == pytest.approx(
        root(50, 100, math.log(100) + 3 * math.log(math.log(100)))
    )


def test_thompson_draws_from_the_posterior():
    index = Thompson(setup(2))
    for reward in (True, True, True, False):
        index.update(0, reward)
    draws = []
    for _ in range(2000):
        index.update(1, True)
        draws.append(index.value(0))
    assert stats.kstest(draws, stats.beta(4, 2).cdf).pvalue > 1e-4


def test_a_sliding_window_forgets():
    index = SlidingKLUCB(setup(2), window=10)
    for channel, reward in [(1, True)] * 5 + [(0, True)] * 20 + [(0, False)] * 7:
        index.update(channel, reward)
    assert index.value(0) == pytest.approx(root(3, 10, math.log(10)))
    assert index.value(1) == math.inf
