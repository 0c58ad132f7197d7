"""A whole simulation, from the scenario to its result folder."""

import contextlib
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from msgspec.structs import replace

from testbed.analysis.measures import Yardstick
from testbed.analysis.outcome import Batch, Outcome, Pool
from testbed.core.errors import (
    AirbanditError,
    InputError,
    Interrupted,
    RunError,
    blaming,
    cause,
    resumable,
)
from testbed.core.interrupts import deferred_interrupts
from testbed.core.progress import Progress
from testbed.records import folder as folders
from testbed.records.summary import (
    Summary,
    group_names,
    identity,
    read_summary,
    refuse_changed_reads,
    results,
    versions,
    write_summary,
)
from testbed.records.tables import write_outcomes
from testbed.scenario.experiment import Experiment
from testbed.scenario.rules.cautions import cautions, why_no_regret
from testbed.scenario.rules.contenders import contenders, label
from testbed.scenario.rules.modes import for_simulator
from testbed.simulator import slot_log, workers
from testbed.simulator.parts import Parts, plan
from testbed.user_code.loader import short_name
from testbed.user_code.reads import unlisted_notes


class Simulation:
    """A whole `simulate` command. It checks everything when made, and does the work in `run`."""

    def __init__(
        self,
        experiment: Experiment,
        jobs: int | None = None,
        scheduler: str | None = None,
        trace: bool = False,
    ) -> None:
        workers.check_choice(jobs, scheduler)
        if trace and experiment.scenario.slots * len(experiment.groups) > slot_log.MAX_ROWS:
            raise InputError(f"--trace would write over {slot_log.MAX_ROWS:,} rows. Lower --slots.")
        self._experiment = for_simulator(experiment)
        with blaming(experiment.origin):
            self._contenders = contenders(self._experiment)
        self._jobs, self._scheduler, self._trace = jobs, scheduler, trace
        self._tasks = plan(self._contenders)
        self.identity = identity(self._contenders)
        self._has_regret = not any(map(why_no_regret, self._contenders))
        """For all contenders or for none, as they share their tables."""

        notes = [note for contender in self._contenders for note in contender.notes]
        notes += [note for c in self._contenders for note in cautions(c, on_radio=False)]
        if trace and len(self._contenders) > 1:
            notes.append(
                f"slots.csv traces the first contender, {label(self._contenders[0].scenario)}."
            )
        self._notes = tuple(dict.fromkeys(notes))
        self._told: set[str] = set()
        self._unlisted: dict[str, str] = {}

    def _resumes(self, folder: Path) -> bool:
        try:
            earlier = read_summary(folder)
        except InputError:
            return False
        if earlier.command != "simulate" or earlier.status == "complete":
            return False
        if earlier.identity != self.identity:
            raise InputError(
                f"{folder} already holds a simulation that was begun with other settings, inputs "
                "or code, so it cannot resume. Give another --out, or pass --overwrite."
            )
        refuse_changed_reads(earlier, folder)
        self._unlisted = dict(earlier.unlisted)
        return True

    def run(self, out: folders.PathLike | None, overwrite: bool, progress: Progress) -> Path:
        experiment, scenario = self._experiment, self._experiment.scenario
        summary = Summary(
            command="simulate",
            name=scenario.name,
            status="interrupted",
            reason="it was killed, or is still running",
            slots=scenario.slots,
            versions=versions(),
            identity=self.identity,
            notes=self._notes,
        )
        with deferred_interrupts() as check:
            if out is not None and not overwrite and self._resumes(folders.take(out, "")):
                folder = Path(out).expanduser()
            else:
                sources = {k: v for c in self._contenders for k, v in c.sources.items()}
                experiment = replace(experiment, sources=sources)
                folder = folders.claim(out, experiment, overwrite)
                folders.begin(folder, experiment, summary)
            for note in self._notes:
                progress.note(note)

            started = time.perf_counter()
            try:
                self._work(folder, summary, check, progress)
                summary = replace(summary, loop_seconds=time.perf_counter() - started)
                if self._trace:
                    notes = slot_log.write_slots(self._contenders[0], folder / "slots.csv", check)
                    summary = replace(summary, notes=(*summary.notes, *notes))
                    self._tell(notes, progress)
                self._close(folder, replace(summary, status="complete", reason=""))
            except (Interrupted, AirbanditError, OSError) as error:
                raise self._stopped(folder, summary, error) from None
            finally:
                progress.stop()
        Parts(folder).remove()
        return folder

    def _stopped(self, folder: Path, summary: Summary, error: BaseException) -> BaseException:
        reason = cause(error) if isinstance(error, OSError) else str(error)
        interrupted = isinstance(error, Interrupted)
        with contextlib.suppress(OSError):
            status = replace(summary, status="interrupted" if interrupted else "failed")
            self._close(folder, replace(status, reason=reason))
        kind = RunError if isinstance(error, OSError) else type(error)
        return resumable(kind(reason), folder)

    def _work(
        self, folder: Path, summary: Summary, check: Callable[[], None], progress: Progress
    ) -> None:
        parts = Parts(folder)
        tasks = [task for task in self._tasks if not parts.has(task)]
        total = sum(len(task.repetitions) for task in self._tasks)
        done = total - sum(len(task.repetitions) for task in tasks)
        if done:
            progress.note(f"Resuming: {done} of {total} repetitions are already done.")
        progress.start(self._experiment.scenario.name, "repetitions", total, done)
        with contextlib.closing(self._finished(tasks, check, progress.note)) as finished:
            for task, batch in finished:
                if batch.unlisted:
                    batch = self._with_reads(batch, self._contenders[task.contender])
                    write_summary(folder, replace(summary, unlisted=self._unlisted), sealed=False)
                parts.save(task, batch)
                self._tell(batch.notes, progress)
                done += len(task.repetitions)
                progress.update(done)

    def _with_reads(self, batch: Batch, contender: Experiment) -> Batch:
        """Remember the unlisted files that the batch read, and add notes on them."""
        names = map(short_name, contender.own_classes)
        notes = unlisted_notes(names, dict(batch.unlisted), contender.listed_files)
        notes += [
            f"{path} changed during the simulation, so the repetitions read different contents."
            for path, held in batch.unlisted
            if self._unlisted.setdefault(path, held) != held
        ]
        return batch._replace(notes=[*batch.notes, *notes])

    def _tell(self, notes: Sequence[str], progress: Progress) -> None:
        for note in notes:
            if note not in self._told:
                self._told.add(note)
                progress.note(note)

    def _finished(
        self, tasks: Sequence[workers.Task], check: Callable[[], None], note: Callable[[str], None]
    ) -> workers.Finished:
        if self._scheduler:
            return workers.on_cluster(self._contenders, tasks, check, self._scheduler, note)
        from loky import cpu_count

        jobs = min(self._jobs or cpu_count(), len(tasks))
        # Workers that were asked for also shield the caller from a crash in a user's class.
        shielded = (self._jobs or 1) > 1 and any(each.own_classes for each in self._contenders)
        if jobs <= (0 if shielded else 1):
            return workers.in_process(self._contenders, tasks, check)
        return workers.on_cores(self._contenders, tasks, check, jobs)

    def _outcomes(self, parts: Parts, notes: list[str]) -> list[Outcome]:
        """Pool each contender's batches in order, up to the first that is missing. Add their
        notes to those given."""
        pools = [Pool() for _ in self._contenders]
        for task in self._tasks:
            if pools[task.contender].count == task.repetitions.start and parts.has(task):
                pools[task.contender].add(batch := parts.load(task))
                notes += [str(note) for note in batch.notes if note not in notes]
        checkpoints = Yardstick(self._experiment, self._experiment.scenario.slots).checkpoints
        return [
            pool.outcome(label(contender.scenario), checkpoints, self._has_regret)
            for pool, contender in zip(pools, self._contenders, strict=True)
            if pool.count
        ]

    def _close(self, folder: Path, summary: Summary) -> None:
        scenario, notes = self._experiment.scenario, list(summary.notes)
        if outcomes := self._outcomes(Parts(folder), notes):
            write_outcomes(folder, outcomes, group_names(scenario))
        summary = replace(summary, notes=tuple(notes), unlisted=self._unlisted)
        write_summary(folder, replace(summary, results=results(outcomes, scenario)))
