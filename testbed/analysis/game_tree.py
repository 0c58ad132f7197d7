"""Every way in which Selfish's first slots can go, with its exact probability."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from policies.catalogue import INDICES
from policies.interface import Setup
from testbed.core.errors import InputError, suggest
from testbed.core.text import squash

Counts = tuple[tuple[int, int], ...]
"""One device's (wins, plays) on each channel."""
State = tuple[Counts, ...]

_INDICES = ("klucb", "ucb", "bayes-ucb")
_MOST_BRANCHES = 5_000_000


def absorption_probability(
    availability: Sequence[float], devices: int, depth: int, index: str = "klucb"
) -> list[float]:
    """Return the probabilities that two Selfish devices have locked up after 1, 2, ... slots.

    The paper calls such a state absorbing. Two devices have the same counts, and no two channels
    have the same wins or the same index. The devices then choose alike and collide for ever,
    because collisions add no wins and so no tie can arise to part them.

    Args:
        availability: Each channel's probability of being free, for 1 to 6 channels.
        devices: The number of devices, from 2 to 6.
        depth: The number of slots to follow, from 1 to 100.
        index: `"klucb"`, `"ucb"` or `"bayes-ucb"`.

    >>> round(absorption_probability([0.1, 0.9], devices=2, depth=2)[-1], 3)
    0.328
    """
    name = next((known for known in _INDICES if squash(known) == squash(index)), None)
    if name is None:
        raise InputError(f"the tree has no index {index!r}. {suggest(index, _INDICES)}")
    if not (1 <= len(availability) <= 6 and all(0 <= mu <= 1 for mu in availability)):
        raise InputError("the availability is out of range. Give 1 to 6 values from 0 to 1.")
    if not (2 <= devices <= 6 and 1 <= depth <= 100):
        raise InputError("the tree is out of range. Give 2 to 6 devices, and a depth of 1 to 100.")
    ranking = INDICES[name](Setup(1, 1, 0, depth, "ack", np.random.default_rng(0)))

    @cache
    def indices(counts: Counts) -> list[float]:
        level = ranking.exploration(max(sum(plays for _, plays in counts), 1))
        return [ranking.evaluate(wins, plays, level) for wins, plays in counts]

    def absorbing(state: State) -> bool:
        return any(
            a == b and len({wins for wins, _ in a}) == len(set(indices(a))) == len(a)
            for a, b in itertools.pairwise(state)
        )

    states: dict[State, float] = {(((0, 0),) * len(availability),) * devices: 1.0}
    absorbed, by_depth, branches = 0.0, [], 0
    for slot in range(depth):
        following: dict[State, float] = defaultdict(float)
        for state, probability in states.items():
            for after, chance in _branches(state, [indices(c) for c in state], availability):
                following[after] += probability * chance
                if (branches := branches + 1) > _MOST_BRANCHES:
                    raise InputError(f"this tree is too large. Give a depth of {slot} at most.")
        absorbed += sum(p for state, p in following.items() if absorbing(state))
        states = {state: p for state, p in following.items() if not absorbing(state)}
        by_depth.append(absorbed)
    return by_depth


def _branches(
    state: State, indices: list[list[float]], availability: Sequence[float]
) -> Iterator[tuple[State, float]]:
    """Devices are alike, so states that differ only in their order are one."""
    options = [[k for k, value in enumerate(own) if value == max(own)] for own in indices]
    for choices in itertools.product(*options):
        users = Counter(choices)
        chances = [availability[k] if users[k] == 1 else 0.0 for k in choices]
        for acks in itertools.product((0, 1), repeat=len(state)):
            chance = math.prod(p if ack else 1 - p for p, ack in zip(chances, acks, strict=True))
            if chance > 0:
                after = (
                    (*own[:k], (own[k][0] + ack, own[k][1] + 1), *own[k + 1 :])
                    for own, k, ack in zip(state, choices, acks, strict=True)
                )
                yield tuple(sorted(after)), chance / math.prod(map(len, options))
