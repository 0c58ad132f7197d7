"""What each choice costs a device, by the scenario's [energy] table."""

from typing import NamedTuple

from radio.attempt import NONE
from testbed.scenario.model import Scenario


class Costs(NamedTuple):
    """The energy that each of a device's actions takes."""

    sense_uj: float
    send_mw: float
    """At full power."""
    listen_uj: float
    retune_uj: float


def costs_of(scenario: Scenario) -> Costs:
    energy = scenario.energy
    sense_uj = 0.0 if scenario.feedback == "ack" else energy.sense_uj
    return Costs(sense_uj, energy.send_mw, energy.listen_uj, energy.retune_uj)


class Meter:
    """Tells a policy what each choice cost. But for faults, its sum is the result's energy."""

    def __init__(self, costs: Costs) -> None:
        self.sense_uj, self.send_mw, self.listen_uj, self.retune_uj = map(float, costs)
        self.channel = NONE

    def spend(self, channel: int, transmitted: bool, burst_ms: float, power: float) -> float:
        """`power` is a share of the full power."""
        retuned = (channel != self.channel) & (self.channel != NONE)
        self.channel = channel
        sent_uj = self.send_mw * burst_ms * power + self.listen_uj if transmitted else 0.0
        return self.sense_uj + sent_uj + (self.retune_uj if retuned else 0.0)
