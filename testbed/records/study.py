"""A folder of several results that one command fills, and can go on filling."""

from pathlib import Path

import msgspec

from testbed.core.errors import InputError
from testbed.records import ledger, lock
from testbed.records.folder import PathLike, take
from testbed.records.summary import FORMAT, read_summary, refuse_changed_reads

MARK = "study.json"

_NAMES = (MARK, "report.html", "sweep.csv", "sweep.json", "claims.csv")


def open_study(out: PathLike | None, name: str, identity: str, overwrite: bool) -> Path:
    """Return a new folder, or the one in which a study of this identity was begun."""
    folder = take(out, name)
    for point in folder.glob("points/*"):
        lock.refuse_if_locked(point)
    mark = msgspec.json.encode({"format": FORMAT, "name": name, "fingerprint": identity})
    if MARK in ledger.listed(folder) and (folder / MARK).exists():
        ledger.refuse_foreign(folder, _NAMES)
        if overwrite:
            _clear(folder)
        elif (folder / MARK).read_bytes() != mark:
            raise InputError(
                f"{folder} was begun with other settings, inputs or code. Give another --out, or "
                "pass --overwrite."
            )
    elif any(folder.iterdir()):
        raise InputError(f"{folder} holds other files. Give --out a new folder.")
    ledger.write_file(folder, MARK, mark)
    return folder


def _clear(folder: Path) -> None:
    for point in folder.glob("points/[0-9]*-*/"):
        if not point.is_symlink() and ledger.listed(point):
            ledger.remove_files(point)
            if [path.name for path in point.iterdir()] == [ledger.LEDGER]:
                (point / ledger.LEDGER).unlink()
                point.rmdir()
    ledger.remove_files(folder)


def is_complete(point: Path, identity: str) -> bool:
    try:
        summary = read_summary(point)
    except InputError:
        return False
    refuse_changed_reads(summary, point)
    return (summary.status, summary.identity) == ("complete", identity)
