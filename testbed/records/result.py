"""Open a result folder."""

from dataclasses import dataclass, field
from pathlib import Path

from msgspec.structs import replace

from testbed.analysis.outcome import Outcome
from testbed.analysis.recorded import Slots, measure_slots
from testbed.players.briefing import Briefer
from testbed.players.build import build_traffic
from testbed.records import ledger
from testbed.records.folder import PathLike
from testbed.records.slots import read_slots
from testbed.records.states import State, read_states
from testbed.records.summary import Summary, read_summary
from testbed.records.tables import read_outcomes
from testbed.scenario.experiment import Experiment
from testbed.scenario.files import loading

_READ = ("scenario.toml", "repetitions.csv", "groups.csv", "devices.csv", "curves.csv")


@dataclass(frozen=True)
class StoredResult:
    """A run or a simulation, whole or partial."""

    folder: Path
    summary: Summary = field(repr=False)
    """The fields of summary.json, as attributes."""
    contenders: list[Outcome] = field(repr=False)
    slots: Slots | None = field(repr=False)
    """What slots.csv holds, if there is one."""
    experiment: Experiment = field(repr=False)
    """For the reports. It is not public."""

    @property
    def states(self) -> dict[str, State]:
        """What the policies' `state()` returned, by name. It is read anew each time."""
        return read_states(self.folder)


def open_result(folder: PathLike) -> StoredResult:
    """Read what `run` or `simulate` left in `folder`. This runs none of the user's code."""
    path = Path(folder).expanduser()
    summary = read_summary(path)
    experiment = loading.read(path / "scenario.toml")
    if edited := ledger.edited(path, _READ):
        note = f"Edited since the result was made, so this may misstate it: {', '.join(edited)}."
        summary = replace(summary, notes=(*summary.notes, note))
    slots = None
    if summary.command == "run" or (path / "slots.csv").exists():
        slots = read_slots(path / "slots.csv", len(experiment.groups), experiment.channels)
    if summary.command == "run" and slots is not None:
        # The rows are the record: a killed controller left no totals.
        if summary.status == "complete" and len(slots) < summary.slots:
            summary = replace(summary, status="failed", reason="slots.csv has lost rows")
        summary = replace(summary, slots=len(slots))
        outcomes = [measured(experiment, slots)] if len(slots) else []
    else:
        labels = [result["label"] for result in summary.results]
        outcomes = read_outcomes(path, labels) if labels else []
    return StoredResult(path, summary, outcomes, slots, experiment)


def measured(experiment: Experiment, slots: Slots) -> Outcome:
    briefings = Briefer(experiment).briefings(0)
    return measure_slots(experiment, slots, list(map(build_traffic, briefings)))
