"""Summarize a measure over repetitions, with its 95% confidence interval."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from radio.arrays import Floats
from testbed.analysis.measures import RATIOS


class Estimate(NamedTuple):
    """A measure's mean over the repetitions, with its spread and its margin of error."""

    mean: float
    sd: float
    """The standard error, times the square root of the number of repetitions."""
    margin: float
    """Half the 95% confidence interval of the mean; NaN for a single value."""


_UNDEFINED = Estimate(np.nan, np.nan, np.nan)


def confidence_factor(count: int) -> float:
    """What turns a standard deviation into the 95% margin of a mean (Student's t)."""
    from scipy.special import stdtrit

    return float(stdtrit(count - 1, 0.975)) / float(np.sqrt(count)) if count > 1 else np.nan


def estimate(values: Floats) -> Estimate:
    """Summarize the values that are defined."""
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return Estimate(float(values[0]), 0.0, np.nan) if len(values) else _UNDEFINED
    sd = float(values.std(ddof=1))
    return Estimate(float(values.mean()), sd, sd * confidence_factor(len(values)))


def estimate_ratio(above: Floats, below: Floats) -> Estimate:
    """The ratio of the two sums, with the delta method's error.

    A repetition with nothing below still adds what it has above, but no degree of freedom: the
    interval is wide when few repetitions delivered anything.
    """
    telling = int(np.count_nonzero(below))
    if not telling:
        return _UNDEFINED
    ratio = float(above.sum() / below.sum())
    if telling == 1:
        return Estimate(ratio, 0.0 if len(below) == 1 else np.nan, np.nan)
    scatter = np.sum((above - ratio * below) ** 2) * telling / (telling - 1)
    error = float(np.sqrt(scatter) / below.sum())
    return Estimate(
        ratio, error * len(below) ** 0.5, error * telling**0.5 * confidence_factor(telling)
    )


def can_pool(values: Mapping[str, Floats], measure: str) -> bool:
    """Whether it is a ratio whose sums are there. The first release's simulations kept few."""
    return measure in RATIOS and all(name in values for name in RATIOS[measure])


def summarize(values: Mapping[str, Floats], measure: str) -> Estimate:
    """Pool a ratio, and average any other measure. `values` has each, by repetition."""
    if can_pool(values, measure):
        above, below = RATIOS[measure]
        return estimate_ratio(values[above], values[below])
    return estimate(values[measure]) if measure in values else _UNDEFINED
