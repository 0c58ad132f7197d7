"""Tidy pandas tables. pandas is optional, and only this module imports it."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from radio.attempt import NONE
from testbed.analysis.recorded import Slots
from testbed.core.errors import InputError, install_advice, refuse_unless, suggest
from testbed.records.result import StoredResult
from testbed.records.summary import group_names
from testbed.records.tables import outcome_tables

if TYPE_CHECKING:
    from pandas import DataFrame

    from testbed.reporting.points import Point

_TABLES = ("repetitions", "curves", "groups", "devices", "slots")
_FLAGS = ("free", "collided", "sensed_free", "transmitted", "acked", "decoded", "confirm")


def _pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError(f"tables need pandas. {install_advice('pandas>=2')}") from None
    return pandas


def _joined(parts: Sequence[dict[str, Any]]) -> "DataFrame":
    pandas = _pandas()
    frames = [pandas.DataFrame(part) for part in parts] or [pandas.DataFrame()]
    return pandas.concat(frames, ignore_index=True)


def of_result(result: StoredResult, name: str) -> "DataFrame":
    refuse_unless(name in _TABLES, f"there is no table {name!r}. {suggest(str(name), _TABLES)}")
    if name == "slots":
        if result.slots is None:
            raise InputError(f"{result.folder} has no slots. Simulate it with trace=True.")
        return _of_slots(result.slots)
    groups = group_names(result.experiment.scenario)
    return _joined(
        [{"label": each.label, **outcome_tables(each, groups)[name]} for each in result.contenders]
    )


def _of_slots(slots: Slots) -> "DataFrame":
    slot, device = np.indices(slots.channel.shape).reshape(2, -1)
    frame = _pandas().DataFrame({"slot": slot, "device": device})
    for name in (field.name for field in dataclasses.fields(slots)):
        frame[name] = values = getattr(slots, name).ravel()
        if values.dtype.kind == "i":
            kind = "boolean" if name in _FLAGS else "Int64"
            frame[name] = frame[name].astype("Int64").mask(values == NONE).astype(kind)
    for name in ("power_db", "confirm"):
        frame[name] = frame[name].mask(slots.channel.ravel() == NONE)
    for name in ("start_ms", "burst_ms", "listen_ms"):
        frame[name] = frame[name].mask(frame[name] == 0)
    return frame


def of_points(points: Sequence["Point"]) -> "DataFrame":
    parts = []
    for settings, label, final in points:
        count = len(final["attempts"])
        # A list could not be grouped by.
        varied = {k: v if isinstance(v, int | float) else str(v) for k, v in settings.items()}
        parts.append({**varied, "label": label, "repetition": np.arange(count), **final})
    return _joined(parts)
