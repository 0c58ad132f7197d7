"""Write and read summary.json, which says what made a result and how it ended."""

import math
import platform
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, Literal

import msgspec
from msgspec import Struct, field

from radio.arrays import Floats
from testbed.analysis.estimates import summarize
from testbed.analysis.outcome import Outcome, of_group
from testbed.core.errors import InputError
from testbed.core.identity import digest, our_code, version
from testbed.records.ledger import write_file
from testbed.scenario.experiment import Experiment
from testbed.scenario.model import Scenario
from testbed.user_code.reads import changed_since

FORMAT = 1

Status = Literal["complete", "interrupted", "failed"]

UNCLOSED = "the controller was killed, or is still running"
"""A run's reason, until it is closed."""


class Summary(Struct, frozen=True, kw_only=True):
    """The contents of summary.json: what made a result, how it ended, and its totals."""

    format: int = FORMAT
    command: Literal["run", "simulate"]
    name: str
    status: Status
    reason: str = ""
    """Why it is not complete."""
    slots: int
    loop_seconds: float = 0.0
    versions: dict[str, str]
    identity: str = ""
    """Of all the code and input that made the result."""
    unlisted: dict[str, str] = field(default_factory=dict)
    """The digest of each file that a user's class read, and does not list in `files`."""
    notes: tuple[str, ...] = ()
    bad_messages: int = 0
    lost_devices: dict[int, int] = field(default_factory=dict)
    """The first slot without each."""
    results: tuple[dict[str, Any], ...] = ()


@cache
def versions() -> dict[str, str]:
    packages = ("airbandit", "numpy", "scipy", "numba", "pyzmq")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}


def identity(experiments: Sequence[Experiment], *settings: object) -> str:
    """A digest of airbandit, its libraries, the scenario, the trace and the policies' code."""
    inputs = [
        (e.scenario, {name: code.digest for name, code in e.sources.items()}, digest(e.replay))
        for e in experiments
    ]
    return digest(msgspec.msgpack.encode([our_code(), versions(), inputs, settings]))


def refuse_changed_reads(summary: Summary, folder: Path) -> None:
    for path in changed_since(summary.unlisted):
        raise InputError(
            f"{folder} was begun when {path} had other contents, so it cannot resume. Restore that "
            "file, give another --out, or pass --overwrite."
        )


def _spreads(values: dict[str, Floats]) -> dict[str, dict[str, float | None]]:
    spreads = {}
    for measure in values:
        mean, sd = (None if math.isnan(x) else x for x in summarize(values, measure)[:2])
        spreads[measure] = {"mean": mean, "sd": sd}
    return spreads


def group_names(scenario: Scenario) -> list[str]:
    return [group.name or f"group {i}" for i, group in enumerate(scenario.devices)]


def results(outcomes: Sequence[Outcome], scenario: Scenario) -> tuple[dict[str, Any], ...]:
    return tuple(
        {"label": outcome.label, "repetitions": outcome.repetitions}
        | _spreads(outcome.final)
        | {
            "groups": [
                {"name": name} | _spreads(of_group(outcome, i))
                for i, name in enumerate(group_names(scenario))
            ]
        }
        for outcome in outcomes
    )


def write_summary(folder: Path, summary: Summary, sealed: bool = True) -> None:
    data = msgspec.json.format(msgspec.json.encode(summary)) + b"\n"
    write_file(folder, "summary.json", data, sealed)


def read_summary(folder: Path) -> Summary:
    path = folder / "summary.json"
    if not path.is_file() and (folder / "points").is_dir():
        raise InputError(
            f"{folder} holds many results. Name one under {folder / 'points'}, or read a sweep "
            "with airbandit.open_sweep."
        )
    if not path.is_file() and (folder / "check.json").is_file():
        raise InputError(f"{folder} holds a check of radios, and no slots. Open its report.html.")
    if not path.is_file():
        raise InputError(f"{folder}: there is no summary.json in it. Name a result folder.")
    try:
        raw = msgspec.json.decode(path.read_bytes().removeprefix(b"\xef\xbb\xbf"), type=dict)
        if raw.get("format") != FORMAT:
            raise InputError(
                f"{path}: has format {raw.get('format')}, and this airbandit reads format "
                f"{FORMAT}. Upgrade airbandit."
            )
        return msgspec.convert(raw, Summary, str_keys=True)
    except msgspec.MsgspecError as error:
        raise InputError(f"{path}: is damaged ({error}). Restore it from a copy.") from None
