"""sweep.json: what a sweep varies, and what it plots."""

import ast
import csv
import itertools
from pathlib import Path
from typing import Any

import msgspec

from testbed.analysis.measures import FINALS
from testbed.core.errors import InputError
from testbed.records import ledger
from testbed.records.summary import read_summary


class Grid(msgspec.Struct, frozen=True):
    """The contents of sweep.json: a sweep's points and its metric."""

    metric: str
    settings: list[dict[str, Any]]
    """Of each point."""
    runs: list[int]
    """How many results each point has, once it is done."""


def write_grid(folder: Path, grid: Grid) -> None:
    ledger.write_file(folder, "sweep.json", msgspec.json.encode(grid))


def results_of(folder: Path, point: int) -> list[Path]:
    """The result folders of one point, in the order in which they were made."""
    steps = {
        p: p.name.partition("-")[0].partition(".")[2] for p in folder.glob(f"points/{point}.*")
    }
    found = [p for p, step in steps.items() if step.isdecimal() and (p / "summary.json").exists()]
    return sorted(found, key=lambda place: int(steps[place]))


def read_grid(folder: Path) -> Grid:
    path = folder / "sweep.json"
    if not path.exists() and not (path := folder / "sweep.csv").exists():
        raise InputError(f"{folder}: there is no sweep.csv in it. Name a sweep's folder.")
    try:
        if path.suffix == ".csv":
            return _of_the_first_release(folder)
        grid = msgspec.json.decode(path.read_bytes(), type=Grid)
        if grid.metric not in FINALS or len(grid.runs) != len(grid.settings):
            raise ValueError("its parts do not agree")
        return grid
    except (msgspec.MsgspecError, ValueError, csv.Error) as error:
        raise InputError(f"{path}: is damaged ({error}). Restore it from a copy.") from None


def _of_the_first_release(folder: Path) -> Grid:
    """Rebuild the grid of version 0.1, which wrote no sweep.json, from its table and figures."""
    header, *rows = csv.reader((folder / "sweep.csv").read_text("utf-8-sig").splitlines())
    keys = header[: header.index("label")]
    settings, runs = [], []
    for point in itertools.count():
        if not rows:
            break
        places = results_of(folder, point)
        labels = {each["label"] for place in places for each in read_summary(place).results}
        if not labels:
            raise InputError(f"{folder}: has lost points/{point}.*. Restore it from a copy.")
        settings.append(dict(zip(keys, map(_value, rows[0]), strict=False)))
        runs.append(len(places))
        rows = rows[len(labels) :]
    drawn = [path for name in FINALS if (path := folder / f"figures/{name}-0.png").exists()]
    if drawn:
        return Grid(max(drawn, key=lambda p: p.stat().st_mtime).stem[:-2], settings, runs)
    has_regret = "regret" in read_summary(results_of(folder, 0)[0]).results[0]
    return Grid("regret" if has_regret else "success_rate", settings, runs)


def _value(cell: str) -> Any:
    try:
        return ast.literal_eval(cell)
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return cell.removeprefix("'")
