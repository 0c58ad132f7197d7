"""The primary users' power in a recording of ours, which also holds the devices' bursts."""

from collections.abc import Iterator, Sequence

import numpy as np

from radio.arrays import Floats, Samples
from radio.plan import GUARD_TICKS, OCCUPIED_HALF_WIDTH
from testbed.core.errors import refuse_unless
from testbed.iq import values
from testbed.iq.band_plan import band_of
from testbed.iq.reading import Recorded, Stretch
from testbed.scenario.names import GATEWAY
from testbed.scenario.traces.band_power import LEAST_BINS, BandPower

_QUIET_TICKS = GUARD_TICKS * 3 // 4
"""At each end of the gateway's window. No burst is so early or so late."""
_QUIETER = 6
"""So short a look at a primary user is this much too low once in about a million."""


def is_by_slot(recorded: Recorded) -> bool:
    return recorded.is_ours and all(each.slot is not None for each in recorded.captures)


def powers_by_slot(recorded: Recorded, offsets: Sequence[float], width: float) -> Iterator[Floats]:
    """A row for each slot in which the node listened. Frequencies are shares of the rate."""
    description = str(recorded.fields.get("core:description", GATEWAY))
    windows = _sensing_windows(recorded)
    refuse_unless(
        windows or description.endswith(GATEWAY),
        "this device never sensed, so its recording does not hold the air. Use the gateway's.",
    )
    bins = band_of(recorded).bins
    for stretch in recorded.stretches():
        samples = np.concatenate([np.zeros(0, dtype=np.complex64), *stretch.blocks])
        if windows:
            samples = _sensed(samples, stretch, windows)
        if len(samples) * width >= LEAST_BINS:
            whole = BandPower(offsets, width, len(samples)).of(samples)
            yield whole if windows else _without_bursts(whole, samples, offsets, width, bins)


def _sensing_windows(recorded: Recorded) -> dict[object, tuple[int, int]]:
    """The first sample and the length, by slot."""
    return {
        each["airbandit:slot"]: (
            values.whole(each.get("core:sample_start"), "core:sample_start"),
            values.whole(each.get("core:sample_count"), "core:sample_count"),
        )
        for each in recorded.annotations
        if isinstance(each, dict) and each.get("core:label") == "sensing"
        if isinstance(each.get("airbandit:slot"), int)
    }


def _sensed(samples: Samples, stretch: Stretch, windows: dict[object, tuple[int, int]]) -> Samples:
    first, length = windows.get(stretch.slot, (0, 0))
    return samples[max(first - stretch.captures[0].first, 0) :][:length]


def _without_bursts(
    whole: Floats, samples: Samples, offsets: Sequence[float], width: float, bins: int
) -> Floats:
    """A primary user fills the slot. So power that is missing at both its ends was a device's."""
    count, inner = _QUIET_TICKS * bins, 2 * OCCUPIED_HALF_WIDTH / bins
    if len(samples) < 2 * count:
        return whole
    meter = BandPower(offsets, inner, count)
    ends = (meter.of(samples[:count]) + meter.of(samples[-count:])) / 2 * width / inner
    return np.where(ends < whole / _QUIETER, ends, whole)
