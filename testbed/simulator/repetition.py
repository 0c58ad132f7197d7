"""Run repetitions of one contender."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from policies.catalogue import POLICIES
from radio.arrays import Ints
from radio.streams import Role
from testbed.analysis.measures import Measured, Yardstick
from testbed.analysis.outcome import Batch
from testbed.analysis.tally import Tally
from testbed.core.interrupts import interruptible
from testbed.players.briefing import Briefer
from testbed.players.build import build_player, stream_of
from testbed.scenario.experiment import Experiment
from testbed.simulator.engine import BLOCK_SLOTS, LOG_WIDTH, Engine, Link, outages_of
from testbed.simulator.native.packing import Heap

Log = Callable[[range, Ints], None]
"""Takes a block's slots, and a row of `Attempt.numbers` for each attempt in them."""

_LOG_ROWS = 200_000
_BLOCK_DECISIONS = 2_000_000
"""Compiled code is deaf to Ctrl-C until its block ends."""


def _go_on() -> None:
    pass


class Runner:
    def __init__(self, experiment: Experiment, compiled: bool = True) -> None:
        self._experiment = experiment
        self.yardstick = Yardstick(experiment, experiment.scenario.slots)
        self._briefer = Briefer(experiment)
        self._compiler = None
        if compiled and all(group.policy in POLICIES for group in experiment.scenario.devices):
            from testbed.simulator.compiled import Compiler  # imports numba, which is slow

            self._compiler = Compiler()

    def _links(self, repetition: int, heap: Heap) -> list[Link]:
        rates = self._experiment.scenario.simulator
        errs = rates.false_alarm + rates.missed_detection + rates.frame_loss > 0
        together: dict[str, object] = {}
        links = []
        briefings = self._briefer.briefings(repetition)
        for briefing, group in zip(briefings, self._experiment.groups, strict=True):
            player = build_player(briefing, together)
            if self._compiler:
                kind = group.policy, group.index, *group.params.items()
                player.decider = self._compiler.decider(player.decider, kind, heap)
            errors = stream_of(briefing, Role.LINK_ERRORS, errs)
            acks = stream_of(briefing, Role.ACK_LOSS, group.ack_loss > 0)
            links.append(Link(player, errors, acks, group.ack_loss))
        return links

    def _interruptible(self, check: Callable[[], None]) -> AbstractContextManager[None]:
        check()
        return nullcontext() if self._compiler else interruptible(check)

    def run(
        self, repetition: int, log: Log | None = None, check: Callable[[], None] = _go_on
    ) -> Measured:
        return self.yardstick.measure(self.play(repetition, log, check), repetition)

    def play(self, repetition: int, log: Log | None, check: Callable[[], None]) -> Tally:
        """`check` is called between blocks of slots, and may raise to stop the run."""
        experiment, heap = self._experiment, Heap()
        with self._interruptible(check):
            links = self._links(repetition, heap)
        awake = sum(group.count * group.activity for group in experiment.scenario.devices)
        most = _LOG_ROWS // len(links) if log else math.ceil(_BLOCK_DECISIONS / awake)
        block = min(BLOCK_SLOTS, most)
        tally = self.yardstick.new_tally()
        outages = outages_of(experiment, repetition)
        engine = Engine(experiment, links, tally, block * len(links) if log else 0, outages)
        run = self._compiler.engine(engine, heap) if self._compiler else engine.run
        occupancy = experiment.occupancy(repetition)
        slots = experiment.scenario.slots
        for first in range(0, slots, block):
            free = occupancy.take(min(block, slots - first))
            engine.free[: free.size] = free.ravel()
            with self._interruptible(check):
                rows = run(first, first + len(free))
            if log:
                log(range(first, first + len(free)), engine.log.reshape(-1, LOG_WIDTH)[:rows])
        return tally


def run_batch(
    experiment: Experiment, repetitions: range, check: Callable[[], None] = _go_on
) -> Batch:
    runner = Runner(experiment)
    tallies = {repetition: runner.play(repetition, None, check) for repetition in repetitions}
    # Measured one after another, and not between runs, they take a third of the time.
    return Batch.of([runner.yardstick.measure(t, repetition) for repetition, t in tallies.items()])
