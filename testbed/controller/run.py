"""A radio run from start to end."""

import contextlib
import math
import shlex
from collections.abc import Callable, Iterator
from pathlib import Path

from msgspec.structs import replace

from radio.air import ARM, FIND_EDGE, LOCK, VERIFY
from radio.facts import RadioFacts
from testbed.controller.approval import approved, check_pace
from testbed.controller.fleet import Fleet, Listener
from testbed.controller.gains import gain_lines
from testbed.controller.links import Check, CheckedLink, advice_lines, check_links, why_no_run
from testbed.controller.network import Listening
from testbed.controller.recorder import Recorder
from testbed.core.errors import Interrupted, RunError, cause
from testbed.core.interrupts import deferred_interrupts
from testbed.core.progress import Progress
from testbed.records import folder as folders
from testbed.records import live
from testbed.records.radios import write_radios
from testbed.records.result import StoredResult, open_result
from testbed.records.summary import (
    UNCLOSED,
    Status,
    Summary,
    group_names,
    identity,
    results,
    versions,
    write_summary,
)
from testbed.records.tables import write_csv, write_outcomes
from testbed.scenario.experiment import Experiment
from testbed.scenario.rules.cautions import cautions
from testbed.transport.messages import Go

_LEAD_S = 0.5
"""From the controller's word to the first slot, on real radios."""
_QUICK_TOTALS_SLOTS = 20_000
"""A longer run that is stopped ends at once, and leaves its totals to `airbandit report`."""
_EPOCH_TRIES = 2
_EPOCH_S = 1000
"""What the radios are told to call the agreed pulse."""


@contextlib.contextmanager
def _running(
    experiment: Experiment, at: Listening, progress: Progress, pace: float | None = None
) -> Iterator[Fleet]:
    """Start and calibrate the nodes, and end them all afterwards."""
    with deferred_interrupts() as check:
        fleet = Fleet(experiment, at, check, pace)
        reason = ""
        try:
            fleet.start(progress.note)
            if experiment.backend.sync == "pulse":
                _agree_on_epoch(fleet, list(experiment.backend.radios))
            fleet.calibrate()
            yield fleet
        except BaseException as error:
            reason = f"the run stopped: {error}"
            raise
        finally:
            progress.stop()
            fleet.close(reason)


def _step(fleet: Fleet, step: int, value: int = 0) -> dict[str, int]:
    replies = fleet.command(Go("synchronize", step, value), Listener())
    return {name: reply.value for name, reply in replies.items()}


def _agree_on_epoch(fleet: Fleet, radios: list[str]) -> None:
    """Give all radios one time. Each step ends just after a pulse, so the next has a second."""
    for _ in range(_EPOCH_TRIES):  # a busy host can miss that second
        _step(fleet, FIND_EDGE)
        _step(fleet, ARM, _EPOCH_S)
        microseconds = _step(fleet, VERIFY)
        gateways = microseconds[radios[0]]
        odd = [name for name in radios if abs(microseconds[name] - gateways) > 1]
        if not odd:
            return
    raise RunError(
        f"{', '.join(sorted(odd))} did not agree with the gateway on the time. Check that all "
        "radios get the same PPS and the same 10 MHz, and that the hosts are not overloaded."
    )


def _soon(experiment: Experiment, fleet: Fleet) -> int:
    """A slot of the shared clock for which every node can be ready."""
    now = max(_step(fleet, LOCK).values())
    return now + 2 + math.ceil(1e3 * _LEAD_S / experiment.band.milliseconds(experiment.slot.ticks))


def link_check(
    experiment: Experiment, at: Listening, progress: Progress, radios: dict[str, RadioFacts]
) -> Check:
    """`radios` is filled in as soon as they are open, so that a failure does not lose them."""
    with _running(experiment, at, progress) as fleet:
        radios |= fleet.radios
        return check_links(experiment, fleet, _soon(experiment, fleet))


