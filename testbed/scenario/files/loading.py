"""From a file, a shipped name or a dictionary to a checked experiment."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from testbed.core.errors import InputError, blaming, refuse_unless, suggest
from testbed.core.text import read_text
from testbed.scenario.experiment import Experiment
from testbed.scenario.files import derived, paths
from testbed.scenario.files.classes import Classes
from testbed.scenario.model import Channels
from testbed.scenario.rules import checks, contenders
from testbed.scenario.rules.occupants import resolve_occupant
from testbed.scenario.spelling.convert import to_scenario
from testbed.scenario.spelling.overrides import override, path_of, plain
from testbed.scenario.traces import recordings
from testbed.scenario.traces.reading import read_trace

SHIPPED = Path(__file__).parents[1] / "shipped"
LIMIT_MB = 1

Source = str | os.PathLike[str] | Mapping[str, Any]


def shipped() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SHIPPED.glob("*.toml"))}


def load(
    source: Source, settings: Mapping[str, Any] | None = None, contest: bool = False
) -> Experiment:
    """Read and check a scenario. This imports any policy file that it names.

    In a `contest` the scenario's contenders, if it has any, will replace its groups' policies.
    """
    if not (derived.matter(settings or {}) and _is_unmarked_result(source)):
        return _load(source, settings or {}, contest)
    try:
        experiment = _load(source, settings or {}, contest)
    except InputError as error:
        raise InputError(f"{error} {derived.UNMARKED}") from None
    return replace(experiment, notes=(*experiment.notes, derived.UNMARKED))


def _is_unmarked_result(source: Source) -> bool:
    """Whether it is a result's scenario with no [derived] table, as versions to 0.2 stored it."""
    path = Path("scenario") if isinstance(source, Mapping) else _find(source)
    if path.name != "scenario.toml" or not path.with_name("summary.json").exists():
        return False
    return derived.TABLE not in _parse(read_text(path, LIMIT_MB, []), str(source))


def _load(source: Source, settings: Mapping[str, Any], contest: bool) -> Experiment:
    experiment = read(source, settings)
    if contest:
        experiment = _yield_to_a_set_policy(experiment, settings)
    replaced = contest and bool(experiment.scenario.simulator.contenders)
    with blaming(experiment.origin):
        experiment = checks.checked(contenders.resolve_policies(experiment, judged=not replaced))
        experiment = resolve_occupant(experiment)
        if replaced:
            experiment = contenders.on_one_slot(experiment)
        experiment = _with_whole_trace(experiment)
        if replaced and (lost := contenders.overridden(experiment, settings)):
            note = f"Replaced by every contender's own, so unused: {', '.join(lost)}."
            return replace(experiment, notes=(*experiment.notes, note))
        return experiment


