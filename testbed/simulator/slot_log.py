"""Write repetition 0 as the slots.csv that a radio run would give."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from radio.arrays import Ints
from radio.attempt import NUMBERS, Attempt
from testbed.records.slots import SlotWriter
from testbed.records.states import StateWriter
from testbed.scenario.experiment import Experiment
from testbed.simulator.repetition import Runner, is_built_in

MAX_ROWS = 50_000_000


def write_slots(experiment: Experiment, path: Path, check: Callable[[], None]) -> list[str]:
    """Also write states.csv beside it, and return any notes on that."""
    devices = range(len(experiment.groups))

    def write_block(slots: range, attempts: Ints) -> None:
        rows = {
            (row[0], row[1]): Attempt(**dict(zip(NUMBERS, row, strict=True)))
            for row in attempts.tolist()
        }
        for slot in slots:
            writer.add(rows.get((slot, device)) or Attempt(slot, device) for device in devices)
        writer.flush()
        states.flush()

    with closing(SlotWriter(path)) as writer, closing(StateWriter(path.parent)) as states:
        Runner(experiment, is_built_in(experiment)).play(0, write_block, check, states.add)
        states.flush()
    return list(states.problems)
