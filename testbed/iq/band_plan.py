"""The band plan that a recording of ours states."""

import math

from radio.plan import Band, least_bins
from testbed.core.errors import InputError, refuse_unless
from testbed.iq import values
from testbed.iq.reading import Recorded

_KEYS = "airbandit:channels", "airbandit:spacing_hz"
_MOST_BINS = 512


def band_of(
    recorded: Recorded, channels: int | None = None, spacing_hz: float | None = None
) -> Band:
    """What is given comes before what the recording says."""
    given = {key: x for key, x in zip(_KEYS, (channels, spacing_hz), strict=True) if x}
    fields, rate_hz = {**recorded.fields, **given}, recorded.rate_hz
    if missing := [key for key in _KEYS if key not in fields]:
        raise InputError(
            f"it lacks {' and '.join(missing)}. If it holds airbandit's frames, give the band "
            "plan with --set channels.count=K --set radio.spacing_hz=HZ."
        )
    channels = values.whole(fields[_KEYS[0]], _KEYS[0])
    spacing_hz = values.hertz(fields[_KEYS[1]], _KEYS[1])
    bins = round(rate_hz / spacing_hz)
    refuse_unless(
        channels and least_bins(channels) <= bins <= _MOST_BINS,
        f"{channels:g} channels, {spacing_hz:g} Hz apart, do not suit {rate_hz:g} samples a "
        f"second. Correct core:sample_rate, {', '.join(_KEYS)}.",
    )
    refuse_unless(
        math.isclose(bins * spacing_hz, rate_hz, rel_tol=1e-4),
        "core:sample_rate is not a multiple of airbandit:spacing_hz. Resample the recording.",
    )
    refuse_unless(recorded.is_complex, "does not hold complex samples. Convert it to cf32_le.")
    return Band(channels, bins, spacing_hz)
