"""The indices as users' policies see them: a small face on modules that may change."""

from typing import Any

import numpy as np

from policies.catalogue import DEFAULT_INDEX, INDICES
from policies.indices import kl
from policies.indices.ranking import Ranking
from policies.interface import Setup, require


class Index:
    """A score for each channel, learnt from the rewards seen on it, as in the built-in policies.

    A channel that was never tried has an infinite score. Ties are broken at random, anew after each
    update.

    Args:
        setup: The policy's `Setup`. Its generator breaks the ties.
        name: `"klucb"`, `"ucb"`, `"thompson"`, `"bayes-ucb"` or `"sliding-klucb"`.
        params: That index's parameters, as in a scenario, such as `window=200`.
    """

    def __init__(self, setup: Setup, name: str = DEFAULT_INDEX, **params: Any) -> None:
        require(name in INDICES, f"{name!r} is no index. Choose from: {', '.join(INDICES)}")
        self._scores = INDICES[name](setup, **params)
        self._ranking = Ranking(setup, self._scores)

    def update(self, channel: int, reward: bool) -> None:
        """Count one try of `channel`, whose `reward` is true or false, and advance the time t."""
        if reward != 1 and reward != 0:
            raise ValueError(f"a reward is true or false, not {reward!r}")
        self._scores.update(channel, bool(reward))

    def value(self, channel: int) -> float:
        """Return the score of `channel`."""
        return self._scores.value(channel)

    def previous(self, channel: int) -> float:
        """Return the score that `channel` had before the last update."""
        return self._scores.previous(channel)

    def best(self, count: int) -> list[int]:
        """Return a list of the `count` channels with the highest scores, the highest first."""
        if count == 1:
            return [self._ranking.best()]
        if count < 0:
            raise ValueError(f"count must be 0 or more, not {count}")
        self._ranking.sort()
        return self._ranking.order[:count]

    def among_best(self, channel: int, count: int) -> bool:
        """Return whether `channel` is in `best(count)`, much faster than making that list."""
        return self._ranking.among_best(channel, count)


def kl_ucb(wins: Any, plays: Any, level: Any) -> Any:
    """Return the kl-UCB bound: the largest q with plays · kl(wins / plays, q) ≤ level.

    The bound is infinite if `plays` is 0. Lists and arrays give an array, by NumPy's broadcasting.

    Args:
        wins: The number of tries that succeeded.
        plays: The number of tries.
        level: The amount of exploration, in nats. It is log t in the paper.

    >>> kl_ucb([5, 0], [10, 0], np.log(100)).round(4).tolist()
    [0.8879, inf]
    """
    given = wins, plays, level
    if not any(isinstance(each, np.ndarray | list | tuple) for each in given):
        return kl.kl_ucb(*given)
    arrays = np.broadcast_arrays(*(np.asarray(each, dtype=float) for each in given))
    bounds = map(kl.kl_ucb, *(array.ravel().tolist() for array in arrays))
    return np.array(list(bounds), dtype=float).reshape(arrays[0].shape)[()]
