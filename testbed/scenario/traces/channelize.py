"""From the bins of each sweep to the mean power in each channel."""

from itertools import pairwise

import numpy as np

from radio.arrays import Floats, Ints
from testbed.core.errors import InputError
from testbed.scenario.model import Channels
from testbed.scenario.traces.cells import LOUDEST_DB
from testbed.scenario.traces.hops import Damage, Span, covers
from testbed.scenario.traces.linear import to_db
from testbed.scenario.traces.sweeps import Survey, Sweep, losses, no_whole_sweep
from testbed.scenario.traces.wording import first_few, megahertz


def channel_spans(survey: Survey, channels: Channels) -> list[Span]:
    """Around the given centres, or else equal slices of all that was swept."""
    if channels.centres_hz and channels.width_hz:
        half = channels.width_hz / 2
        spans = [(centre - half, centre + half) for centre in channels.centres_hz]
        for i, span in enumerate(spans):
            if not covers(survey.ranges, span, survey.step_hz):
                raise InputError(
                    f"channel {i} ({megahertz(*span)}) is not within what was swept "
                    f"({_swept(survey)}). Correct channels.centres_hz or width_hz, both in Hz."
                )
        return spans
    if channels.count is None:
        raise InputError(
            f"it sweeps {_swept(survey)}. Give channels.centres_hz and width_hz, or "
            "channels.count to cut all of that into equal channels."
        )
    edges = np.linspace(survey.ranges[0][0], survey.ranges[-1][1], channels.count + 1).tolist()
    return list(pairwise(edges))


def mean_levels_db(survey: Survey, channels: Channels, notes: list[str]) -> Floats:
    """A row for each sweep that measured every channel."""
    spans = channel_spans(survey, channels)
    members: dict[object, tuple[Ints, Ints]] = {}
    rows, lost = [], list(survey.lost)
    for sweep in survey.sweeps:
        layout = tuple((hop.span, hop.step_hz, len(hop.levels_db)) for hop in sweep)
        if layout not in members:
            members[layout] = _members(sweep, spans, survey, sliced=not channels.centres_hz)
        bins, channel = members[layout]
        levels_db = np.concatenate([hop.levels_db for hop in sweep])[bins]
        known = ~np.isnan(levels_db)
        counts = np.bincount(channel[known], minlength=len(spans))
        if counts.all():
            powers = 10 ** (np.minimum(levels_db[known], LOUDEST_DB) / 10)
            rows.append(np.bincount(channel[known], powers) / counts)
        else:
            where = (sweep[0].lines[0], sweep[-1].lines[1])
            lost.append(Damage(where, f"has no level for channel {counts.argmin()}"))
    if not rows:
        raise no_whole_sweep([*lost, *survey.damage])
    notes += losses(lost, survey.damage)
    if len(rows) == 1:
        notes.append(
            "The trace has one sweep, so every slot is alike. Check that it spans the band."
        )
    return to_db(np.array(rows))


def _swept(survey: Survey) -> str:
    return first_few([megahertz(*span) for span in survey.ranges])


def _members(sweep: Sweep, spans: list[Span], survey: Survey, sliced: bool) -> tuple[Ints, Ints]:
    """Pairs of a bin and a channel that holds its centre. Channels may overlap."""
    parts = []
    for hop in sweep:
        low, high = hop.span
        centres = low + hop.step_hz * (np.arange(len(hop.levels_db)) + 0.5)
        parts.append(np.where(centres < high, centres, np.nan))  # rtl_power repeats its last level
    centres = np.concatenate(parts)
    if sliced:  # by division: stored results depend on how it rounds a centre on an edge
        bottom, top = spans[0][0], spans[-1][1]
        slices = np.floor((centres - bottom) / (top - bottom) * len(spans))
        inside = [np.flatnonzero(slices == i) for i in range(len(spans))]
    else:
        inside = [np.flatnonzero((low <= centres) & (centres < high)) for low, high in spans]
    for i, bins in enumerate(inside):
        if not len(bins):
            raise InputError(
                f"channel {i} ({megahertz(*spans[i])}) holds no bin: the file has bins of "
                f"{survey.step_hz:,.0f} Hz over {_swept(survey)}. Lower channels.count, place the "
                "channels with channels.centres_hz and a width_hz of a bin or more, or measure "
                "again with finer bins."
            )
    return np.concatenate(inside), np.repeat(np.arange(len(spans)), [len(b) for b in inside])
