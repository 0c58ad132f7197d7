"""Write repetition 0 as the slots.csv that a radio run would give."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from radio.arrays import Bools, Ints
from testbed.records.slots import NONE, Row, SlotWriter
from testbed.scenario.experiment import Experiment
from testbed.simulator.repetition import Runner

MAX_ROWS = 50_000_000


def write_trace(experiment: Experiment, path: Path, check: Callable[[], None]) -> None:
    devices = range(len(experiment.groups))
    senses = experiment.scenario.feedback != "ack"

    def write_block(first: int, free: Bools, attempts: Ints) -> None:
        rows = {}
        for slot, device, channel, packet, collided, sent, decoded, acked in attempts.tolist():
            truth, sensed = int(free[slot - first, channel]), sent if senses else NONE
            rows[slot, device] = Row(
                slot, device, channel, truth, collided, sensed, sent, acked, "", decoded, packet
            )
        for slot in range(first, first + len(free)):
            writer.add(rows.get((slot, device)) or Row(slot, device) for device in devices)
        writer.flush()

    with closing(SlotWriter(path)) as writer:
        Runner(experiment).run(0, write_block, check)
