"""Gather hops into sweeps, and leave out each sweep that is not whole.

A file does not say which hops make a sweep. That is learnt from what its sweeps have in common.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import chain, pairwise, starmap
from statistics import median_low
from typing import NamedTuple

import numpy as np

from testbed.core.errors import InputError
from testbed.core.text import counted
from testbed.scenario.traces.hops import Damage, Hop, Span, covers, merged
from testbed.scenario.traces.wording import first_few, lines, megahertz

Sweep = list[Hop]

_DAY_S = 86_400
_HACKRF_HOP_HZ = 5e6


class Survey(NamedTuple):
    """A scanner's file, sorted into whole sweeps and what was left out."""

    sweeps: list[Sweep]
    """The whole ones."""
    ranges: list[Span]
    """What each of them covers."""
    step_hz: float
    """The widest bin."""
    lost: list[Damage]
    """The other sweeps."""
    damage: list[Damage]
    """Lines that belong to none."""


def gather(pieces: Iterable[Hop | Damage]) -> Survey:
    hops: list[Hop] = []
    damage: list[Damage] = []
    for piece in pieces:
        if isinstance(piece, Hop):
            hops.append(piece)
        else:
            damage.append(piece)
    hops = _regular(hops, damage)
    damage.sort(key=lambda d: d.lines)
    if not hops:
        raise no_whole_sweep(damage)
    # A hop that measured nothing still shows what the band is.
    spans = {hop.span for hop in hops}
    step_hz = max(hop.step_hz for hop in hops)
    ranges = merged(spans, 2 * step_hz)  # cropping leaves a bin or so between neighbours
    groups = _grouped(hops, _first_hop_hz(hops, ranges))
    if len(groups) == 1 and {d.low_hz for d in damage} - {None, *(low for low, _ in spans)}:
        raise no_whole_sweep(damage)

    measured = {hop.span for hop in hops if not np.isnan(hop.levels_db).all()}
    longest_s = _longest_s(groups)
    damaged_lines = np.array([d.lines[0] for d in damage])
    sweeps, lost = [], []
    for sweep in groups:
        first, last = where = (sweep[0].lines[0], sweep[-1].lines[1])
        within = np.searchsorted(damaged_lines, last) - np.searchsorted(damaged_lines, first)
        if missing := _missing(sweep, measured, step_hz / 2):
            lost.append(Damage(where, f"lacks {megahertz(*missing)}"))
        elif within >= len(sweep) > 1 or _apart_s(sweep[0], sweep[-1]) > longest_s:
            lost.append(Damage(where, "seems to join parts of two sweeps"))
        else:
            sweeps.append(sweep)
    return Survey(sweeps, ranges, step_hz, lost, damage)


def no_whole_sweep(damage: list[Damage]) -> InputError:
    causes = f" ({_listed(damage)})" if damage else ""
    return InputError(
        f"there is no whole sweep in it{causes}. Give the file as the scanner wrote it, from "
        "one run over one band."
    )


def losses(lost: list[Damage], damage: list[Damage]) -> list[str]:
    """The notes that say what was left out."""
    notes = []
    if lost:
        which = first_few([f"the one at {lines(*d.lines)} {d.cause}" for d in sorted(lost)])
        notes.append(f"Left out {counted(len(lost), 'incomplete sweep')} of the trace: {which}.")
    if damage:
        notes.append(
            f"Left out what is damaged in the trace, and any sweep that needs it: "
            f"{_listed(damage)}."
        )
    return notes


def _listed(damage: list[Damage]) -> str:
    return first_few(
        [f"{'the part at ' if a != b else ''}{lines(a, b)} {cause}" for (a, b), cause, _ in damage]
    )