def _with_whole_trace(experiment: Experiment) -> Experiment:
    """A recording is cut into slots last of all, when their length is settled."""
    scenario, notes, replay = experiment.scenario, list(experiment.notes), experiment.replay
    if recordings.is_recording(channels := scenario.channels):
        path = paths.locate(experiment.folder, channels.trace or "")
        slot_ms = experiment.band.milliseconds(experiment.slot.ticks)
        with blaming("channels.trace"):
            replay = recordings.read_recording(path, channels, slot_ms, notes).tobytes()
    if 0 < (rows := len(replay) // experiment.channels) < scenario.slots:
        notes.append(f"The trace has {rows} rows for {scenario.slots} slots, so it repeats.")
    return replace(experiment, replay=replay, notes=tuple(notes))


def _yield_to_a_set_policy(experiment: Experiment, settings: Mapping[str, Any]) -> Experiment:
    """A policy that the caller sets comes before the contenders that the file lists."""
    scenario, keys = experiment.scenario, [path_of(key) for key in settings]
    policy_set = any(
        path[0] == "devices" and all(part.isdecimal() or part == "policy" for part in path[1:])
        for path in keys
    )
    listed = not any(path in (["simulator"], ["simulator", "contenders"]) for path in keys)
    if not (policy_set and listed and scenario.simulator.contenders):
        return experiment
    return replace(
        experiment,
        scenario=replace(scenario, simulator=replace(scenario.simulator, contenders=())),
        notes=(*experiment.notes, "devices.policy is given, so simulator.contenders is left out."),
    )


def read(source: Source, settings: Mapping[str, Any] | None = None) -> Experiment:
    """Read a scenario and any trace in text, running no code of the user's.

    If `settings` is None, a result's scenario keeps every value that it stores.
    """
    notes: list[str] = []
    if isinstance(source, Mapping):
        raw, origin, path = plain(source), "scenario", Path("scenario")
    else:
        origin, path = str(source), _find(source)
        raw = _parse(read_text(path, LIMIT_MB, notes), origin)
        if path.parent == SHIPPED and os.path.exists(Path(source, "scenario.toml")):
            notes.append(f"{source} is a shipped scenario. To run your folder, write ./{source}")
    folder, classes = path.absolute().parent, Classes()
    with blaming(origin):
        worked_out = derived.take_mark(raw, settings)
        override(raw, settings or {})
        classes.put_names(raw)
        scenario = paths.as_typed(to_scenario(raw), folder, plain(settings or {}), notes)
        trace_stamp = paths.stamp(folder, scenario.channels.trace)
        channels, trace = _channels(scenario.channels, folder, notes)
    return Experiment(
        scenario=replace(scenario, name=scenario.name or path.stem, channels=channels),
        origin=origin,
        folder=str(folder),
        sources=classes.sources,
        replay=trace,
        trace_stamp=trace_stamp,
        written=tuple(sorted(derived.stated(scenario) - worked_out)),
        notes=(*notes, *classes.notes),
    )


def _find(source: str | os.PathLike[str]) -> Path:
    refuse_unless(
        isinstance(source, str | os.PathLike),
        f"this {type(source).__name__} is no scenario. Give a file, a name or a dictionary.",
    )
    path = Path(source).expanduser()
    if os.path.exists(path) and not path.is_dir():
        return path
    if (name := str(source).lower()) in shipped():
        return shipped()[name]
    if os.path.exists(path / "scenario.toml"):
        return path / "scenario.toml"
    raise InputError(
        f"{source}: there is no such scenario file. Check the path, or name a shipped "
        f"scenario. {suggest(name, shipped())}"
    )


def _parse(text: str, origin: str) -> dict[str, Any]:
    try:
        return msgspec.toml.decode(text, type=dict[str, Any])
    except (msgspec.DecodeError, RecursionError, ValueError) as error:
        at = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(at[1]) - 1].strip() if at else ""
        remedy = 'Put words and values with units in straight quotes ("20 ms"), and write 0.5.'
        if "twice" in str(error) or "overwrite" in str(error):
            remedy = "Give each table and each key once: change the one that is there."
        elif "\\" in line:
            remedy = "Write paths with / in place of \\."
        elif "\u00a0" in line:
            remedy = "Replace the non-breaking spaces with plain ones."
        raise InputError(
            f"{origin}: not valid TOML: {error}{f': {line[:80]!r}' if line else ''}. {remedy}"
        ) from None


def _channels(channels: Channels, folder: Path, notes: list[str]) -> tuple[Channels, bytes]:
    """Settle how many channels there are, reading the trace if there is one."""
    if (channels.occupant or "").lower() == "none":
        channels = replace(channels, occupant=None, occupant_params={})
    checks.one_source_of_occupancy(channels)
    count, trace = channels.count, b""
    if recordings.is_recording(channels):
        with blaming("channels.trace"):
            count = recordings.count_channels(paths.locate(folder, channels.trace or ""), channels)
    elif channels.trace is not None:
        with blaming("channels.trace"):
            free = read_trace(paths.locate(folder, channels.trace), channels, notes)
        count, trace = free.shape[1], free.tobytes()
        if channels.threshold_db is None:
            channels = replace(channels, trace_ones=channels.trace_ones or "busy")
    elif isinstance(channels.availability, tuple):
        count = len(channels.availability)
    if channels.count not in (None, count):
        remedy = "Remove it."
        if count and len(trace) == count * (channels.count or 0):
            remedy = "If each row of the trace is a channel, transpose it. Else remove the key."
        raise InputError(
            f"channels.count: is {channels.count}, but {count} channels are given. {remedy}"
        )
    return replace(channels, count=count), trace
