"""Write and remove files in a result folder, but never one that airbandit did not write.

A hidden file lists what was written, a line at a time: a digest of the contents, then the name.
The last line for a name counts. A file that no longer has its digest is the user's from then on.
"""

import contextlib
import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

from testbed.core.errors import InputError
from testbed.records.unlisted import recognize

LEDGER = ".airbandit-files"

_OPEN = "open"
"""In place of the digest, while the file is being written."""


def _digest(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()[:16]


def listed(folder: Path) -> dict[str, str]:
    """The names that airbandit wrote in this folder, whatever became of the files."""
    if not (folder / LEDGER).is_file():
        return dict.fromkeys(recognize(folder), _OPEN)
    lines = os.fsdecode((folder / LEDGER).read_bytes()).splitlines()
    return {name: digest for digest, _, name in (line.partition(" ") for line in lines)}


def is_cleared(folder: Path) -> bool:
    """Whether the folder was ours, and holds at most what the user added."""
    return (folder / LEDGER).is_file() and not listed(folder)


def _enter(folder: Path, name: str, digest: str) -> None:
    entries = {} if (folder / LEDGER).is_file() else listed(folder)
    lines = (f"{digest} {name}\n" for name, digest in (entries | {name: digest}).items())
    with (folder / LEDGER).open("ab") as file:
        file.write(os.fsencode("".join(lines)))


def _is_ours(path: Path, digest: str | None) -> bool:
    if digest is None or path.is_symlink() or not path.is_file():
        return False
    return digest == _OPEN or digest == _digest(path)


def foreign(folder: Path, names: Iterable[str]) -> list[str]:
    """Those of the names under which a user's file lies."""
    present = [name for name in names if os.path.lexists(folder / name)]
    entries = listed(folder) if present else {}
    return [name for name in present if not _is_ours(folder / name, entries.get(name))]


def edited(folder: Path, names: Iterable[str]) -> list[str]:
    return foreign(folder, filter(listed(folder).__contains__, names))


def refuse_foreign(folder: Path, names: Iterable[str]) -> None:
    for name in foreign(folder, names):
        raise InputError(
            f"{folder / name} is not as airbandit wrote it, so it will not be replaced. Move it, "
            "or give another --out."
        )


def begin_file(folder: Path, name: str) -> Path:
    """Return the path of a file that will be written bit by bit, and then given to `seal`."""
    path = folder / name
    refuse_foreign(folder, [name])
    if not path.exists() or listed(folder)[name] != _OPEN:
        path.parent.mkdir(parents=True, exist_ok=True)
        _enter(folder, name, _OPEN)
    return path


def seal(folder: Path, name: str) -> None:
    with contextlib.suppress(OSError):  # on a full disk the file stays listed as open
        _enter(folder, name, _digest(folder / name))


def write_file(folder: Path, name: str, data: bytes, sealed: bool = True) -> None:
    """Readers see the old contents or the new, whenever the writer is killed."""
    path = begin_file(folder, name)
    try:
        _draft(path).write_bytes(data)
        _draft(path).replace(path)
    except OSError as error:
        _draft(path).unlink(missing_ok=True)
        error.filename = str(path)
        raise
    if sealed:
        seal(folder, name)


def _draft(path: Path) -> Path:
    return path.with_name(f".{path.name}.draft")


def remove_files(folder: Path, prefix: str = "") -> None:
    """Remove our files whose names begin so, and the subfolders that this empties."""
    entries = listed(folder)
    for name in [name for name in entries if name.startswith(prefix)]:
        path, digest = folder / name, entries.pop(name)
        # A folder may come from anyone, so its ledger cannot be trusted to point inside it.
        if path.parent.resolve().is_relative_to(folder.resolve()) and path.name:
            if _is_ours(path, digest):
                path.unlink()
            with contextlib.suppress(OSError):
                _draft(path).unlink(missing_ok=True)
                for parent in Path(name).parents[:-1]:
                    (folder / parent).rmdir()
    draft = _draft(folder / LEDGER)
    draft.write_bytes(os.fsencode("".join(f"{d} {name}\n" for name, d in entries.items())))
    draft.replace(folder / LEDGER)
