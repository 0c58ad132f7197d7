"""How fast a run's slots come, and whether the next is overdue."""

import time
from pathlib import Path

from testbed.records.live import PATIENCE_S, SLOWEST_PACE
from testbed.scenario.experiment import Experiment


class Rhythm:
    """Times a run by its files, so that a page that opens late knows as much as any."""

    def __init__(self, folder: Path, experiment: Experiment) -> None:
        self._record = folder / "slots.csv"
        self._began = (folder / "scenario.toml").stat().st_mtime
        clocked_ms = experiment.band.milliseconds(experiment.slot.ticks)
        self._least_s = clocked_ms / 1e3 if experiment.backend.real_time else 0.0
        self.slot_s = 0.0
        """How long a slot has taken on average."""
        self.waited_s = 0
        """Since the last slot, if that is too long."""

    def advance(self, slots: int, held_up: bool) -> None:
        latest = self._record.stat().st_mtime
        self.slot_s = max((latest - self._began) / max(slots - 1, 1), self._least_s)
        # The slowest pace is allowed for, until two slots have shown the run's own.
        usual_s = self.slot_s if slots > 1 else max(self.slot_s, 1 / SLOWEST_PACE)
        idle_s = time.time() - latest
        is_late = idle_s > PATIENCE_S + (0 if held_up else usual_s)
        self.waited_s = int(idle_s) if is_late else 0
