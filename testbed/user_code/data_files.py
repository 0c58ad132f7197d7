"""The files that a class lists in `files`: gather them, and give them a place on any host."""

import os
import tempfile
from pathlib import Path, PurePath
from typing import Any

from msgspec.structs import replace

from testbed.core.errors import InputError, refuse_unless
from testbed.core.identity import digest
from testbed.user_code.gathering import Code

DATA_LIMIT_MB = 50
"""For all the files that one class lists."""
MOST_FILES = 1000
_MOST_TOLD = 3
_IF_MISSING = "Put it there, or take it off the list if the class writes it."

listed_paths: set[str] = set()
"""The real path of each listed file that this process has offered to a class."""

_libraries: dict[Path, str] = {}
"""The digest with which each shared library was first offered. A process loads a path only once."""


def listed_by(cls: object) -> list[str]:
    """A class may use the name `files` for something else, such as a dictionary of its logs."""
    listed: Any = getattr(cls, "files", None)
    names = listed if isinstance(listed, list | tuple | set | frozenset) else [listed]
    return sorted({os.path.normpath(name) for name in names if isinstance(name, str | PurePath)})


def _read(name: str, folder: Path, room: int) -> tuple[str, bytes]:
    """The file's name within the folder, and its contents, if they fit in `room` bytes."""
    refuse_unless(name.isprintable(), f"{name!r} is not one line of text. Rename it.")
    place = PurePath(name)
    if place.is_absolute() and place.is_relative_to(folder):
        place = place.relative_to(folder)
    refuse_unless(
        not place.is_absolute() and ".." not in place.parts,
        f"{name} is outside {folder}. Move or link it there, and list it by its name.",
    )
    if not os.path.isfile(path := folder / place):
        remedy = "List each file in it." if os.path.isdir(path) else _IF_MISSING
        if not os.path.isdir(path) and set(name) & set("*?["):
            remedy = "Patterns are not expanded, so list each file by its name."
        raise InputError(f"{path} is not a file. {remedy}")
    refuse_unless(
        path.stat().st_size <= room,
        f"{name} would pass the limit of {DATA_LIMIT_MB} MB in all. Give every host a copy.",
    )
    try:
        return place.as_posix(), path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check its permissions.") from None


def with_data(code: Code, cls: Any, folder: Path) -> Code:
    """Add the files that the class lists, which lie in this folder.

    One that cannot be added gets a note and no refusal. To version 0.2 `files` meant nothing, so a
    class may list its outputs there.
    """
    if not (names := listed_by(cls)):
        return code
    room, contents = DATA_LIMIT_MB * 1_000_000, {}
    reasons = [f"it has over {MOST_FILES:,} names. List fewer."] if len(names) > MOST_FILES else []
    for name in names[:MOST_FILES]:
        try:
            place, contents[place] = _read(name, folder, room)
            room -= len(contents[place])
        except InputError as error:
            reasons.append(str(error))
    lead = f"Not all of {cls.__name__}.files will travel or be kept in the result"
    code = replace(code, left_out=tuple(f"{lead}: {reason}" for reason in reasons[:_MOST_TOLD]))
    if not contents:
        return code
    data = {name: digest(content) for name, content in contents.items()}
    return replace(
        code,
        digest=digest(repr([code.digest, data]).encode()),
        reading=os.urandom(8).hex(),
        files=contents | code.files if code.path else {},
        data=data,
    )


class DataFolder:
    """Where a class finds its listed files as they were gathered.

    That is its own folder while the files there are the same, and otherwise a temporary copy.
    """

    def __init__(self, code: Code, own: Path) -> None:
        self.path, self._names = own, list(code.data)
        self._stamps = self._present_stamps()
        self.is_right = all(_is_as_read(own / name, held) for name, held in code.data.items())
        self.listed = {os.path.realpath(own / name) for name in code.data}
        self.is_copy = bool(code.path) and not self.is_right
        if self.is_copy:
            self._copy = tempfile.TemporaryDirectory(prefix="airbandit-")
            self.path = Path(self._copy.name)
            for name, content in code.files.items():
                (self.path / name).parent.mkdir(parents=True, exist_ok=True)
                (self.path / name).write_bytes(content)
                (self.path / name).chmod(0o700)  # a listed file may be a program
            self.listed |= {os.path.realpath(self.path / name) for name in code.data}
            self._stamps, self.is_right = self._present_stamps(), True
        listed_paths.update(self.listed)

    def has_changed(self) -> bool:
        return self._present_stamps() != self._stamps

    def _present_stamps(self) -> list[tuple[int, ...]]:
        return [stamp_of(self.path / name) for name in self._names]


def stamp_of(path: str | Path) -> tuple[int, ...]:
    """Changes when the file does."""
    try:
        status = os.stat(path)
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_ctime_ns


def _is_as_read(path: Path, expected: str) -> bool:
    is_library = {".so", ".dylib"}.intersection(path.suffixes)
    if is_library and _libraries.setdefault(path, expected) != expected:
        return False
    try:
        return path.is_file() and digest(path.read_bytes()) == expected
    except OSError:
        return False
