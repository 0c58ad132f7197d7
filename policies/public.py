"""The indices as users' policies see them: a small face on modules that may change."""

from typing import Any

import numpy as np

from policies import kl
from policies.catalogue import DEFAULT_INDEX, INDICES
from policies.interface import Setup, require
from policies.ranking import Ranking


class Index:
    """Scores each channel by the rewards seen on it, as the built-in policies do.

    `name` and `params` are as a scenario's `index` and its parameters. An untried channel's score
    is infinite. Ties break at random, from `setup.rng`, once for each update.
    """

    def __init__(self, setup: Setup, name: str = DEFAULT_INDEX, **params: Any) -> None:
        require(name in INDICES, f"{name!r} is no index. Choose from: {', '.join(INDICES)}")
        self._scores = INDICES[name](setup, **params)
        self._ranking = Ranking(setup, self._scores)

    def update(self, channel: int, reward: bool) -> None:
        """Count one try of the channel, and move on to the next t."""
        if reward != 1 and reward != 0:
            raise ValueError(f"a reward is true or false, not {reward!r}")
        self._scores.update(channel, bool(reward))

    def value(self, channel: int) -> float:
        """The channel's score."""
        return self._scores.value(channel)

    def previous(self, channel: int) -> float:
        """The channel's score before the last update."""
        return self._scores.previous(channel)

    def best(self, count: int) -> list[int]:
        """The `count` channels with the highest scores, the highest first."""
        if count == 1:
            return [self._ranking.best()]
        if count < 0:
            raise ValueError(f"count must be 0 or more, not {count}")
        self._ranking.sort()
        return self._ranking.order[:count]

    def among_best(self, channel: int, count: int) -> bool:
        """Whether the channel is in `best(count)`. It is much quicker than asking that."""
        return self._ranking.among_best(channel, count)


def kl_ucb(wins: Any, plays: Any, level: Any) -> Any:
    """Return the largest q with plays · kl(wins / plays, q) ≤ level; infinity if plays is 0.

    `wins` of `plays` tries succeeded. `level` is in nats, and is log t in the paper. Lists and
    arrays give an array, by NumPy's broadcasting.

    >>> kl_ucb([5, 0], [10, 0], np.log(100)).round(4).tolist()
    [0.8879, inf]
    """
    given = wins, plays, level
    if not any(isinstance(each, np.ndarray | list | tuple) for each in given):
        return kl.kl_ucb(*given)
    arrays = np.broadcast_arrays(*(np.asarray(each, dtype=float) for each in given))
    bounds = map(kl.kl_ucb, *(array.ravel().tolist() for array in arrays))
    return np.array(list(bounds), dtype=float).reshape(arrays[0].shape)[()]
