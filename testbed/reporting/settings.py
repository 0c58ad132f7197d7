"""Name a scenario's settings that are not default, and those in which results differ.

Both follow from the scenario's model, so a new key needs no line here.
"""

from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from msgspec import NODEFAULT, Struct
from msgspec.structs import fields, replace

from testbed.core.identity import digest
from testbed.records.result import StoredResult
from testbed.scenario.experiment import Experiment
from testbed.scenario.files.saving import INPUTS
from testbed.scenario.model import Scenario
from testbed.scenario.rules.contenders import group_label
from testbed.user_code.loader import short_name

_SAID_ELSEWHERE = {
    "name",
    "slots",
    "seed",
    "feedback",
    "channels.count",
    "devices.name",
    "devices.count",
    "devices.policy",
    "radio.backend",
    "simulator.repetitions",
    "simulator.contenders",
}
"""By the title, `describe` or the table of results."""
_WORKED_OUT = ("slot_ms", "turnaround_ms", "bins", "spacing_hz")
"""A stored scenario has these keys of [radio] whether or not the user gave them."""
_UNITS = {"db": "dB", "hz": "Hz", "s": "s", "ms": "ms", "us": "µs", "uj": "µJ", "mw": "mW"}
_MOST_LISTED = 10
_MOST_LETTERS = 60
_ABSENT = "–"


class _Setting(NamedTuple):
    """The values that a scenario has for one key, and whether they are the default."""

    values: tuple[Any, ...]
    """One, or one for each table of a list such as [[devices]]."""
    is_default: bool

    @property
    def is_uniform(self) -> bool:
        return all(value == self.values[0] for value in self.values)


_UNSET = _Setting((None,), True)


def unusual_in(results: Sequence[StoredResult]) -> list[str]:
    on_radio = any(result.summary.command == "run" for result in results)
    return unusual([result.experiment for result in results], on_radio)


def unusual(experiments: Sequence[Experiment], on_radio: bool) -> list[str]:
    """What is not default, and is the same in all the experiments."""
    first, *others = (_settings(experiment, on_radio) for experiment in experiments)
    return [
        _phrase(key, setting)
        for key, setting in first.items()
        if not setting.is_default and key not in _SAID_ELSEWHERE
        if all(other.get(key) == setting for other in others)
    ]


def differences(results: Sequence[StoredResult]) -> list[list[str]]:
    """A row for each key or input file that differs: its name, then its value in each result."""
    each = [_settings(r.experiment, r.summary.command == "run") for r in results]
    rows = []
    for key in dict.fromkeys(key for own in each for key in own):
        settings = [own.get(key, _UNSET) for own in each]
        if not all(setting.is_default for setting in settings):
            rows += _rows(key, settings)
    files = list(map(_inputs, results))
    for name in dict.fromkeys(name for own in files for name in own):
        if len({own[name] for own in files if name in own}) > 1:
            rows.append([f"digest of {name}", *(own.get(name, _ABSENT) for own in files)])
    return [row for row in rows if len(set(row[1:])) > 1 and row[0] != "name"]


def _rows(key: str, settings: Sequence[_Setting]) -> list[list[str]]:
    """One, or one for each group where that would be too long to compare by eye."""
    cells = [_in_full(key, setting) for setting in settings]
    if max(map(len, cells)) <= _MOST_LETTERS or all(s.is_uniform for s in settings):
        return [[key, *cells]]
    table, _, name = key.rpartition(".") if key.startswith("channels.") else key.partition(".")
    return [
        [f"{table}.{number}.{name}", *(_text(key, value) for value in values)]
        for number, values in enumerate(zip_longest(*(setting.values for setting in settings)))
    ]


def _in_full(key: str, setting: _Setting) -> str:
    # Groups of one size may still differ in number.
    values = setting.values[:1] if setting.is_uniform and key != "devices.count" else setting.values
    return "; ".join(_text(key, value) for value in values)


def _inputs(result: StoredResult) -> dict[str, str]:
    paths = sorted(path for path in result.folder.glob(f"{INPUTS}/*/**/*") if path.is_file())
    names = ("/".join(path.relative_to(result.folder).parts[2:]) for path in paths)
    return {name: digest(path.read_bytes())[:8] for name, path in zip(names, paths, strict=True)}


