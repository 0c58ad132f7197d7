"""Follow a result folder, and say what the page should show of it."""

import contextlib
import os
from pathlib import Path

import numpy as np

from testbed.core.errors import AirbanditError
from testbed.core.text import counted
from testbed.records import ledger, live, lock
from testbed.records.summary import UNCLOSED, Summary, group_names, read_summary
from testbed.reporting.radio_errors import FAULT
from testbed.reporting.settings import unusual
from testbed.reporting.wording import MEANINGS, SHARE_TITLES, TITLES, number
from testbed.scenario.files import loading
from testbed.watching.devices import DeviceTrack
from testbed.watching.rhythm import Rhythm
from testbed.watching.score import Score
from testbed.watching.states import LatestStates
from testbed.watching.status import ending, report_command, waiting
from testbed.watching.tail import Tail, next_rows
from testbed.watching.view import Run, Status, View

# Packets are not followed live, so the share of decoded bursts stands in for their delivery.
_TITLES = TITLES | {"delivery_ratio": SHARE_TITLES["decoded"]}
_MEANINGS = MEANINGS | {"delivery_ratio": "An attempt succeeds here if the gateway decodes it."}


class _RunFollower:
    """Reads the growing files of one run, and keeps what the page shows of them."""

    def __init__(self, folder: Path, stamp: str) -> None:
        self.stamp = stamp
        self._experiment = experiment = loading.read(folder / "scenario.toml")
        self._unusual = unusual([self._experiment], on_radio=True)
        self._slots, self._states = Tail(folder / "slots.csv"), Tail(folder / "states.csv")
        self._score, self._latest = Score(experiment), LatestStates()
        self._rhythm = Rhythm(folder, experiment)
        self._devices = [
            DeviceTrack(name, group)
            for name, group in zip(
                group_names(experiment.scenario), experiment.scenario.devices, strict=True
            )
            for _ in range(group.count)
        ]
        self._heard = live.Live((), {})

    def advance(self, heard: live.Live | None, summary: Summary) -> None:
        self._heard = heard or self._heard  # the last stays on the page when the run ends
        if (rows := next_rows(self._slots, len(self._devices))) is not None:
            self._score.add(rows)
            for device, own in zip(self._devices, rows.T, strict=True):
                device.add(own)
        if lines := self._states.lines():
            self._latest.add(lines)
        slots = max(self._score.slots, summary.slots)  # which is ahead, if catching up
        self._rhythm.advance(slots, bool(self._heard.awaited))

    def status(self, summary: Summary) -> Status:
        """Of a run that is in progress."""
        if summary.reason == UNCLOSED and (waited_s := self._rhythm.waited_s):
            return waiting(waited_s, self._heard.awaited)
        return Status("running")

    def view(self, summary: Summary) -> Run:
        experiment, scenario, score = self._experiment, self._experiment.scenario, self._score
        described = [
            scenario.radio.backend,
            counted(experiment.channels, "channel"),
            counted(len(self._devices), "device"),
            f"{scenario.feedback} feedback",
            f"seed {scenario.seed}",
            *self._unusual,
        ]
        return Run(
            stamp=self.stamp,
            name=summary.name,
            description=" · ".join(described),
            channels=experiment.channels,
            slots=score.slots,
            planned_slots=scenario.slots,
            slot_s=self._rhythm.slot_s,
            catching_up=self._slots.is_behind or self._states.is_behind,
            notes=summary.notes,
            measure=_TITLES[score.measure],
            meaning=_MEANINGS[score.measure],
            fault_meaning=FAULT,
            verdict=score.verdict,
            value=number(score.measure, score.curve[-1, 1] if score.slots else np.nan),
            curve=score.curve[~np.isnan(score.curve[:, 1])].round(4).tolist(),
            devices=[own.view(self._heard.levels_db.get(d)) for d, own in enumerate(self._devices)],
            waterfall=self._heard.strips,
            states=self._latest.view,
        )


def _stamp(path: Path) -> str:
    """Changes when the file is written anew, and is empty if there is none."""
    try:
        status = path.stat()
    except OSError:
        return ""
    return f"{status.st_ino}-{status.st_mtime_ns}"


class Follower:
    """Reads a result folder when asked for a view. It moves on to any run that overwrites it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.absolute()
        self._run: _RunFollower | None = None
        starting = not live.read_live(folder) and lock.has_run(folder)
        self._earlier_summary = _stamp(folder / "summary.json") if starting else ""
        """Of the result that a starting run was to replace."""

    def view(self) -> View:
        folder, name = self._folder, os.fsencode(self._folder).decode(errors="replace")
        # In this order, as a run drops its lock before its file, and after its last row.
        heard, in_progress = live.read_live(folder), lock.has_run(folder)
        summary_stamp = _stamp(folder / "summary.json")
        if in_progress and not heard:
            self._earlier_summary = summary_stamp
            return View(
                name, Status("starting", "The nodes are starting, and measuring their noise.")
            )
        if not in_progress and summary_stamp in ("", self._earlier_summary):
            return View(
                str(folder), Status("failed", "it did not start, and its terminal says why")
            )
        try:
            summary, run = read_summary(folder), self._current()
            run.advance(heard, summary)
        except (AirbanditError, OSError, ValueError, LookupError) as error:
            self._run = None
            return View(name, Status("unreadable", str(error)))
        if in_progress:
            return View(name, run.status(summary), run.view(summary))
        return View(name, ending(summary), run.view(summary), report_command(Path(name)))

    def _current(self) -> _RunFollower:
        stamp = _stamp(self._folder / "scenario.toml")
        if self._run is None or stamp != self._run.stamp:
            self._run = _RunFollower(self._folder, stamp)
        return self._run

    def report(self) -> str | None:
        """The report's text, if airbandit has drawn one."""
        with contextlib.suppress(OSError):
            if not ledger.foreign(self._folder, ["report.html"]):
                return (self._folder / "report.html").read_text(encoding="utf-8")
        return None
