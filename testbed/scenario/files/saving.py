"""Write a scenario so that running it again gives the same result."""

from pathlib import Path

from msgspec.structs import replace

from testbed.core.errors import InputError
from testbed.scenario.experiment import Experiment
from testbed.scenario.files import derived, paths
from testbed.scenario.spelling.convert import to_toml
from testbed.scenario.traces import recordings
from testbed.user_code.loader import policy_file

INPUTS = "inputs"

_DERIVED = f"\n[{derived.TABLE}]\n".encode()
_EXPLAINED = b"""
# These values above were worked out, and are worked out anew if the scenario is changed.
# To keep one as it is, remove its line below."""


def saved_files(experiment: Experiment) -> dict[str, bytes]:
    """scenario.toml, and under inputs/ the trace and each class's file, modules and data."""
    scenario, band, slot = experiment.scenario, experiment.band, experiment.slot
    code: dict[str | None, dict[str, bytes]] = {}
    for name, source in experiment.sources.items():  # classes of one file may list other data
        code.setdefault(policy_file(name), {}).update(source.files)
    places: dict[str, str] = {}
    files: dict[str, bytes] = {}
    table = None
    if recordings.is_recording(scenario.channels):  # too large to keep, so its occupancy is kept
        channels, table = recordings.as_table(experiment.replayed(), scenario.channels)
        scenario = replace(scenario, channels=channels)

    def copy(path: str) -> str:
        if path == scenario.network.keys:  # secret keys stay behind: result folders get shared
            return str(paths.locate(experiment.folder, path))
        if path not in code and path != scenario.channels.trace:  # a contender that does not run
            return str(paths.locate(experiment.folder, path))
        if path not in places:
            place = places[path] = f"{INPUTS}/{len(places)}"
            own = code.get(path) or {Path(path).name: table or _trace(experiment, path)}
            files.update({f"{place}/{name}": data for name, data in own.items()})
        return f"{places[path]}/{Path(path).name}"

    radio = replace(
        scenario.radio,
        spacing_hz=band.spacing_hz,
        bins=band.bins,
        turnaround_ms=band.milliseconds(slot.turnaround_ticks),
        slot_ms=band.milliseconds(slot.ticks),
    )
    resolved = paths.with_paths(replace(scenario, radio=radio), copy)
    text = to_toml(derived.marked(resolved, experiment.written))
    return {"scenario.toml": text.replace(_DERIVED, _EXPLAINED + _DERIVED), **files}


def _trace(experiment: Experiment, path: str) -> bytes:
    data = paths.locate(experiment.folder, path).read_bytes()
    if paths.stamp(experiment.folder, path) != experiment.trace_stamp:
        raise InputError(f"{path} has changed since it was read. Use a copy that stays as it is.")
    return data
