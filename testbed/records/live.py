"""What a run in progress adds to its folder: a lock, and a small file of what the gateway hears."""

import contextlib
import fcntl
import os
import time
from collections import deque
from collections.abc import Iterator, Mapping
from pathlib import Path

import msgspec
import numpy as np
from msgspec import Struct

from radio.arrays import Soft
from testbed.records import ledger

NAME = ".airbandit-live"
_STRIPS = 4
"""A reader that is this many glimpses late misses none."""
_LOCK_TRIES = 50


class Strip(Struct, frozen=True):
    """A few rows of the waterfall."""

    slot: int
    rows: int
    above_noise_db: bytes
    """A byte for each point, the oldest row first."""


class Live(Struct, frozen=True):
    strips: tuple[Strip, ...]
    levels_db: dict[int, float]
    """The SNR of each device's last frame that was measured."""


class LiveWriter:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._strips: deque[Strip] = deque(maxlen=_STRIPS)
        self._levels_db: dict[int, float] = {}
        self._write()

    def add(self, slot: int, above_noise_db: Soft, levels_db: Mapping[int, float]) -> None:
        points = np.nan_to_num(above_noise_db).clip(0, 255).round().astype(np.uint8)
        self._strips.append(Strip(slot, len(points), points.tobytes()))
        self._levels_db |= levels_db
        self._write()

    def _write(self) -> None:
        data = msgspec.msgpack.encode(Live(tuple(self._strips), self._levels_db))
        with contextlib.suppress(OSError):  # the record does not need it
            ledger.write_file(self._folder, NAME, data, sealed=False)


def read_live(folder: Path) -> Live | None:
    try:
        return msgspec.msgpack.decode((folder / NAME).read_bytes(), type=Live)
    except (OSError, msgspec.MsgspecError):
        return None


def _remove(folder: Path) -> None:
    with contextlib.suppress(OSError):
        if NAME in ledger.listed(folder):
            ledger.remove_files(folder, NAME)


@contextlib.contextmanager
def _opened(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def in_progress(folder: Path) -> Iterator[None]:
    """Mark the folder by a lock, which the kernel drops however this process ends."""
    _remove(folder)  # a killed run's
    try:
        with _opened(folder) as descriptor:
            _lock(descriptor)
            yield
    finally:
        _remove(folder)  # second, so that a lock with no file always means a run that is starting


def _lock(descriptor: int) -> None:
    """A watcher may hold it for a moment. With no lock, a run only cannot be watched."""
    for _ in range(_LOCK_TRIES):
        with contextlib.suppress(OSError):
            return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        time.sleep(0.01)
    return None


def is_in_progress(folder: Path) -> bool:
    try:
        with _opened(folder) as descriptor:
            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