def _settings(experiment: Experiment, on_radio: bool) -> dict[str, _Setting]:
    found = _of_table(_as_given(experiment, on_radio))
    return {k: v for k, v in found.items() if not (on_radio and k.startswith("simulator."))}


def _as_given(experiment: Experiment, on_radio: bool) -> Scenario:
    """Take out what loading and saving fill in."""
    scenario, channels = experiment.scenario, experiment.scenario.channels
    for key in _WORKED_OUT:
        without = replace(scenario, radio=replace(scenario.radio, **{key: None}))
        trial = replace(experiment, scenario=without)
        if (trial.band, trial.slot) == (experiment.band, experiment.slot):
            scenario = without
    contest = scenario.simulator.contenders and not on_radio
    return replace(
        scenario,
        channels=replace(
            channels,
            trace=channels.trace and Path(channels.trace).name,
            occupant=channels.occupant and short_name(channels.occupant),
            trace_ones=None if channels.trace_ones == "busy" else channels.trace_ones,
        ),
        devices=tuple(
            replace(
                g, policy="each contender" if contest else group_label(g), index=None, params={}
            )
            for g in scenario.devices
        ),
    )


def _of_table(table: Struct) -> dict[str, _Setting]:
    found: dict[str, _Setting] = {}
    for field in fields(table):
        default = field.default if field.default_factory is NODEFAULT else field.default_factory()
        found |= _of_value(field.name, getattr(table, field.name), default)
    return found


def _of_value(key: str, value: Any, default: Any) -> dict[str, _Setting]:
    if isinstance(value, Struct):
        inner = {f"{key}.{name}": setting for name, setting in _of_table(value).items()}
        if default is None and all(setting.is_default for setting in inner.values()):
            inner[key] = _Setting(("its defaults",), False)
        return inner
    if isinstance(value, dict):
        parts = (_of_value(f"{key}.{name}", item, None) for name, item in value.items())
        return {name: setting for part in parts for name, setting in part.items()}
    if isinstance(value, tuple) and value and isinstance(value[0], Struct):
        tables = list(map(_of_table, value))
        names = dict.fromkeys(name for table in tables for name in table)
        return {f"{key}.{name}": _joined([t.get(name, _UNSET) for t in tables]) for name in names}
    return {key: _Setting((value,), value == default)}


def _joined(settings: Sequence[_Setting]) -> _Setting:
    values = tuple(s.values[0] if len(s.values) == 1 else s.values for s in settings)
    return _Setting(values, all(setting.is_default for setting in settings))


def _phrase(key: str, setting: _Setting) -> str:
    """Short enough for a header."""
    values = setting.values
    if setting.is_uniform:
        if not isinstance(values[0], tuple) or len(values[0]) <= _MOST_LISTED:
            return f"{key} = {_text(key, values[0])}"
        values = values[0]
    elif len(text := _in_full(key, setting)) <= _MOST_LETTERS:
        return f"{key} = {text}"
    items = [item for v in values for item in (v if isinstance(v, tuple) else [v])]
    given = [item for item in items if item is not None]
    if given and all(type(item) in (int, float) for item in given):
        return f"{key} from {_text(key, min(given))} to {_text(key, max(given))}"
    distinct = list(dict.fromkeys(_text(key, item) for item in given))
    more = len(distinct) - _MOST_LISTED
    listed = f"{key} among {', '.join(distinct[:_MOST_LISTED])}"
    return f"{listed} and {more} more" if more > 0 else listed


def _text(key: str, value: Any) -> str:
    if value is None or value == ():
        return _ABSENT
    if isinstance(value, tuple | list):
        return ", ".join(_text(key, item) for item in value)
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, int | float):
        return str(value)
    unit = _UNITS.get(key.rpartition("_")[2], "")
    if unit == "Hz" and abs(value) >= 1e3:
        value, unit = (value / 1e6, "MHz") if abs(value) >= 1e6 else (value / 1e3, "kHz")
    return f"{value if isinstance(value, int) else format(value, '.12g')} {unit}".rstrip()