def _check_before_run(experiment: Experiment, fleet: Fleet) -> tuple[list[CheckedLink], list[str]]:
    """Return the links, and notes on them."""
    check = check_links(experiment, fleet, _soon(experiment, fleet))
    advice = advice_lines(experiment, check)
    if reason := why_no_run(experiment, check):
        raise RunError("\n".join([f"{reason}:", *advice, *gain_lines(experiment, check)]))
    return check.links, [f"Link check: {line}" for line in advice]


def run_on_radio(
    experiment: Experiment,
    out: folders.PathLike | None,
    overwrite: bool,
    confirmed: bool,
    progress: Progress,
    claimed: Callable[[Path], None] = lambda folder: None,
    pace: float | None = None,
) -> StoredResult:
    """Run and record the experiment. `claimed` is told the folder before any node starts."""
    check_pace(experiment, pace)
    experiment, at = approved(experiment, confirmed, progress)
    warnings = cautions(experiment, on_radio=True)
    for note in warnings:
        progress.note(note)
    folder = folders.claim(out, experiment, overwrite)
    with live.in_progress(folder):
        claimed(folder)
        return _record(experiment, at, folder, out is None, warnings, progress, pace)


def _record(
    experiment: Experiment,
    at: Listening,
    folder: Path,
    ours: bool,
    warnings: list[str],
    progress: Progress,
    pace: float | None,
) -> StoredResult:
    scenario, recorder = experiment.scenario, None
    try:
        with _running(experiment, at, progress, pace) as fleet:
            radiates = experiment.backend.radiates
            links, advice = _check_before_run(experiment, fleet) if radiates else ([], [])
            for note in advice:
                progress.note(note)
            summary = Summary(
                command="run",
                name=scenario.name,
                status="interrupted",
                reason=UNCLOSED,
                slots=0,
                versions=versions() | fleet.versions,
                identity=identity([experiment]),
                notes=(*experiment.notes, *warnings, *advice),
            )
            recorder = Recorder(experiment, folder, summary, fleet, progress)
            if links:
                write_csv(folder / "links.csv", CheckedLink._fields, links)
            write_radios(folder, fleet.radios)
            progress.start(scenario.name, "slots", scenario.slots)
            replies = fleet.command(Go("run", value=_soon(experiment, fleet)), recorder)
            recorder.note_unlisted(replies.values())
            recorder.tick()
            if recorder.slots < scenario.slots:
                raise RunError("the nodes ended, but reports were lost. Check the network.")
            recorder.close("complete", "")
    except (Interrupted, RunError, OSError) as error:
        raise _stopped(error, recorder, folder, ours) from None
    return _finish(recorder, folder)


def _finish(recorder: Recorder, folder: Path) -> StoredResult:
    """Add the samples and the totals to a closed record."""
    recorder.save_samples()
    result = open_result(folder)
    scenario = result.experiment.scenario
    if result.contenders:
        write_outcomes(folder, result.contenders, group_names(scenario))
    summary = replace(result.summary, results=results(result.contenders, scenario))
    write_summary(folder, summary)
    return StoredResult(folder, summary, result.contenders, result.slots, result.experiment)


def _stopped(
    error: BaseException, recorder: Recorder | None, folder: Path, ours: bool
) -> BaseException:
    reason = cause(error) if isinstance(error, OSError) else str(error)
    kind = Interrupted if isinstance(error, Interrupted) else RunError
    if recorder is None:
        if ours:
            with contextlib.suppress(OSError):
                folder.rmdir()
        return kind(reason)
    status: Status = "interrupted" if kind is Interrupted else "failed"
    with contextlib.suppress(OSError):
        summary = recorder.close(status, reason)
        reason += (
            f"\n{summary.slots} complete slots are kept. To draw them: "
            f"airbandit report {shlex.quote(str(folder))}"
        )
        if summary.slots <= _QUICK_TOTALS_SLOTS:
            _finish(recorder, folder)
        else:
            recorder.save_samples()
    return kind(reason)
