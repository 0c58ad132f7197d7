"""One contender's results over its repetitions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from radio.arrays import Floats, Ints
from testbed.analysis import tally
from testbed.analysis.measures import (
    BY_GROUP,
    CURVES,
    FATES,
    FINALS,
    REGRET_CURVES,
    TRAFFIC,
    Measured,
    traffic,
)

DEVICE_COUNTS = {
    "attempts": tally.ATTEMPTS,
    "acks": tally.ACKS,
    "collisions": tally.COLLISIONS,
    "switches": tally.SWITCHES,
}


@dataclass(frozen=True)
class Outcome:
    """One contender's results.

    Most attributes are dictionaries from a measure's name to a NumPy array. A measure is absent if
    it has no meaning in the scenario, as regret has none with more devices than channels.

    Attributes:
        label: The contender's name.
        repetitions: The number of repetitions. It is 1 for a run.
        final: Each measure at the end, with a value for each repetition.
        groups: Each measure at the end, as an array of repetitions × groups.
        devices: Each measure with a value for each device, pooled over the repetitions.
        curve_slots: An array of the number of slots that had passed at each point of the curves.
        curve_mean: Each measure's mean over the repetitions, at each of those points.
        curve_sd: Each measure's standard deviation over the repetitions, at each of those points.
    """

    label: str
    final: dict[str, Floats]
    curve_slots: Ints
    curve_mean: dict[str, Floats]
    curve_sd: dict[str, Floats]
    groups: dict[str, Floats]
    devices: dict[str, Floats]

    @property
    def repetitions(self) -> int:
        return len(self.final["attempts"])


def of_group(outcome: Outcome, group: int) -> dict[str, Floats]:
    """One group's measures, by repetition."""
    return {name: values[:, group] for name, values in outcome.groups.items()}


class Batch(NamedTuple):
    """Some repetitions, with their curves reduced to moments."""

    finals: Floats
    groups: Floats
    curve_mean: Floats
    curve_scatter: Floats
    """The sum of squared distances from the mean."""
    totals: Floats
    notes: Sequence[str] = ()
    unlisted: Sequence[tuple[str, str]] = ()
    """The path and the digest of each file that a user's class read, and does not list."""

    @staticmethod
    def of(repetitions: Sequence[Measured]) -> "Batch":
        curves = np.array([r.curves for r in repetitions])
        mean = curves.mean(axis=0)
        return Batch(
            np.array([r.finals for r in repetitions]),
            np.array([r.groups for r in repetitions]),
            mean,
            ((curves - mean) ** 2).sum(axis=0),
            np.sum([r.totals for r in repetitions], axis=0),
        )


class Pool:
    """Merges batches, by Chan's update of the moments."""

    def __init__(self) -> None:
        self.count = 0
        self._finals: list[Floats] = []
        self._groups: list[Floats] = []
        self._mean: Floats = np.zeros(1)
        self._scatter: Floats = np.zeros(1)
        self._totals: Floats = np.zeros(1)

    def add(self, batch: Batch) -> None:
        size = len(batch.finals)
        share = size / (self.count + size)
        shift = batch.curve_mean - self._mean
        self._scatter = self._scatter + batch.curve_scatter + shift**2 * self.count * share
        self._mean = self._mean + shift * share
        self._totals = self._totals + batch.totals
        self._finals.append(batch.finals)
        self._groups.append(batch.groups)
        self.count += size

    def outcome(self, label: str, checkpoints: Ints, regret: bool = True) -> Outcome:
        absent = [*REGRET_CURVES] if np.isnan(self._mean[0, 0]) or not regret else []
        absent += FATES[:-1] if np.isnan(self._finals[0][0, -2]) else ()

        def named(names: Sequence[str], rows: Floats) -> dict[str, Floats]:
            return {name: row for name, row in zip(names, rows, strict=True) if name not in absent}

        means = {name: self._totals[:, i] / self.count for name, i in DEVICE_COUNTS.items()}
        silences = self._totals[:, tally.SILENCES] / self.count
        return Outcome(
            label,
            named(FINALS, np.concatenate(self._finals).T),
            checkpoints,
            named(CURVES, self._mean),
            named(CURVES, np.sqrt(self._scatter / max(self.count - 1, 1))),
            named(BY_GROUP, np.moveaxis(np.concatenate(self._groups), -1, 0)),
            means | named(TRAFFIC, traffic(self._totals).T) | {"silences": silences},
        )
