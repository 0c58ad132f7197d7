"""Regret, its terms and the traffic measures, from one repetition's tally."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from radio.arrays import Floats, Ints
from radio.attempt import ACK_DROPPED, CAUSES
from testbed.analysis import tally as counts
from testbed.analysis.tally import Tally
from testbed.scenario.experiment import Experiment
from testbed.scenario.matching import best_channels, least_prices
from testbed.scenario.rules.cautions import why_no_regret

REGRET_CURVES = ("regret", "ack_regret", "term_a", "term_b", "term_c", "bad_selections")
CURVES = (*REGRET_CURVES, "collisions", "switches", "acks", "attempts", "decoded")
RATIOS = {
    "success_rate": ("acks", "attempts"),
    "delivery_ratio": ("deliveries", "packets"),
    "latency_slots": ("total_latency_slots", "deliveries"),
    "retransmissions": ("total_retransmissions", "packets"),
    "energy_uj": ("total_energy_uj", "deliveries"),
}
"""The two sums that make each."""
TRAFFIC = tuple(RATIOS)
LOSSES = tuple(f"lost_{cause.replace('-', '_')}" for cause in CAUSES[1:ACK_DROPPED])
FATES = (*LOSSES, "acks_dropped", "downlinks", "unconfirmed")
"""All but the last are measured with unslotted access alone."""
OVER_TIME = {"success_rate": "acks", "delivery_ratio": "decoded"}
"""For each leading measure that is a ratio, the curve whose share of the attempts shows it."""

_COLUMNS = {
    "acks": counts.ACKS,
    "attempts": counts.ATTEMPTS,
    "silences": counts.SILENCES,
    "packets": counts.PACKETS,
    "deliveries": counts.DELIVERED,
    "total_latency_slots": counts.LATENCY,
    "total_retransmissions": counts.RETRANSMISSIONS,
    "total_energy_uj": counts.COUNTERS,  # a further column, beside the tally's
}
_ABOVE, _BELOW = (np.array([_COLUMNS[sums[i]] for sums in RATIOS.values()]) for i in range(2))
_SUMS = np.array(list(_COLUMNS.values()))
_UNCURVED = [name for name in _COLUMNS if name not in CURVES]
_UNCURVED_SUMS = np.array([_COLUMNS[name] for name in _UNCURVED])

FINALS = (*CURVES, *TRAFFIC, "fairness", *_UNCURVED, *FATES)
BY_GROUP = (*TRAFFIC, *_COLUMNS, *FATES)


class Measured(NamedTuple):
    """The measures of one repetition."""

    curves: Floats
    """CURVES × checkpoints."""
    finals: Floats
    groups: Floats
    """Groups × BY_GROUP."""
    totals: Floats
    """Devices × counters, for `traffic`."""


def _divide(above: Floats, below: Floats) -> Floats:
    ratios: Floats = above / np.where(below > 0, below, np.nan)
    return ratios


def traffic(totals: Floats) -> Floats:
    """The TRAFFIC measures of each row of counters; NaN where there is nothing to divide by."""
    return _divide(totals.take(_ABOVE, axis=1), totals.take(_BELOW, axis=1))


def shares(acks: Floats, attempts: Floats, silences: Floats | float) -> Floats:
    """What fairness compares: each device's ACKs per slot in which it had a packet to send."""
    return _divide(acks, attempts + silences)


def _jain(values: Floats) -> float:
    values = values[~np.isnan(values)]
    return float(values.sum() ** 2 / (len(values) * values @ values)) if values.any() else np.nan


