"""Choose a result folder, and never lose what is in one."""

import os
import re
import time
from pathlib import Path

from testbed.core.errors import InputError
from testbed.records import ledger, live, lock
from testbed.records.summary import Summary, write_summary
from testbed.scenario.experiment import Experiment
from testbed.scenario.files.saving import saved_files

PathLike = str | os.PathLike[str]

_TABLES = ("slots", "repetitions", "curves", "devices", "groups", "links", "states", "bursts")
_OTHERS = ("summary.json", "report.html", "waterfall.npz", "radios.json", "check.json")
_NAMES = (*_OTHERS, *(f"{name}.csv" for name in _TABLES))


def slug(name: str) -> str:
    return re.sub(r"[^\w.=-]+", "-", name).strip("-.")[:50] or "run"


def _fresh(name: str) -> Path:
    """Make a new folder under ./results; two runs at once get one each."""
    stem = f"{slug(name)}-{time.strftime('%Y%m%d-%H%M%S')}"
    Path("results").mkdir(exist_ok=True)
    attempt = 1
    while True:
        folder = Path("results", stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            folder.mkdir()
        except FileExistsError:
            attempt += 1
        else:
            lock.take(folder)
            return folder


def take(out: PathLike | None, name: str) -> Path:
    """Return `out`, or else a new folder with this name, locked for the rest of the job."""
    if out is None:
        return _fresh(name)
    folder = Path(out).expanduser()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    lock.take(folder)
    return folder


def claim(out: PathLike | None, experiment: Experiment, overwrite: bool) -> Path:
    """Return a folder in which the experiment's result would replace no file of the user's."""
    folder = take(out, experiment.scenario.name)
    if out is None:
        return folder
    if ledger.listed(folder).keys() & {"summary.json", "scenario.toml"}:
        if not overwrite:
            raise InputError(
                f"{folder} already holds a result. Give another --out, or pass --overwrite."
            )
        if Path(experiment.folder).resolve() == folder.resolve():
            raise InputError(f"{folder} holds the scenario being run. Give another --out.")
    elif any(folder.iterdir()) and not ledger.is_cleared(folder):
        raise InputError(
            f"{folder} holds files that are no result, such as {min(folder.iterdir()).name}. Give "
            "--out a new folder."
        )
    recordings = [
        f"iq/{node}.sigmf-{part}"
        for node in experiment.scenario.radio.record_nodes
        for part in ("data", "meta")
    ]
    ledger.refuse_foreign(folder, [*_NAMES, live.NAME, *recordings, *saved_files(experiment)])
    return folder


def begin(folder: Path, experiment: Experiment, summary: Summary | None) -> None:
    """Put a new result's first files in place of an earlier result. A check has no summary."""
    files = saved_files(experiment)  # first, as the trace may be the earlier result's copy
    ledger.remove_files(folder)
    for name, data in files.items():
        ledger.write_file(folder, name, data)
    if summary:
        write_summary(folder, summary)
