"""Whether a folder's run goes on, and if not, how it ended."""

import shlex
from collections.abc import Set
from pathlib import Path

from testbed.core.errors import InputError
from testbed.records import lock
from testbed.records.summary import UNCLOSED, Summary, read_summary
from testbed.scenario.names import PRIMARY
from testbed.watching.view import Status


def waiting(seconds: int, awaited: Set[str]) -> Status:
    whom = ["the occupant"] * (PRIMARY in awaited)
    if devices := sorted(awaited - {PRIMARY}, key=lambda name: (len(name), name)):
        whom.append(f"the policy of {', '.join(devices)}")
    why = f" The run is waiting for {' and '.join(whom)} to return." if whom else ""
    return Status("waiting", f"No slot has ended for {seconds:,} s.{why}")


def ending(summary: Summary) -> Status:
    """How a run ended, given that it is no longer in progress."""
    if summary.reason == UNCLOSED:
        return Status("killed", "its controller ended without closing the record")
    return Status(summary.status, summary.reason)


def report_command(folder: Path) -> str:
    return shlex.join(["airbandit", "report", str(folder)])


def require_in_progress(folder: Path) -> None:
    if lock.has_run(folder):
        return
    for point in filter(lock.has_run, folder.glob("points/*")):
        command = shlex.join(["airbandit", "watch", str(point)])
        raise InputError(f"{folder}: holds a sweep. To watch its present run: {command}")
    if not (folder / "summary.json").is_file():
        raise InputError(
            f"{folder}: no run is in progress there. Name the folder that `airbandit run` is "
            "writing: its --out, or the newest in ./results."
        )
    summary = read_summary(folder)
    phase, lines = (status := ending(summary)).phase, status.detail.splitlines()
    detail = " ".join(lines[:1] + lines[1:][-1:])  # a traceback ends with its exception
    how = {"complete": "is complete", "failed": "failed"}.get(phase, f"was {phase}")
    what = f"its run {how} ({detail})" if detail else f"its run {how}"
    if summary.command != "run":
        what = "it holds a simulation"
    remedy = f"To draw it: {report_command(folder)}"
    if (report := folder / "report.html").is_file():
        remedy = f"Its report is {report}"
    raise InputError(f"{folder}: {what}, so there is nothing to watch. {remedy}")
