"""Play one slot at a time for outside agents, with the engine compiled."""

from functools import lru_cache, partial
from typing import Any

import numpy as np
from msgspec.structs import replace

from radio.arrays import Bools, Floats
from testbed.analysis.measures import Yardstick
from testbed.core.progress import announce
from testbed.players.agents import AgentDecider, Board
from testbed.players.briefing import Briefing
from testbed.players.occupants import build_occupant
from testbed.players.player import Player
from testbed.scenario.experiment import Experiment
from testbed.simulator.compiled import Compiler, notice
from testbed.simulator.engine import LOG_WIDTH, Engine, Link
from testbed.simulator.modelled import engine_for
from testbed.simulator.native.packing import Heap, layout_of
from testbed.simulator.occupied import OccupiedEngine, Runs

_DRAWN_AHEAD = 256


@lru_cache(16)
def _compiler_for(name: str, kind: str) -> Compiler:
    """One for all episodes of a scenario: working out its layouts would be most of a reset."""
    return Compiler(partial(announce, notice(f"the environment for {name}")))


class BoardKeeper:
    """Has an engine play, and keeps the agents' board up to date around that."""

    def __init__(self, inner: Runs, board: Board, players: list[Player]) -> None:
        self.inner = inner
        self.board = board
        self.traffics = [player.traffic for player in players]

    def run(self, first: int, stop: int) -> int:
        self.board.clear()
        rows = self.inner.run(first, stop)
        self.board.allow(self.traffics, stop)
        return rows


class Stepper:
    """Plays repetition 0, slot after slot. It can be copied or pickled between two slots.

    The players that it is given stand still meanwhile, since compiled code works on copies. The
    occupant stays in Python, which is quick enough beside an agent.
    """

    def __init__(
        self, experiment: Experiment, briefings: list[Briefing], players: list[Player], board: Board
    ) -> None:
        self._players, self._board = players, board
        self._deciders = [player.decider for player in players]
        links = [Link(*each, experiment) for each in zip(players, briefings, strict=True)]
        tally = Yardstick(experiment, experiment.scenario.slots).new_tally()
        self._engine: Engine = engine_for(experiment)(experiment, 0, links, tally, len(links))
        self._occupancy = experiment.occupancy(0)
        self._ahead = np.zeros((0, experiment.channels), dtype=np.bool_)
        self._around = None
        if occupant := build_occupant(experiment, 0):
            self._around = OccupiedEngine(experiment, 0, self._engine, occupant, 0)
            self._around.inner = self
        self.occupant = occupant
        self._rows = 0
        self._kind = experiment.scenario.name, repr(replace(experiment.scenario, seed=0))
        self._compile()

    def _compile(self) -> None:
        compiler, heap = _compiler_for(*self._kind), Heap()
        for player, decider in zip(self._players, self._deciders, strict=True):
            player.decider = compiler.decider(decider, AgentDecider, heap)
        keeper = BoardKeeper(compiler.engine(self._engine, heap), self._board, self._players)
        self._heap, self._run = heap, compiler.engine(keeper, heap).from_python()
        self._input = (self._around or self._engine).free[: self._engine.channels]

    def __getstate__(self) -> dict[str, Any]:
        for value in (self._engine, *self._deciders):
            self._heap.unpack(value, layout_of(value))
        return {k: v for k, v in vars(self).items() if k not in ("_heap", "_run", "_input")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._compile()

    def run(self, first: int, stop: int) -> int:
        """The compiled engine, as the one around it calls it."""
        self._rows = self._run(first, stop)
        return self._rows

    def play(self, slot: int) -> None:
        if not (row := slot % _DRAWN_AHEAD):
            self._ahead = self._occupancy.take(_DRAWN_AHEAD)
        self._input[:] = self._ahead[row]
        if self._around:
            self._around.run(slot, slot + 1)
        else:
            self.run(slot, slot + 1)

    @property
    def free(self) -> Bools:
        """In the last slot."""
        return self._engine.free[: self._engine.channels]

    @property
    def log(self) -> Floats:
        """A row of `Attempt.numbers` for each choice of a channel in the last slot."""
        return self._engine.log.reshape(-1, LOG_WIDTH)[: self._rows]
