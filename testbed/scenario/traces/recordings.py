"""From an IQ recording to the level of each channel in each slot."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from radio.arrays import Bools, Floats, Soft
from radio.plan import OCCUPIED_HALF_WIDTH
from testbed.core.errors import InputError, refuse_unless
from testbed.core.text import counted
from testbed.iq.band_plan import band_of
from testbed.iq.names import format_of
from testbed.iq.opening import Stated, open_recording
from testbed.iq.reading import Recorded
from testbed.iq.sigmf_files import DATA, beside
from testbed.iq.values import spoken
from testbed.scenario.model import Channels
from testbed.scenario.traces import own_runs
from testbed.scenario.traces.band_power import LEAST_BINS, BandPower
from testbed.scenario.traces.reading import as_read, below

KEYS = "trace_format", "trace_rate_hz", "trace_frequency_hz"
MOST_LEVELS = 20_000_000
"""Slots times channels."""
_NARROWEST = 1e-4
"""A channel's width, as a share of the rate."""
_SILENCE = 1e-20


class Levels(NamedTuple):
    """What was measured in a recording."""

    decibels: Soft
    """Slots × channels, relative to full scale."""
    names: list[str]
    notes: list[str]


def is_recording(channels: Channels) -> bool:
    """The keys alone tell, since a worker may not have the file."""
    return bool(channels.trace and (channels.trace_format or format_of(Path(channels.trace).name)))


def count_channels(path: Path, channels: Channels) -> int:
    """Check the keys against the recording, reading none of its samples."""
    with open_recording(path, _stated(channels), lambda _: None) as recorded:
        refuse_unless(not recorded.is_live, "is a pipe. Save the samples in a file, and name that.")
        refuse_unless(
            channels.threshold_db is not None,
            "this is a recording. Set channels.threshold_db, such as -40, with centres_hz and "
            "width_hz. A note will then give the levels that it holds.",
        )
        return len(_plan(recorded, channels)[0])


def read_recording(path: Path, channels: Channels, slot_ms: float, notes: list[str]) -> Bools:
    """Return whether each channel is free in each slot."""
    assert channels.threshold_db is not None
    files = [each.stat() for each in (path, beside(path, path.stem + DATA)) if each]
    stamp = tuple((each.st_size, each.st_mtime_ns) for each in files)
    keys = msgspec.json.encode(replace(channels, threshold_db=None))
    levels = _levels(path.absolute(), stamp, keys, slot_ms)
    notes += levels.notes
    free = below(levels.decibels, channels.threshold_db, notes)
    notes.append(as_read(free, "slot", levels.names))
    return free


def as_table(free: Bools, channels: Channels) -> tuple[Channels, bytes]:
    """The occupancy that a recording gave, as a trace of 0 and 1, and the keys that read that."""
    name = Path(channels.trace or "").name
    origin = f"{name!a}, busy above {channels.threshold_db:g} dB"
    if channels.centres_hz and channels.width_hz:
        centres = ", ".join(map(spoken, channels.centres_hz))
        origin += f" within {spoken(channels.width_hz)} around {centres}"
    header = ",".join(f"ch{k}" for k in range(free.shape[1]))
    cells = np.full((*free.shape, 2), ord(","), dtype=np.uint8)
    cells[..., 0], cells[:, -1, 1] = np.where(free, ord("0"), ord("1")), ord("\n")
    keys = Channels(trace=f"{name}.csv", count=channels.count, trace_ones="busy")
    return keys, f"# From {origin}\n{header}\n".encode() + cells.tobytes()


def _stated(channels: Channels) -> Stated:
    first, second, third = (f"channels.{key}" for key in KEYS)
    given = channels.trace_format, channels.trace_rate_hz, channels.trace_frequency_hz
    return Stated(*given, keys=(first, second, third))


