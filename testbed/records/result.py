"""Open a result folder."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from radio.traffic import NEVER
from testbed.analysis.measures import Yardstick
from testbed.analysis.outcome import Batch, Outcome, Pool
from testbed.hosting.build import Builder
from testbed.records.folder import PathLike
from testbed.records.silences import count_silences
from testbed.records.slots import DEVICE_LOST, NONE, Slots, read_slots
from testbed.records.summary import Summary, read_summary
from testbed.records.tables import read_outcomes
from testbed.scenario import loading
from testbed.scenario.contenders import label
from testbed.scenario.experiment import Experiment

_BLOCK_SLOTS = 2000


@dataclass(frozen=True)
class Result:
    """A run or a simulation, whole or partial."""

    folder: Path
    summary: Summary = field(repr=False)
    """The fields of summary.json, as attributes."""
    contenders: list[Outcome] = field(repr=False)
    slots: Slots | None = field(repr=False)
    """What slots.csv holds, if there is one."""
    _experiment: Experiment = field(repr=False)


def open_result(folder: PathLike) -> Result:
    """Read what `run` or `simulate` left in a folder. This runs none of the user's code."""
    path = Path(folder).expanduser()
    summary = read_summary(path)
    experiment = loading.read(path / "scenario.toml")
    slots = None
    if summary.command == "run" or (path / "slots.csv").exists():
        slots = read_slots(path / "slots.csv", len(experiment.groups), experiment.channels)
    if summary.command == "run" and slots is not None:
        # The rows are the record: a killed controller left no totals.
        if summary.status == "complete" and len(slots) < summary.slots:
            summary = replace(summary, status="failed", reason="slots.csv has lost rows")
        summary = replace(summary, slots=len(slots))
        outcomes = [measure_slots(experiment, slots)] if len(slots) else []
    else:
        labels = [result["label"] for result in summary.results]
        outcomes = read_outcomes(path, labels) if labels else []
    return Result(path, summary, outcomes, slots, experiment)


def measure_slots(experiment: Experiment, slots: Slots) -> Outcome:
    """Count recorded rows with the tally that the simulator uses."""
    lost = slots.fault == DEVICE_LOST
    leave = np.where(lost[-1], lost.argmax(axis=0), NEVER)
    yardstick = Yardstick(experiment, len(slots), leave)
    tally, builder = yardstick.new_tally(), Builder(experiment, 0)
    for number, end in enumerate(np.minimum(leave, len(slots)).tolist()):
        tally.silence(number, count_silences(slots, number, builder.traffic(number), end))
    flags = (slots.collided, slots.transmitted, slots.decoded, slots.acked)
    for first in range(0, len(slots), _BLOCK_SLOTS):
        row, device = np.nonzero(slots.channel[first : first + _BLOCK_SLOTS] != NONE)
        at = first + row, device
        columns = [*at, slots.channel[at], slots.packet[at], *(flag[at] > 0 for flag in flags)]
        for attempt in zip(*(column.tolist() for column in columns), strict=True):
            tally.attempt(*attempt)
    pool = Pool()
    pool.add(Batch.of([yardstick.measure(tally, 0)]))
    return pool.outcome(label(experiment.scenario), yardstick.checkpoints)
