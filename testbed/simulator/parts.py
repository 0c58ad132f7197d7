"""Keep each finished batch on disk, so that an interrupted simulation can resume."""

import io
import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from testbed.analysis.outcome import Batch
from testbed.records import ledger
from testbed.scenario.experiment import Experiment
from testbed.simulator.repetition import awake
from testbed.simulator.workers import Task

_DECISIONS_PER_BATCH = 2_000_000
_INTERPRETED_DECISIONS_PER_BATCH = 100_000
_INTERPRETED_BATCHES = 32
_MOST_PER_BATCH = 100


def plan(contenders: Sequence[Experiment]) -> list[Task]:
    """Cut the work by its size alone, so that no sum's rounding depends on the workers.

    Whether a user's policy compiles shows only as it runs. So its batches are as large as will
    leave enough of them to share out if it does not.
    """
    scenario = contenders[0].scenario
    total = scenario.simulator.repetitions
    decisions = scenario.slots * max(awake(contenders[0]), 1)
    decisions += 1000 * len(contenders[0].groups)  # what it costs to build them
    tasks = []
    share = max(total * decisions / _INTERPRETED_BATCHES, _INTERPRETED_DECISIONS_PER_BATCH)
    for number, contender in enumerate(contenders):
        budget = _DECISIONS_PER_BATCH if contender.is_built_in else min(share, _DECISIONS_PER_BATCH)
        size = int(min(max(budget // decisions, 1), _MOST_PER_BATCH))
        tasks += [Task(number, range(i, min(i + size, total))) for i in range(0, total, size)]
    return sorted(tasks, key=lambda task: task.repetitions.start)


class Parts:
    """The finished batches that lie in a result folder."""

    def __init__(self, result_folder: Path) -> None:
        self._folder = result_folder

    def _name(self, task: Task) -> str:
        return f"parts/{task.contender}-{task.repetitions.start}-{task.repetitions.stop}.npz"

    def has(self, task: Task) -> bool:
        """A power cut can leave a part empty, and it is then made again."""
        return zipfile.is_zipfile(self._folder / self._name(task))

    def save(self, task: Task, batch: Batch) -> None:
        data = io.BytesIO()
        np.savez(data, *batch)
        ledger.write_file(self._folder, self._name(task), data.getvalue(), sealed=False)

    def load(self, task: Task) -> Batch:
        with np.load(self._folder / self._name(task)) as arrays:
            return Batch(*arrays.values())

    def remove(self) -> None:
        ledger.remove_files(self._folder, "parts/")
