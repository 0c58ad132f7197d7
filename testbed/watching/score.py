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

_POINTS = 200
MEANINGS = {
    "regret": "Regret counts the successes that the devices' choices gave up, against the best "
    "assignment of channels. It levels off once they have learned.",
    "ack_regret": "This regret counts the ACKs by which the devices fall short of what the best "
    "assignment of channels expects. It levels off once they have learned, unless frames are lost.",
    "success_rate": "The success rate is the share of attempts that got an ACK.",
    "delivery_ratio": "This is the share of attempts whose burst the gateway decoded.",
}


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
        self.verdict = self._verdict(dict(zip(CURVES, curves[:, -1], strict=True)))
        points = np.column_stack([yardstick.checkpoints, self._values(curves)])
        self._extend(points[yardstick.checkpoints > before])

    def _verdict(self, sums: dict[str, float]) -> str:
        if self.measure in OVER_TIME:
            count, attempts = sums[OVER_TIME[self.measure]], sums["attempts"]
            return f"{count:,.0f} of {attempts:,.0f} attempts succeeded."
        if not (best := sums["acks"] + sums["ack_regret"]):
            return ""
        share = 1 - sums[self.measure] / best
        what = "choices were worth" if self.measure == "regret" else "ACKs came to"
        return f"The devices' {what} {share:.1%} of what the best assignment of channels expects."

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
