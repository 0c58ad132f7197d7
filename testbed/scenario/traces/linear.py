"""Recognize levels that are linear powers, such as 2.1e-10, and turn them into dB."""

import numpy as np

from radio.arrays import Floats

_USUALLY_BELOW = 0.1
"""Levels in dB that are never negative do not crowd so close to 0."""


def needs_converting(levels: Floats, threshold_db: float, notes: list[str]) -> bool:
    """Whether the levels are linear and the threshold is not. A note says what was decided."""
    known = levels[np.isfinite(levels)]
    if not known.size or known.min() < 0 or not (positive := known[known > 0]).size:
        return False
    if positive.max() >= 1 and np.quantile(positive, 0.25) >= _USUALLY_BELOW:
        return False
    looks = f"The trace's levels look like linear powers ({known.min():g} to {known.max():g})"
    if known.min() <= threshold_db < known.max():
        notes.append(
            f"{looks}. channels.threshold_db lies among them, so it was taken as linear too. If "
            "it is in dB, convert the levels to dB."
        )
        return False
    notes.append(
        f"{looks}, so each was read as 10 log10 of itself: mW become dBm, and W become dBW. If "
        "they are amplitudes, convert them to dB."
    )
    return True


def to_db(powers: Floats) -> Floats:
    levels_db: Floats = 10 * np.log10(np.maximum(powers, 1e-30))
    return levels_db