def _regular(hops: list[Hop], damage: list[Damage]) -> list[Hop]:
    """The hops that are like their fellows. The others are added to the damage."""
    sizes: defaultdict[float, Counter[int]] = defaultdict(Counter)
    for hop in hops:
        sizes[_kind(hop)][len(hop.levels_db)] += 1
    usual = {kind: max(seen, key=lambda size: (seen[size], size)) for kind, seen in sizes.items()}
    spans = Counter(hop.span for hop in hops)
    tunings = Counter((hop.span, hop.step_hz) for hop in hops)
    most = max(spans.values(), default=0)
    regular = []
    for hop in hops:
        size, expected = len(hop.levels_db), usual[_kind(hop)]
        if size != expected:
            cause = f"has {counted(size, 'level')}, not {expected:,}"
            damage.append(Damage(hop.lines, cause, hop.span[0]))
        elif most > 2 and (tunings[hop.span, hop.step_hz] == 1 or spans[hop.span] < most / 10):
            damage.append(Damage(hop.lines, "has frequencies that the other sweeps lack"))
        else:
            regular.append(hop)
    return regular


def _kind(hop: Hop) -> float:
    """A number that is equal for hops which should have equally many levels."""
    in_one_line = hop.lines[0] == hop.lines[1]  # which states its own width
    return round((hop.span[1] - hop.span[0]) / hop.step_hz, 1) if in_one_line else 0.0


def _apart_s(one: Hop, other: Hop) -> float:
    gap = abs(other.time_s - one.time_s)
    return min(gap, _DAY_S - gap)


def _median(values: Iterable[float]) -> float:
    return median_low([value for value in values if not math.isnan(value)] or [0.0])


def _first_hop_hz(hops: list[Hop], ranges: list[Span]) -> float:
    """The lower edge of the hop that begins a sweep, though the file may begin with any.

    Scanners go up each range, but take several ranges in the order that they were given.
    """
    opening, starts = hops[0].span[0], [low for low, _ in ranges]
    waits: dict[float, list[float]] = {low: [] for low in (*starts, opening)}
    for before, hop in pairwise(hops):
        if hop.span[0] in waits:
            waits[hop.span[0]].append(_apart_s(before, hop))
    (pause, low), *others = sorted(((_median(w), low) for low, w in waits.items()), reverse=True)
    if all(waits.values()) and others and pause > max(2 * others[0][0], 0.1):
        return low
    return opening if opening in starts else starts[0]


def _grouped(hops: list[Hop], first_hz: float) -> list[Sweep]:
    groups: list[dict[float, Hop]] = []
    for hop in hops:
        low = hop.span[0]
        if not groups or low == first_hz or low in groups[-1]:
            groups.append({})
        groups[-1][low] = hop
    return [list(group.values()) for group in groups]


def _longest_s(groups: list[Sweep]) -> float:
    """How far one sweep's times can differ. Parts of two sweeps differ by a period more."""
    if _timed_once(groups):
        return 0.0
    hops = list(chain.from_iterable(groups))
    usual = _median(_apart_s(sweep[0], sweep[-1]) for sweep in groups)
    period = _median(_apart_s(one[0], other[0]) for one, other in pairwise(groups))
    # Times move in steps: hackrf_sweep's by the USB transfer, and a spreadsheet's by the minute.
    coarsest = 60 if all(hop.time_s % 60 == 0 for hop in hops) else 1
    step = min(_median(filter(None, starmap(_apart_s, pairwise(hops)))), coarsest)
    return usual + (0.75 * period if period >= 2 * step > 0 else 1.5 * coarsest)


def _timed_once(groups: list[Sweep]) -> bool:
    """Whether all hops of a sweep bear one time, as rtl_power's do, though its seconds repeat."""
    hop = groups[0][0]
    width_hz = hop.span[1] - hop.span[0]
    within = sum(_apart_s(sweep[0], sweep[-1]) > 0 for sweep in groups)
    between = sum(_apart_s(one[-1], other[0]) > 0 for one, other in pairwise(groups))
    if len(hop.levels_db) > width_hz / hop.step_hz + 0.5:  # only rtl_power repeats a level
        return within <= len(groups) / 2
    # The other two scanners time each hop, so their clocks may tick within any sweep.
    other = hop.lines[0] != hop.lines[1] or width_hz == _HACKRF_HOP_HZ
    return not other and within < between / 4


def _missing(sweep: Sweep, wanted: set[Span], slack_hz: float) -> Span | None:
    present = {hop.span for hop in sweep if not np.isnan(hop.levels_db).all()}
    if not (absent := wanted - present):
        return None
    ranges = merged(present, slack_hz)
    gaps = merged((span for span in absent if not covers(ranges, span, slack_hz)), slack_hz)
    return gaps[0] if gaps else None
