"""Write repetition 0 as the slots.csv that a radio run would give."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from radio.arrays import Floats
from radio.attempt import FATE, NUMBERS, SHAPE, Attempt
from testbed.records.slots import SlotWriter
from testbed.records.states import StateWriter
from testbed.scenario.experiment import Experiment
from testbed.simulator.batch import soonest
from testbed.simulator.repetition import Runner

MAX_ROWS = 50_000_000
_NAMES = NUMBERS + SHAPE + FATE
_KINDS = [Attempt.__annotations__[name] for name in _NAMES]


def attempt_of(numbers: list[float]) -> Attempt:
    values: list[Any] = [kind(number) for kind, number in zip(_KINDS, numbers, strict=True)]
    return Attempt(**dict(zip(_NAMES, values, strict=True)))


def write_slots(experiment: Experiment, path: Path, check: Callable[[], None]) -> list[str]:
    """Also write states.csv beside it, and return any notes on that."""
    devices = range(len(experiment.groups))

    def write_block(slots: range, attempts: Floats) -> None:
        rows = {(a.slot, a.device): a for a in map(attempt_of, attempts.tolist())}
        for slot in slots:
            writer.add(rows.get((slot, device)) or Attempt(slot, device) for device in devices)
        writer.flush()
        states.flush()

    def play(runner: Runner) -> None:
        runner.play(0, write_block, check, states.add)

    with closing(SlotWriter(path)) as writer, closing(StateWriter(path.parent)) as states:
        if experiment.is_built_in:
            soonest(experiment, play, 1)
        else:
            play(Runner(experiment, compiled=False))
        states.flush()
    return list(states.problems)
