"""Let one command at a time write in a folder.

The lock is the kernel's, on the folder itself, so it ends with the process however that ends. A
writer gets it exclusively and then keeps it shared, which still shuts other writers out. Only a
radio run keeps it exclusive, and that is how the live page knows that a run is in progress.
"""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from testbed.core.errors import InputError

_TRIES = 50

_job: ContextVar[tuple[ExitStack, dict[Path, int]]] = ContextVar("job")
"""What releases the present job's locks, and the descriptor of each folder that it holds."""
_descriptors: set[int] = set()


def _close(descriptor: int) -> None:
    if descriptor in _descriptors:
        _descriptors.remove(descriptor)
        os.close(descriptor)


# A process that a policy forks would share the lock, and might outlive the command.
os.register_at_fork(after_in_child=lambda: list(map(_close, list(_descriptors))))


@contextmanager
def _opened(folder: Path) -> Iterator[int]:
    _descriptors.add(descriptor := os.open(folder, os.O_RDONLY))
    try:
        yield descriptor
    finally:
        _close(descriptor)


def _lock(descriptor: int, kind: int, folder: Path) -> None:
    for _ in range(_TRIES):  # a live page holds it for a moment, to see whether it is free
        try:
            return fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(0.01)
        except OSError:  # this file system has no locks, which must not stop the work
            return None
    raise InputError(
        f"{folder} is being written by another command. Wait for that to end, stop it, or give "
        "another --out."
    )


@contextmanager
def locked(folder: Path, alone: bool = True) -> Iterator[int]:
    """Hold the folder's lock. If `alone`, raise `InputError` if another job has it."""
    with _opened(folder) as descriptor:
        if alone:
            _lock(descriptor, fcntl.LOCK_EX, folder)
        _lock(descriptor, fcntl.LOCK_SH, folder)
        yield descriptor


def refuse_if_locked(folder: Path) -> None:
    if folder.is_dir() and folder.resolve() not in _held():
        with locked(folder):
            pass


def _held() -> dict[Path, int]:
    return present[1] if (present := _job.get(None)) else {}


@contextmanager
def job() -> Iterator[None]:
    """The folders that are taken within this stay locked until it ends."""
    with ExitStack() as stack:
        stack.callback(_job.reset, _job.set((stack, {})))
        yield


def take(folder: Path) -> None:
    """Lock the folder for the rest of the job. A study's lock covers all of its points."""
    place = folder.resolve()
    if place.parent.name == "points" and (place.parents[1] / "study.json").exists():
        if place.parents[1] in _held():
            return
        refuse_if_locked(place.parents[1])
    if not (present := _job.get(None)):
        refuse_if_locked(folder)
    elif place not in _held():
        _held()[place] = present[0].enter_context(locked(folder))


@contextmanager
def as_run(folder: Path) -> Iterator[None]:
    """Mark the folder as that of a radio run in progress."""
    with ExitStack() as stack:
        descriptor = _held().get(folder.resolve()) or stack.enter_context(locked(folder))
        _lock(descriptor, fcntl.LOCK_EX, folder)
        stack.callback(_lock, descriptor, fcntl.LOCK_SH, folder)
        yield


def has_run(folder: Path) -> bool:
    """Whether a radio run is in progress in the folder."""
    with suppress(OSError), _opened(folder) as descriptor:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False
