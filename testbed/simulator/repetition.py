"""Run repetitions of one contender."""

import math
from collections.abc import Callable
from contextlib import nullcontext

from policies.catalogue import POLICIES
from radio.arrays import Bools, Ints
from radio.streams import Role
from testbed.analysis.measures import Measured, Yardstick
from testbed.analysis.outcome import Batch
from testbed.hosting.build import Builder
from testbed.interrupts import interruptible
from testbed.scenario.experiment import Experiment
from testbed.simulator.engine import BLOCK_SLOTS, TRACE_FIELDS, Decider, Device, Engine
from testbed.simulator.native.packing import Heap

Tracer = Callable[[int, Bools, Ints], None]
"""Takes a block's first slot, its occupancy, and a row of TRACE_FIELDS for each attempt."""

_TRACE_ROWS = 200_000
_BLOCK_DECISIONS = 2_000_000
"""Compiled code is deaf to Ctrl-C until its block ends."""


def _go_on() -> None:
    pass


class Runner:
    def __init__(self, experiment: Experiment, compiled: bool = True) -> None:
        self._experiment = experiment
        self._yardstick = Yardstick(experiment, experiment.scenario.slots)
        self._compiler = None
        if compiled and all(group.policy in POLICIES for group in experiment.scenario.devices):
            from testbed.simulator.compiled import Compiler  # imports numba, which is slow

            self._compiler = Compiler()

    def _devices(self, repetition: int, heap: Heap) -> list[Device]:
        builder = Builder(self._experiment, repetition)
        rates = self._experiment.scenario.simulator
        errs = rates.false_alarm + rates.missed_detection + rates.frame_loss > 0
        devices = []
        for number, group in enumerate(self._experiment.groups):
            plain = builder.player(number)
            player: Decider = plain
            if self._compiler:
                player = self._compiler.player(plain, (group.policy, group.index), heap)
            errors = builder.stream(Role.LINK_ERRORS, number, errs)
            acks = builder.stream(Role.ACK_LOSS, number, group.ack_loss > 0)
            devices.append(Device(player, builder.traffic(number), errors, acks, group.ack_loss))
        return devices

    def run(
        self, repetition: int, tracer: Tracer | None = None, check: Callable[[], None] = _go_on
    ) -> Measured:
        """`check` is called between blocks of slots, and may raise to stop the run."""
        experiment, heap = self._experiment, Heap()
        with nullcontext() if self._compiler else interruptible(check):
            devices = self._devices(repetition, heap)
        awake = sum(group.count * group.activity for group in experiment.scenario.devices)
        most = _TRACE_ROWS // len(devices) if tracer else math.ceil(_BLOCK_DECISIONS / awake)
        block = min(BLOCK_SLOTS, most)
        tally = self._yardstick.new_tally()
        engine = Engine(experiment, devices, tally, block * len(devices) if tracer else 0)
        run = self._compiler.engine(engine, heap) if self._compiler else engine.run
        occupancy = experiment.occupancy(repetition)
        slots = experiment.scenario.slots
        for first in range(0, slots, block):
            free = occupancy.take(min(block, slots - first))
            engine.free[: free.size] = free.ravel()
            with interruptible(check):
                rows = run(first, first + len(free))
            if tracer:
                tracer(first, free, engine.trace.reshape(-1, TRACE_FIELDS)[:rows])
        return self._yardstick.measure(tally, repetition)


def run_batch(
    experiment: Experiment, repetitions: range, check: Callable[[], None] = _go_on
) -> Batch:
    runner = Runner(experiment)
    return Batch.of([runner.run(repetition, check=check) for repetition in repetitions])
