"""What each choice costs a device, by the scenario's [energy] table."""

from typing import NamedTuple

from radio.attempt import NONE, Attempt, power_share
from testbed.scenario.experiment import Experiment


class Costs(NamedTuple):
    """The energy that each of a device's actions takes."""

    sense_uj: float
    send_mw: float
    """At full power."""
    listen_uj: float
    listen_mw: float
    retune_uj: float


def costs_of(experiment: Experiment) -> Costs:
    energy = experiment.scenario.energy
    sense_uj = 0.0 if experiment.scenario.feedback == "ack" else energy.sense_uj
    return Costs(sense_uj, energy.send_mw, experiment.listen_uj, energy.listen_mw, energy.retune_uj)


class Meter:
    """Tells a policy what each choice that it observes has cost."""

    def __init__(self, costs: Costs) -> None:
        self.sense_uj, self.send_mw, self.listen_uj = map(float, costs[:3])
        self.listen_mw, self.retune_uj = map(float, costs[3:])
        self.channel = NONE

    def spend(self, attempt: Attempt) -> float:
        retuned = (attempt.channel != self.channel) & (self.channel != NONE)
        self.channel = attempt.channel
        sent_uj = 0.0
        if attempt.transmitted:
            power = 1.0 if attempt.power_db == 0.0 else power_share(attempt.power_db)  # is quicker
            sent_uj = self.send_mw * attempt.burst_ms * power + self.listen_uj
            sent_uj += self.listen_mw * attempt.listen_ms
        return self.sense_uj + sent_uj + (self.retune_uj if retuned else 0.0)