class Yardstick:
    """Measures tallies of one experiment against the best that each slot allowed."""

    def __init__(self, experiment: Experiment, slots: int, leave: Ints | None = None) -> None:
        """`leave` replaces the scenario's, for devices that were lost."""
        self._experiment = experiment
        scenario = experiment.scenario
        join, planned = experiment.presence
        leave = planned if leave is None else np.maximum(np.minimum(leave, planned), join)
        marks = np.concatenate(
            [
                np.linspace(0, slots, 201).round(),
                np.geomspace(1, slots, 60).round(),
                [change.slot for change in scenario.channels.changes],
                join,
                leave,
            ]
        ).astype(np.int64)
        self.checkpoints: Ints = np.unique(marks[(marks > 0) & (marks <= slots)])
        self._starts = np.concatenate([[0], self.checkpoints[:-1]])
        self._present = np.searchsorted(np.sort(join), self._starts, "right") - np.searchsorted(
            np.sort(leave), self._starts, "right"
        )
        self._has_regret = why_no_regret(experiment) is None
        self._stays = join, leave
        self._matched = self._has_regret and experiment.has_outages
        self._links = experiment.link_success[1] if self._matched else np.zeros_like(join)
        self._fixed = None if scenario.channels.availability == "uniform" else self._prices(0)

        energy = scenario.energy
        burst_ms = np.repeat(
            [experiment.band.milliseconds(experiment.burst_ticks(g)) for g in scenario.devices],
            [group.count for group in scenario.devices],
        )
        self._cost_uj = np.zeros((len(join), counts.COUNTERS))
        self._cost_uj[:, counts.ATTEMPTS] = 0 if scenario.feedback == "ack" else energy.sense_uj
        self._cost_uj[:, counts.SENSINGS_ALONE] = energy.sense_uj
        self._burst_uj = energy.send_mw * burst_ms
        self._cost_uj[:, counts.TRANSMISSIONS] = self._burst_uj + experiment.listen_uj
        self._cost_uj[:, counts.SWITCHES] = energy.retune_uj
        self._group_starts = np.cumsum([0, *(group.count for group in scenario.devices[:-1])])

    def new_tally(self) -> Tally:
        return Tally(self.checkpoints, self._experiment.channels, self._links)

    def _prices(self, repetition: int) -> tuple[Floats, Floats, Floats]:
        """For each stretch: the availabilities, their gaps below the M-th best, the best reward."""
        availability = self._experiment.schedule(repetition).at(self._starts)
        if self._matched:
            return self._matched_prices(availability)
        ranked = -np.sort(-availability, axis=1)
        rows = np.arange(len(ranked))
        m = np.minimum(self._present, ranked.shape[1])
        gaps = np.maximum(ranked[rows, m - 1][:, None] - availability, 0)
        best = np.where(m > 0, ranked.cumsum(axis=1)[rows, m - 1], 0)
        best *= self.checkpoints - self._starts
        return availability, gaps, best

    def _matched_prices(self, availability: Floats) -> tuple[Floats, Floats, Floats]:
        """The same for each link and channel, against the best assignment of those present.

        A gap is how far a channel falls short of the link's best, once prices are taken off.
        """
        join, leave = self._stays
        rewards = self._experiment.link_success[0] * availability[:, None]
        gaps, best = np.zeros_like(rewards), np.zeros(len(rewards))
        turns = np.isin(self._starts, np.concatenate([join, leave]))
        turns[1:] |= (availability[1:] != availability[:-1]).any(axis=1)
        for first, stop in pairwise([*np.flatnonzero(turns), len(turns)]):
            start = self._starts[first]
            own = rewards[first, self._links[(join <= start) & (start < leave)]]
            channels = best_channels(own)
            net = rewards[first] - least_prices(own, channels)
            gaps[first:stop] = (net.max(axis=1, keepdims=True) - net).round(12)
            best[first:stop] = own[np.arange(len(own)), channels].sum()
        best *= self.checkpoints - self._starts
        return rewards.reshape(len(best), -1), gaps.reshape(len(best), -1), best

    def measure(self, tally: Tally, repetition: int) -> Measured:
        chosen = tally.chosen.reshape(len(self.checkpoints), -1).astype(float)
        collided = tally.collided.reshape(chosen.shape).astype(float)
        steps = np.full((len(CURVES), len(chosen)), np.nan)
        if self._has_regret:
            availability, gaps, best = self._fixed or self._prices(repetition)
            term_a = np.einsum("sk,sk->s", gaps, chosen)
            term_c = np.einsum("sk,sk->s", availability, collided)
            regret = best - np.einsum("sk,sk->s", availability, chosen) + term_c
            bad = np.einsum("sk,sk->s", np.sign(gaps), chosen)
            # Lemma 3 makes (b) the remainder, which then also holds what silence lost.
            steps[:6] = regret, best - tally.acks, term_a, regret - term_a - term_c, term_c, bad
        steps[6:-1] = collided.sum(axis=1), tally.switches, tally.acks, chosen.sum(axis=1)
        steps[-1] = tally.decoded
        curves = steps.cumsum(axis=1).round(6) + 0.0  # no rounding dust, and no −0

        counters = tally.counters.reshape(-1, counts.COUNTERS)
        fates, energy = tally.fates.reshape(-1, counts.FATES), self._experiment.scenario.energy
        energy_uj = (counters * self._cost_uj).sum(axis=1) - tally.shaped * self._burst_uj
        energy_uj += tally.shaped_ms * energy.send_mw + tally.listen_ms * energy.listen_mw
        energy_uj -= fates[:, counts.UNCONFIRMED] * self._experiment.listen_uj
        totals = np.column_stack([counters, energy_uj])
        by_group = np.add.reduceat(totals, self._group_starts)
        whole = totals.sum(axis=0)
        rates = traffic(np.concatenate([whole[None], by_group]))
        successes = totals[:, counts.ACKS] + fates[:, counts.UNANSWERED]
        fairness = _jain(shares(successes, totals[:, counts.ATTEMPTS], totals[:, counts.SILENCES]))
        ends = np.add.reduceat(fates[:, 1:], self._group_starts, dtype=float)
        if not self._experiment.unslotted:
            ends[:, :-1] = np.nan
        sums = whole[_UNCURVED_SUMS], ends.sum(axis=0)
        finals = np.concatenate([curves[:, -1], rates[0], [fairness], *sums])
        groups = np.concatenate([rates[1:], by_group.take(_SUMS, axis=1), ends], axis=1)
        return Measured(curves, finals, groups, totals)
