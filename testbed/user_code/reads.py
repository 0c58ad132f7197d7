"""Notice the files that users' code reads, through Python's audit events.

What C code opens by itself raises no such event, and is not seen.
"""

import hashlib
import os
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, lru_cache
from types import FrameType
from typing import Any

from testbed.core import siblings
from testbed.core.progress import announce
from testbed.user_code.data_files import listed_paths, stamp_of


class Reads(dict[str, str | None]):
    """By each file's real path, its digest when first read; or None if the code wrote to it."""

    def __init__(self) -> None:
        self.relative: set[str] = set()
        """The real paths of those that were found through the working folder."""


_EVENTS = frozenset({"open", "ctypes.dlopen"})
_STANDARD = sysconfig.get_path("stdlib")
_NO_DATA = ("/proc/", "/sys/", "/dev/", _STANDARD)
_MOST_KEPT, _MOST_NAMED = 1000, 3
_WRITES_LISTED = (
    "note: A class writes {}, which its `files` lists as an input. Some of that may go to a "
    "temporary copy, and be lost. Take the file off the list."
)

_found: ContextVar[Reads | None] = ContextVar("reads", default=None)


@contextmanager
def noting_reads(found: Reads) -> Iterator[None]:
    _listen()
    token = _found.set(found)
    try:
        yield
    finally:
        _found.reset(token)


@cache
def _listen() -> None:
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or (found := _found.get()) is None:
        return
    if isinstance(arguments[0], str | bytes | os.PathLike) and _is_users(sys._getframe(1)):
        with suppress(OSError, ValueError):  # the open itself will say so
            path = os.path.realpath(os.fsdecode(arguments[0]))
            if event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
                found[path] = None
                if path in listed_paths:
                    announce(_WRITES_LISTED.format(os.path.basename(path)))
            elif path not in found and len(found) < _MOST_KEPT and _is_data(path):
                found[path] = digest_of(path)
            if path in found and not os.path.isabs(arguments[0]):
                found.relative.add(path)


def _is_users(frame: FrameType | None) -> bool:
    """Whether the nearest caller that is no library is the user's code, and not ours or import."""
    while frame:
        file = frame.f_code.co_filename
        if file.startswith("<frozen importlib") or siblings.is_ours(file):
            return False
        if not ("-packages/" in file or file.startswith((_STANDARD, "<frozen"))):
            return True
        frame = frame.f_back
    return False


def _is_data(path: str) -> bool:
    is_code = path.endswith((".py", ".pyc")) or "/__pycache__/" in path or "-packages/" in path
    return not (is_code or path.startswith(_NO_DATA)) and os.path.isfile(path)


def digest_of(path: str) -> str:
    return _digest(path, stamp_of(path))


@lru_cache(_MOST_KEPT)
def _digest(path: str, stamp: tuple[int, ...]) -> str:
    hashed = hashlib.sha256()
    with open(path, "rb") as file:
        while block := file.read(1 << 20):
            hashed.update(block)
    return hashed.hexdigest()[:32]


def changed_since(unlisted: Mapping[str, str]) -> list[str]:
    """A file that is not here was read on another host, and cannot be judged."""
    return [p for p, held in unlisted.items() if os.path.isfile(p) and digest_of(p) != held]


def unlisted_notes(names: Iterable[str], paths: Iterable[str], listed: Iterable[str]) -> list[str]:
    """`listed` has the names in the classes' `files`."""
    who, paths, listed = " or ".join(names), sorted(paths), sorted(listed, key=len)
    missed = {path: name for path in paths for name in listed if path.endswith(f"/{name}")}
    notes = [
        f"{who} lists {name} in `files`, but reads {path} by a path that does not follow the copy "
        f"on another host or in the result. Open it as Path(__file__).parent / {name!r}."
        for path, name in list(missed.items())[:_MOST_NAMED]
    ]
    if not (paths := [path for path in paths if path not in missed]):
        return notes
    more = f" and {len(paths) - _MOST_NAMED} more" if len(paths) > _MOST_NAMED else ""
    return [
        *notes,
        f"{who} reads {', '.join(paths[:_MOST_NAMED])}{more}, which its `files` "
        "does not list. That reaches no other host, and the result does not keep it. Give the "
        f"class files = [{os.path.basename(paths[0])!r}], and open it through Path(__file__).",
    ]
