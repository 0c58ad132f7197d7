"""Asymptotic lower bounds on regret, as multiples of log T."""

from collections.abc import Sequence
from typing import NamedTuple

from policies.indices.kl import kl


class LowerBounds(NamedTuple):
    """Three lower bounds on regret, as multiples of log T. They hold only as T grows without end.

    Nor does Besson and Kaufmann's bind a policy that signals through collisions, as Boursier and
    Perchet's SIC-MMAB does.
    """

    besson_kaufmann: float
    liu_zhao: float
    centralized: float


def lower_bounds(availability: Sequence[float], devices: int) -> LowerBounds:
    """The constants of the paper's Theorem 6, of Liu and Zhao's, and of Anantharam et al.'s.

    >>> round(lower_bounds([0.1, 0.5, 0.9], 2).centralized, 2)
    1.09
    """
    ranked = sorted(availability, reverse=True)
    best, last = ranked[:devices], ranked[:devices][-1]
    worst = [mu for mu in ranked if mu < last]
    centralized = sum((last - mu) / kl(mu, last) for mu in worst)
    liu_zhao = sum((last - mu) / kl(mu, good) for mu in worst for good in best)
    return LowerBounds(devices * centralized, liu_zhao, centralized)
