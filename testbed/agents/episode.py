"""One pass through a scenario, a slot at a time, on the simulator."""

from collections.abc import Sequence

from radio.attempt import Attempt
from testbed.players.agents import Board
from testbed.players.briefing import Briefer
from testbed.players.build import build_agent, build_player, setup_of
from testbed.scenario.experiment import Experiment
from testbed.simulator.slot_log import attempt_of
from testbed.user_code.running import put_away


class Episode:
    """One pass through a scenario, in which each device acts on what its agent put on `board`."""

    def __init__(self, experiment: Experiment, may_sense: bool) -> None:
        self._briefings = Briefer(experiment).briefings(0)
        self.setups = list(map(setup_of, self._briefings))
        self.board = Board([setup.channels for setup in self.setups], may_sense)
        self._players = [build_player(b, own=build_agent(b, self.board)) for b in self._briefings]
        put_away()
        self.board.allow([player.traffic for player in self._players], 0)

    def play(self, slot: int) -> None:
        """Act on the board's choices, and post there what came of them."""
        raise NotImplementedError

    def last_slot(self) -> tuple[Sequence[bool], Sequence[Attempt]]:
        """Whether each channel was free in the slot just played, and each device's row."""
        raise NotImplementedError

    def close(self) -> None: ...


class SimulatedEpisode(Episode):
    """An episode that the simulator plays."""

    def __init__(self, experiment: Experiment, may_sense: bool) -> None:
        from testbed.simulator.stepping import Stepper  # imports numba, which is slow

        super().__init__(experiment, may_sense)
        self._slots, self._slot = experiment.scenario.slots, 0
        self._has_own_occupant = bool(experiment.own_occupant)
        try:
            self._stepper = Stepper(experiment, self._briefings, self._players, self.board)
        finally:
            put_away()
        del self._players  # only the stepper can bring them up to date for a copy

    def play(self, slot: int) -> None:
        self._slot = slot
        try:
            self._stepper.play(slot)
            if slot + 1 == self._slots and self._stepper.occupant:
                self._stepper.occupant.close()
        finally:
            if self._has_own_occupant:
                put_away()

    def last_slot(self) -> tuple[Sequence[bool], Sequence[Attempt]]:
        chose = {a.device: a for a in map(attempt_of, self._stepper.log.tolist())}
        rows = [chose.get(d) or Attempt(self._slot, d) for d in range(len(self.setups))]
        return self._stepper.free.tolist(), rows
