"""The leading measure so far, by the report's own yardstick."""

import numpy as np

from radio.arrays import Floats
from radio.attempt import DEVICE_LOST, NONE
from radio.traffic import NEVER
from testbed.analysis.measures import CURVES, OVER_TIME, Yardstick
from testbed.analysis.tally import Tally
from testbed.scenario.experiment import Experiment
from testbed.scenario.rules.cautions import leading_measure
from testbed.watching.tail import Rows
from testbed.watching.verdict import verdict

_POINTS = 200


class Score:
    """The curve of the leading measure, which is extended as rows come in.

    Each curve is what the slots so far allowed, plus a sum over the rows.

    So a tally of the new rows alone lacks only the earlier rows' sum, which is carried over.
    """

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self.measure = leading_measure([(experiment, True)])
        self._leave = np.full(len(experiment.groups), NEVER)
        self._carried = np.zeros((len(CURVES), 1))
        self.slots = 0
        self.verdict = ""
        self.curve: Floats = np.zeros((0, 2))
        """Slots and the measure after them, at no more than some 200 points."""

    def add(self, rows: Rows) -> None:
        lost = np.where(rows["fault"] == DEVICE_LOST.encode(), rows["slot"], NEVER)
        self._leave = np.minimum(self._leave, lost.min(axis=0))
        before, self.slots = self.slots, self.slots + len(rows)
        yardstick = Yardstick(self._experiment, self.slots, self._leave)
        tally = yardstick.new_tally()
        allowed = yardstick.measure(tally, 0).curves
        _count(tally, rows[(rows["channel"] != NONE) & (rows["packet"] != NONE)])
        curves = yardstick.measure(tally, 0).curves + self._carried
        self._carried = (curves - allowed)[:, -1:]
        sums = dict(zip(CURVES, curves[:, -1].tolist(), strict=True))
        self.verdict = verdict(self._experiment, self.measure, self.slots, sums)
        points = np.column_stack([yardstick.checkpoints, self._values(curves)])
        self._extend(points[yardstick.checkpoints > before])

    def _values(self, curves: Floats) -> Floats:
        named: dict[str, Floats] = dict(zip(CURVES, curves, strict=True))
        if self.measure not in OVER_TIME:
            return named[self.measure].round(4) + 0.0  # no rounding dust, and no −0
        above, below = named[OVER_TIME[self.measure]], named["attempts"]
        ratios: Floats = above / np.where(below > 0, below, np.nan)
        return ratios

    def _extend(self, points: Floats) -> None:
        curve = np.concatenate([self.curve, points])
        _, spaced = np.unique(curve[:-1, 0] * _POINTS // self.slots, return_index=True)
        self.curve = curve[[*spaced, -1]]


def _count(tally: Tally, attempts: Rows) -> None:
    """The part of `Tally.count` on which regret and the success rate rest, for all rows at once."""
    stretch = np.searchsorted(tally.checkpoints, attempts["slot"], "right")
    cell = stretch * tally.cells + tally.first_cell[attempts["device"]] + attempts["channel"]
    np.add.at(tally.chosen, cell, 1)
    np.add.at(tally.collided, cell[attempts["collided"] > 0], 1)
    np.add.at(tally.acks, stretch[attempts["acked"] > 0], 1)
    np.add.at(tally.decoded, stretch[attempts["decoded"] > 0], 1)
