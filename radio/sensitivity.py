"""What a receiver puts up with, as curves that were measured on the flowgraphs."""

import math
from collections.abc import Mapping
from typing import NamedTuple

MEASURED_PAYLOAD_BYTES = 4

_LOWEST_Z, _STEEPNESS = -2.0, 2.4
"""Further down a curve too few whole frames are decoded to tell its shape. Against another sender
it goes on so steeply that a short overlap costs a frame as often as it does on the flowgraphs."""
_LOWEST_HAZARD = -math.log(0.5 * math.erfc(-_LOWEST_Z * 0.5**0.5))


class Curve(NamedTuple):
    """The share of frames that is decoded, against the signal's ratio to a disturbance: a normal
    distribution function, with a width for each side."""

    half_db: float
    below_db: float
    above_db: float


class Sensitivity(NamedTuple):
    """For bursts of one spreading factor, or of a layer that has none."""

    noise: Curve
    """Against the SNR in one spacing."""
    rivals: Mapping[int, Curve]
    """Against another sender, by its spreading factor or 0."""
    in_step: Curve
    """Against a like burst that starts with it, as in a slot."""
    head_ticks: float
    tail_ticks: float
    """How much of either end another burst may cover at no cost."""
    measured_ticks: float
    """What lay between those ends in the bursts that gave the curves."""
    best_reading_db: float
    """The SNR that the gateway reports when there is no noise."""


def hazard(margin_db: float, below_db: float, above_db: float, steep: bool = False) -> float:
    """Minus the logarithm of the share decoded, `margin_db` over a curve's `half_db`.

    Errors fall independently, so it grows in proportion to the length that is disturbed.
    """
    z = margin_db / (below_db if margin_db < 0.0 else above_db)
    if z > 6.0:
        return 0.0
    if steep and z < _LOWEST_Z:
        return _LOWEST_HAZARD * math.exp(min(_STEEPNESS * (_LOWEST_Z - z), 9.0))
    return -math.log(0.5 * math.erfc(-max(z, -30.0) * 0.5**0.5))
