"""The result so far in a sentence, by the yardstick with which the report will open."""

from collections.abc import Mapping

from testbed.analysis.measures import OVER_TIME
from testbed.reporting.yardsticks import bursts_share_channels, scheduled
from testbed.scenario.experiment import Experiment


def verdict(experiment: Experiment, measure: str, slots: int, sums: Mapping[str, float]) -> str:
    """`sums` has the last value of each curve."""
    if not (attempts := sums["attempts"]):
        return ""
    successes = sums[OVER_TIME.get(measure, "acks")]
    got = f"{successes / attempts:.1%} of the attempts succeeded."
    if measure not in OVER_TIME:
        best, how = sums["acks"] + sums["ack_regret"], "the best assignment of channels"
    elif bursts_share_channels(experiment):
        return f"{got} No best possible is known, since bursts can share a channel."
    else:
        best, how = scheduled(experiment, 0, slots, attempts), "a central scheduler"
        how += " with no occupant" * bool(experiment.scenario.channels.occupant)
    if round(best, 4) <= 0:
        return f"{got} No channel was ever free."
    return f"{got} That is {successes / best:.1%} of the successes that {how} would average."
