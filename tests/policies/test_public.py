import math

import numpy as np
import pytest

from policies import Index, Setup, kl_ucb


def test_kl_ucb_broadcasts():
    bounds = kl_ucb(np.array([[0], [4]]), [4, 8], math.log(16))
    # With no win, or with only wins, there is a closed form; and kl(1/2, q) = −log(4q(1 − q)) / 2.
    expected = [[1 - 16 ** (-1 / 4), 1 - 16 ** (-1 / 8)], [1, (1 + math.sqrt(1 / 2)) / 2]]
    assert bounds == pytest.approx(np.array(expected))
    assert type(kl_ucb(4, 8, 1.0)) is float and kl_ucb([0], [0], 1.0).tolist() == [math.inf]


@pytest.mark.parametrize("name", ["klucb", "ucb", "thompson", "bayes-ucb", "sliding-klucb"])
def test_an_indexs_answers_agree_with_its_values(name):
    rng = np.random.default_rng(1)
    index, before = Index(Setup(5, 2, 0, 99, "ack", rng), name), [math.inf] * 5
    for _ in range(200):
        index.update(channel := rng.integers(5), rng.random() < channel / 5)
        among = [k for k in range(5) if index.among_best(k, 2)]
        first, best, values = index.best(1), index.best(2), list(map(index.value, range(5)))
        assert sorted(best) == among and first == best[:1]
        assert [values[k] for k in best] == sorted(values, reverse=True)[:2]
        assert list(map(index.previous, range(5))) == pytest.approx(before)
        before = values


def test_an_index_is_the_papers_and_refuses_what_it_cannot_use():
    setup = Setup(2, 1, 0, 99, "ack", np.random.default_rng(1))
    index = Index(setup, "ucb")
    for reward in (True, 0, 1):
        index.update(0, reward)
    assert index.value(0) == pytest.approx(2 / 3 + math.sqrt(math.log(3) / 6))
    for reward in (None, 0.5):
        with pytest.raises(ValueError, match="true or false"):
            index.update(0, reward)
    with pytest.raises(ValueError, match="Choose from"):
        Index(setup, "kl")
