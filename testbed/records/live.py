"""What a run in progress adds to its folder: a small file of what the gateway hears."""

import contextlib
from collections import deque
from collections.abc import Iterator, Mapping
from pathlib import Path

import msgspec
import numpy as np
from msgspec import Struct

from radio.arrays import Soft
from testbed.records import ledger, lock

NAME = ".airbandit-live"
SLOWEST_PACE = 0.1
"""Slots a second. A run may be held to it, so a watcher must allow for it."""
PATIENCE_S = 3.0
"""A longer delay is shown as a wait."""
_STRIPS = 4
"""A reader that is this many glimpses late misses none."""


class Strip(Struct, frozen=True):
    """A few rows of the waterfall."""

    slot: int
    rows: int
    above_noise_db: bytes
    """A byte for each point, the oldest row first."""


class Live(Struct, frozen=True):
    """The contents of the live file: the latest of what the gateway has heard."""

    strips: tuple[Strip, ...]
    levels_db: dict[int, float]
    """The SNR of each device's last frame that was measured."""
    awaited: frozenset[str] = frozenset()
    """The nodes whose policy or occupant is slow to return."""


class LiveWriter:
    """Keeps the live file up to date."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._strips: deque[Strip] = deque(maxlen=_STRIPS)
        self._levels_db: dict[int, float] = {}
        self._awaited: frozenset[str] = frozenset()
        self._write()

    def add(self, slot: int, above_noise_db: Soft, levels_db: Mapping[int, float]) -> None:
        points = np.nan_to_num(above_noise_db).clip(0, 255).round().astype(np.uint8)
        self._strips.append(Strip(slot, len(points), points.tobytes()))
        self._levels_db |= levels_db
        self._write()

    def deciding(self, node: str, seconds: float) -> None:
        if (seconds > PATIENCE_S) != (node in self._awaited):
            self._awaited ^= {node}
            self._write()

    def _write(self) -> None:
        data = msgspec.msgpack.encode(Live(tuple(self._strips), self._levels_db, self._awaited))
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
def in_progress(folder: Path) -> Iterator[None]:
    """Tell live pages that a run is in progress in the folder."""
    _remove(folder)  # a killed run's
    try:
        with lock.as_run(folder):
            yield
    finally:
        _remove(folder)  # second, so that a lock with no file always means a run that is starting