@lru_cache(maxsize=4)
def _levels(path: Path, stamp: object, keys: bytes, slot_ms: float) -> Levels:
    """Remembered, since a sweep loads its scenario for each point. `keys` are [channels]."""
    channels = msgspec.json.decode(keys, type=Channels)
    notes: list[str] = []
    with open_recording(path, _stated(channels), notes.append) as recorded:
        centres_hz, width_hz = _plan(recorded, channels)
        offsets = [(hz - _tuning(recorded)) / recorded.rate_hz for hz in centres_hz]
        if own_runs.is_by_slot(recorded):
            rows = own_runs.powers_by_slot(recorded, offsets, width_hz / recorded.rate_hz)
            cut = "A run made the recording, so each slot in which it listened is a slot."
        else:
            rows = _cut(recorded, offsets, width_hz, slot_ms)
            cut = f"The recording is cut into slots of {slot_ms:g} ms, which radio.slot_ms sets."
        powers = bytearray()
        for row in rows:
            powers += np.maximum(row, _SILENCE).astype(np.float32).tobytes()
            refuse_unless(
                len(powers) <= 4 * MOST_LEVELS,
                f"its slots times its channels are over the limit of {MOST_LEVELS:,}. Use part of "
                "it, or raise radio.slot_ms.",
            )
        refuse_unless(
            powers,
            f"it holds no whole slot of {slot_ms:g} ms. Record longer, or lower radio.slot_ms.",
        )
    decibels = 10 * np.log10(np.frombuffer(powers, np.float32).reshape(-1, len(offsets)))
    low, high = np.percentile(decibels, [10, 90])
    spread = (
        f"Its levels span {decibels.min():.1f} to {decibels.max():.1f} dB of full scale. A tenth "
        f"are below {low:.1f}, and a tenth above {high:.1f}."
    )
    if decibels.max() > 0:
        spread += " A radio gives no level above 0, so check the recording's format."
    names = list(map(spoken, centres_hz))
    return Levels(decibels, names, [*dict.fromkeys(notes), f"{cut} {spread}"])


def _cut(
    recorded: Recorded, offsets: Sequence[float], width_hz: float, slot_ms: float
) -> Iterator[Floats]:
    """A slot begins anew after each gap."""
    least_ms = 1e3 * LEAST_BINS / width_hz
    refuse_unless(
        slot_ms >= least_ms,
        f"a slot of {slot_ms:g} ms is too short to measure {spoken(width_hz)}. Raise "
        f"radio.slot_ms to {least_ms:g}, or widen channels.width_hz.",
    )
    slot_samples = slot_ms * recorded.rate_hz / 1e3
    meter = BandPower(offsets, width_hz / recorded.rate_hz, int(slot_samples))
    for stretch in recorded.stretches():
        yield from meter.by_slot(stretch.blocks, slot_samples)


def _tuning(recorded: Recorded) -> float:
    tunings = {each.frequency_hz or 0.0 for each in recorded.captures}
    refuse_unless(
        len(tunings) == 1,
        f"it hops among {counted(len(tunings), 'tuning')}, so it never holds all of its band at "
        "once. Record at one frequency.",
    )
    return tunings.pop()


def _plan(recorded: Recorded, channels: Channels) -> tuple[Sequence[float], float]:
    """The centres and the width that are given, else our band plan's, else equal slices."""
    tuned_hz, rate_hz = _tuning(recorded), recorded.rate_hz
    centres_hz: Sequence[float]
    if channels.centres_hz and channels.width_hz:
        centres_hz, width_hz = channels.centres_hz, channels.width_hz
    elif recorded.is_ours:
        band = band_of(recorded)
        centres_hz = [tuned_hz + band.offset(k) * band.spacing_hz for k in range(band.channels)]
        width_hz = 2 * OCCUPIED_HALF_WIDTH * band.spacing_hz
    elif channels.count:
        width_hz = rate_hz / channels.count
        centres_hz = [tuned_hz - rate_hz / 2 + (k + 0.5) * width_hz for k in range(channels.count)]
    else:
        raise InputError(
            f"it holds {spoken(rate_hz)} around {spoken(tuned_hz)}. Give channels.centres_hz and "
            "width_hz, or channels.count to cut all of that into equal channels."
        )
    remedy = "Correct channels.centres_hz or width_hz, both in Hz, or the recording's rate."
    if not tuned_hz:
        remedy = "Give its centre as channels.trace_frequency_hz, or give offsets from that."
    for i, hz in enumerate(centres_hz):
        refuse_unless(
            abs(hz - tuned_hz) + width_hz / 2 <= rate_hz / 2 + 1e-3,
            f"channel {i} ({spoken(width_hz)} around {spoken(hz)}) is not within the "
            f"{spoken(rate_hz)} recorded around {spoken(tuned_hz)}. {remedy}",
        )
    refuse_unless(
        width_hz >= _NARROWEST * rate_hz,
        f"channels.width_hz is too narrow for its rate. Give {_NARROWEST * rate_hz:g} Hz or more.",
    )
    return centres_hz, width_hz
