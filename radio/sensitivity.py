"""What a receiver puts up with, as curves that were measured on the flowgraphs."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from msgspec import Struct

MEASURED_PAYLOAD_BYTES = 4

HARMLESS_Z = 6.0
"""Further up a curve, no frame is lost."""
_LOWEST_Z = -2.0
"""Further down a curve, too few whole frames are decoded to tell its shape."""
_MOST_GROWTH = 2.5
"""Of the hazard's logarithm below that. By then a good share of the symbols is wrong."""
_LOWEST_HAZARD = -math.log(0.5 * math.erfc(-_LOWEST_Z * 0.5**0.5))


class Curve(NamedTuple):
    """The share of frames that is decoded, against the signal's ratio to a disturbance: a normal
    distribution function, with a width for each side."""

    half_db: float
    below_db: float
    above_db: float


class Mixing(Struct, frozen=True):
    """How much worse several disturbances are together than each is alone.

    Each field weighs one term of the formulas in `testbed.simulator.curves`. The rival is the
    strongest sender that has the burst's own spreading factor. The others are the rest of those.
    """

    others_in_phase: float
    """From 0, where the others' powers add up, to 1, where their amplitudes do."""
    others_dull_noise: float
    """How far the others lessen what the noise and the rival do for each other."""
    others_help_rival: float
    noise_helps_rival: float
    noise_adds_to_rival: float
    others_widen: float
    noise_widens: float
    """These two widen the rival's curve."""
    rival_helps_noise: float
    others_help_noise: float
    rival_weight: float
    least_widening: float
    """These two fit the rival's curve to whole bursts, and are near 1."""
    steepness: float
    """Of the curves against other senders, far down. It says what a short overlap costs."""


class Sensitivity(NamedTuple):
    """All that the simulator knows of a receiver, for bursts of one spreading factor."""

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
    mixing: Mixing
    mixing_in_step: Mixing


def hazard(margin_db: float, below_db: float, above_db: float, steepness: float = 0.0) -> float:
    """Minus the logarithm of the share decoded, `margin_db` over a curve's `half_db`.

    Errors fall independently, so it grows in proportion to the length that is disturbed. With a
    `steepness`, it grows at least exponentially at that rate below the part that can be measured.
    """
    z = margin_db / (below_db if margin_db < 0.0 else above_db)
    if z > HARMLESS_Z:
        return 0.0
    usual = -math.log(0.5 * math.erfc(-max(z, -30.0) * 0.5**0.5))
    if steepness > 0.0 and z < _LOWEST_Z:
        return max(usual, _LOWEST_HAZARD * math.exp(min(steepness * (_LOWEST_Z - z), _MOST_GROWTH)))
    return usual
