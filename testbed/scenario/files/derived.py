"""Tell the values that a user wrote from those that were worked out for a stored scenario.

A stored scenario holds every value, so it gives the same slots whatever a later release would work
out. Its [derived] table repeats those that nobody wrote, with a digest of the rest. When the
scenario is changed they are dropped and worked out anew, as they would be for the user's own file.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import msgspec

from testbed.core.errors import refuse_unless
from testbed.core.identity import digest
from testbed.scenario.model import Scenario
from testbed.scenario.spelling.convert import to_toml
from testbed.scenario.spelling.overrides import path_of

TABLE = "derived"
UNMARKED = (
    "This result does not say which of its values were written by hand, so these stay as stored: "
    "radio.slot_ms, turnaround_ms, spacing_hz and bins, channels.count, and each group's index and "
    "params. To have them worked out anew, change the original scenario, or remove them from a "
    "copy."
)

_KEYS = {
    "radio": ("spacing_hz", "bins", "turnaround_ms", "slot_ms"),
    "channels": ("count", "trace_ones"),
}
_HARMLESS = (["name"], ["seed"], ["slots"], ["simulator", "repetitions"])
"""Nothing is worked out from these."""


def _places(raw: Any) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Each key that could have been worked out: its path, its table, its name."""
    tables = [(name, raw.get(name), keys) for name, keys in _KEYS.items()]
    channels = raw.get("channels")
    if isinstance(channels, dict) and isinstance(params := channels.get("occupant_params"), dict):
        tables.append(("channels.occupant_params", params, tuple(params)))
    for i, group in enumerate(groups if isinstance(groups := raw.get("devices"), list) else ()):
        if isinstance(group, dict):
            tables.append((f"devices.{i}", group, ("index",)))
            if isinstance(params := group.get("params"), dict):
                tables.append((f"devices.{i}.params", params, tuple(params)))
    for path, table, keys in tables:
        if isinstance(table, dict):
            yield from ((f"{path}.{key}", table, key) for key in keys if key in table)


def _digest(raw: dict[str, Any]) -> str:
    return digest(ascii(raw).encode())


def stated(scenario: Scenario) -> set[str]:
    """The keys that have a value in the scenario, among those that can be worked out."""
    places = _places(msgspec.to_builtins(scenario))
    return {path.lower() for path, table, key in places if table[key] is not None}


def marked(scenario: Scenario, written: Collection[str]) -> dict[str, Any]:
    """The scenario as it is stored, with a [derived] table unless all of it was written."""
    raw = msgspec.toml.decode(to_toml(scenario), type=dict[str, Any])
    values = {path: table[key] for path, table, key in _places(raw) if path.lower() not in written}
    return raw | {TABLE: {"digest": _digest(raw), **values}} if values else raw


def matter(settings: Mapping[str, Any]) -> bool:
    """Whether these settings could change what is worked out."""
    return any(path_of(key) not in _HARMLESS for key in settings)


def take_mark(raw: dict[str, Any], settings: Mapping[str, Any] | None) -> set[str]:
    """Remove the [derived] table, and its keys too if the scenario is changed.

    Return the derived keys that stay. If `settings` is None, all do.
    """
    mark = raw.pop(TABLE, {})
    refuse_unless(isinstance(mark, dict), f"{TABLE}: is for airbandit to write. Remove it.")
    found = [
        (p, table, key) for p, table, key in _places(raw) if p in mark and mark[p] == table[key]
    ]
    if settings is None or (not matter(settings) and mark.get("digest") == _digest(raw)):
        return {path.lower() for path, _, _ in found}
    for _, table, key in found:
        del table[key]
    return set()
