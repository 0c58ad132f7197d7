"""One pass through a scenario, a slot at a time, on the simulator."""

from typing import cast

from radio.arrays import Bools
from radio.attempt import NONE, Attempt
from testbed.agents.stand_ins import Puppet
from testbed.analysis.measures import Yardstick
from testbed.players.briefing import Briefer
from testbed.players.build import build_player
from testbed.players.deciders import PolicyDecider
from testbed.scenario.experiment import Experiment
from testbed.simulator.engine import Link
from testbed.simulator.modelled import engine_for
from testbed.user_code.running import put_away


class Episode:
    """One pass through a scenario, in which each device's policy is a `Puppet` of its agent."""

    def __init__(self, experiment: Experiment) -> None:
        self.briefings = Briefer(experiment).briefings(0)
        self.players = [build_player(briefing) for briefing in self.briefings]
        put_away()
        self.puppets = [cast(Puppet, cast(PolicyDecider, p.decider).policy) for p in self.players]

    def play(self, slot: int, free: Bools) -> list[Attempt]:
        """Act on the puppets' choices, show them what came of it, and return the slot's rows."""
        raise NotImplementedError

    def close(self) -> None: ...


class SimulatedEpisode(Episode):
    """An episode that the simulator plays."""

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        links = [Link(*each, experiment) for each in zip(self.players, self.briefings, strict=True)]
        tally = Yardstick(experiment, experiment.scenario.slots).new_tally()
        self._engine = engine_for(experiment)(experiment, 0, links, tally, 0)

    def play(self, slot: int, free: Bools) -> list[Attempt]:
        self._engine.free[: len(free)] = free
        self._engine.run(slot, slot + 1)
        attempts = (player.attempt for player in self.players)
        return [
            a if a.slot == slot and a.channel != NONE else Attempt(slot, a.device) for a in attempts
        ]
