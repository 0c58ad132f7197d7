"""The points of a sweep, and what its report says of them."""

import contextlib
import dataclasses
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from radio.arrays import Floats
from testbed.core.errors import InputError
from testbed.core.text import counted
from testbed.records.grid import read_grid, results_of
from testbed.records.result import open_result
from testbed.reporting.tables import lead
from testbed.reporting.winners import Entrant, gap, rule, score
from testbed.reporting.wording import MEANINGS, in_prose, listed, named, with_margin
from testbed.reporting.yardsticks import standing


class Point(NamedTuple):
    """One contender at one combination of the varied keys."""

    settings: dict[str, Any]
    label: str
    final: dict[str, Floats]
    """Each measure, for each repetition or seed."""


def where(settings: Mapping[str, Any], *without: str) -> str:
    return ", ".join(f"{key} = {value}" for key, value in settings.items() if key not in without)


def rivals(points: Sequence[Point]) -> list[str]:
    """Each point's contender, by the part of its label that no varied key changes."""
    if any("contenders" in key for key in points[0].settings):
        return [point.label for point in points]
    seen: Counter[str] = Counter()
    labels: dict[int, list[str]] = {}
    places = []
    for point in points:
        seen[repr(point.settings)] += 1
        places.append(seen[repr(point.settings)])
        labels.setdefault(places[-1], []).append(point.label)
    names = {place: _shared(own) for place, own in labels.items()}
    if len(set(names.values())) < len(names):
        names = {place: own[0] for place, own in labels.items()}
    return [names[place] for place in places]


def _shared(labels: Sequence[str]) -> str:
    """The policies and parameters that all the labels name."""
    first, *rest = (re.split(r"(?=,| \+ )", label) for label in labels)
    return "".join(part for part in first if all(part in own for own in rest)).strip(", +")


def _winners(points: Sequence[Point], metric: str) -> Iterator[str]:
    """Who wins where, if there are rivals. A varied policy makes rivals too."""
    naming = [key for key in points[0].settings if key.endswith((".policy", "contenders"))]
    contests: dict[str, list[Entrant]] = {}
    for point, rival in zip(points, rivals(points), strict=True):
        entrant = Entrant(point.label if naming else rival, point.final)
        contests.setdefault(where(point.settings, *naming), []).append(entrant)
    rulings = {at: ruling for at, own in contests.items() if (ruling := rule(own, metric))}
    if len(rulings) < 2:
        yield from (ruling.text for ruling in rulings.values())
        return
    is_single = len(points[0].final["attempts"]) == 1
    decided = {at: ruling for at, ruling in rulings.items() if ruling.is_sure or is_single}
    wins = Counter(contests[at][ruling.leader].label for at, ruling in decided.items())
    verb = "is ahead" if is_single else "wins"
    counts = listed(
        [f"{named(name)} {verb} at {count}" for name, count in wins.most_common()] or ["none"]
    )
    text = f"By {in_prose(metric)}, {counts} of the {len(rulings)} points."
    if not wins:
        text = f"By {in_prose(metric)}, none of the {len(rulings)} points has a clear winner."
    elif ties := len(rulings) - len(decided):
        text += f" At {counted(ties, 'other point')}, there is no clear winner."
    shown = decided or rulings
    widest = max(shown, key=lambda at: shown[at].gap)
    yield f"{text} The widest {'clear ' * (bool(wins) and not is_single)}gap is at {widest}:"
    yield shown[widest].text


def _span(best: Point, worst: Point, metric: str, has_rivals: bool) -> str:
    def at(point: Point) -> str:
        whose = f"for {named(point.label)} " if has_rivals else ""
        return f"{with_margin(metric, point.final)} {whose}at {where(point.settings)}"

    if best is worst:
        return f"In {in_prose(metric)}, every point has {with_margin(metric, best.final)}."
    size, margin = gap(best.final, worst.final, metric)
    doubt = " Even that gap may be chance." if size <= margin else ""
    return (
        f"In {in_prose(metric)}, the best point has {at(best)}. The worst has {at(worst)}.{doubt}"
    )


def sweep_opening(points: Sequence[Point], metric: str, folder: Path) -> list[str]:
    """The winners, the range of the metric, and the best point against its yardstick."""
    known = [point for point in points if math.isfinite(score(point.final, metric))]
    if not known:
        return [f"No point has a value for {in_prose(metric)}."]
    best, worst = (pick(known, key=lambda p: score(p.final, metric)) for pick in (max, min))
    has_rivals = len(set(rivals(points))) > 1
    span = _span(best, worst, metric, has_rivals)
    paragraphs = [" ".join(_winners(points, metric)), f"{span} {MEANINGS.get(metric, '')}".strip()]
    with contextlib.suppress(InputError, ValueError):  # a notebook's sweep can outlive its folder
        stored = list(map(msgspec.json.encode, read_grid(folder).settings))
        number = stored.index(msgspec.json.encode(best.settings))
        lead_in = "At the first point," if best is worst else "At that best point,"
        paragraphs.append(standing_at(best, folder, number, lead_in))
    return list(filter(None, paragraphs))


def standing_at(point: Point, folder: Path, number: int, lead_in: str) -> str:
    """A point against its yardstick, which needs the stored result of its `number`."""
    for result in map(open_result, results_of(folder, number)):
        for outcome in (each for each in result.contenders if each.label == point.label):
            if outcome.repetitions != len(point.final["attempts"]):  # one radio run of several
                outcome = dataclasses.replace(outcome, final=point.final, groups={})
            return standing(result, outcome, lead([result]), f"{lead_in} the devices")
    return ""
