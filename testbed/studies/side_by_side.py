"""Do several loopback runs at once, on this host's cores or on a Dask cluster.

A worker records in a scratch folder and returns the files. It so needs none of the caller's, and
killing it cannot harm the study's folder.
"""

import tempfile
from collections.abc import Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import NamedTuple, NoReturn

from msgspec.structs import replace

from testbed.controller.network import listening
from testbed.controller.run import run_on_radio
from testbed.core.errors import InputError, Interrupted, RunError, cause
from testbed.core.interrupts import deferred_interrupts
from testbed.core.progress import ChannelState, Progress
from testbed.records import folder as folders
from testbed.records import ledger
from testbed.records.summary import Summary, identity, read_summary, write_summary
from testbed.scenario.experiment import Experiment
from testbed.scenario.files import paths
from testbed.scenario.files.saving import INPUTS, saved_files
from testbed.scenario.traces.recordings import is_recording
from testbed.simulator import workers

_SUMMARY = "summary.json"


class Step(NamedTuple):
    """One result that a study must make: its experiment, its folder and its title."""

    experiment: Experiment
    place: Path
    title: str


class _Parcel(NamedTuple):
    """A finished run as a worker returns it: the summary, the files and any failure."""

    summary: Summary | None
    """None if the run did not begin."""
    files: dict[str, bytes]
    failure: str


def check(experiment: Experiment, on_cluster: bool) -> None:
    """Refuse what two runs cannot both have, or what a cluster's worker would lack."""
    scenario = experiment.scenario

    def refuse(reason: str) -> NoReturn:
        option = "--scheduler" if on_cluster else "--jobs"
        raise InputError(f"{experiment.origin}: {reason}, or leave out {option}.")

    if experiment.backend.radios:
        refuse("radio.backend: a USRP serves one run at a time. Use loopback")
    for name, node in scenario.nodes.items():
        if node.manual:
            refuse(f"nodes.{name}.manual: a node started by hand joins only one run. Remove it")
        if node.host:
            refuse(f"nodes.{name}.host: runs side by side keep to one host each. Remove it")
    if on_cluster and scenario.network.keys:
        refuse("network.keys: secret keys are not sent to workers. Remove it")
    if listening(experiment).port:
        refuse("network.listen: two runs cannot share a port. Remove the port")


def run(steps: Sequence[Step], jobs: int, scheduler: str | None, progress: Progress) -> None:
    """Store each run as it ends. The first that fails stops the others."""
    with deferred_interrupts() as check_signals, ExitStack() as stack:
        scratch = None if scheduler else stack.enter_context(_scratch_folder(None))
        traces, which = _traces([step.experiment for step in steps])
        calls = {
            number: (partial(_record, step.experiment, str(step.place), scratch), which[number])
            for number, step in enumerate(steps)
        }
        if scheduler:
            ended = workers.call_on_cluster(traces, calls, check_signals, scheduler, progress.note)
        else:
            ended = workers.call_on_cores(traces, calls, check_signals, min(jobs, len(steps)))
        stack.enter_context(closing(ended))
        stack.callback(progress.stop)
        progress.context = ""
        progress.start(steps[0].experiment.scenario.name, "runs", len(steps))
        for done, (number, parcel) in enumerate(ended, 1):
            _store(parcel, steps[number], progress)
            progress.update(done)


def _scratch_folder(within: str | None) -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="airbandit-", dir=within)


def _copied_trace(experiment: Experiment) -> str | None:
    """The file that a result keeps a copy of. It keeps none of a recording."""
    channels = experiment.scenario.channels
    return None if is_recording(channels) else channels.trace


def _traces(experiments: Sequence[Experiment]) -> tuple[list[bytes], list[int]]:
    """The distinct traces' files, the first standing for none, and which each experiment has."""
    files: list[bytes] = [b""]
    numbers: dict[Path, int] = {}
    which = [0] * len(experiments)
    for i, experiment in enumerate(experiments):
        if trace := _copied_trace(experiment):
            if (path := paths.locate(experiment.folder, trace)) not in numbers:
                numbers[path] = len(files)
                files.append(saved_files(experiment)[f"{INPUTS}/0/{path.name}"])
            which[i] = numbers[path]
    return files, which


def _store(parcel: _Parcel, step: Step, progress: Progress) -> None:
    if parcel.summary:
        # The worker's identity is of its own copy of the trace, and of its own libraries.
        summary = replace(parcel.summary, identity=identity([step.experiment]))
        unfinished = replace(summary, status="interrupted", reason="it was killed while storing")
        folders.begin(folders.claim(step.place, step.experiment, True), step.experiment, unfinished)
        for name, data in parcel.files.items():
            ledger.write_file(step.place, name, data)
        write_summary(step.place, summary)
        for note in summary.notes:
            progress.note(note)
    if parcel.failure:
        raise RunError(f"{step.title}: {parcel.failure}")


class _OnCluster(Progress):
    """Progress on a cluster's worker. It stops the run once the caller has gone."""

    def update(self, done: int, channels: Sequence[ChannelState] = ()) -> None:
        if workers.is_abandoned():
            raise RunError("the sweep has stopped")


def _record(experiment: Experiment, place: str, scratch: str | None, trace: bytes) -> _Parcel:
    """Do one run on a worker. A cluster's worker is given no `scratch`, and uses its own folder."""
    progress = Progress() if scratch else _OnCluster()
    try:
        with _scratch_folder(scratch or workers.workers_folder()) as own:
            folder, failure = Path(own, "result"), ""
            experiment = _with_trace(experiment, trace, Path(own, INPUTS))
            try:
                run_on_radio(experiment, folder, False, False, progress)
            except (Interrupted, RunError) as error:
                failure = str(error).replace(str(folder), place)
            if not (folder / _SUMMARY).exists():
                return _Parcel(None, {}, failure)
            names = [n for n in ledger.listed(folder) if n != _SUMMARY and (folder / n).exists()]
            files = {name: (folder / name).read_bytes() for name in names}
            return _Parcel(read_summary(folder), files, failure)
    except OSError as error:
        return _Parcel(None, {}, cause(error))


def _with_trace(experiment: Experiment, trace: bytes, folder: Path) -> Experiment:
    """A result keeps a copy of its trace, for which the worker must have the file."""
    scenario = experiment.scenario
    if not (name := _copied_trace(experiment)):
        return experiment
    folder.mkdir()
    (path := folder / Path(name).name).write_bytes(trace)
    return replace(
        experiment,
        scenario=replace(scenario, channels=replace(scenario.channels, trace=str(path))),
        trace_stamp=paths.stamp(folder, path.name),
    )
