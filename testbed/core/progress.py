"""How long jobs tell a terminal, or nobody, what they are doing."""

import contextlib
import os
import sys
import warnings
from collections.abc import Sequence
from contextvars import ContextVar
from typing import TYPE_CHECKING, NamedTuple

from testbed.core.siblings import is_ours

if TYPE_CHECKING:
    from radio.attempt import Attempt

_STANDARD = os.path.join(os.path.dirname(os.__file__), "")


class ChannelState(NamedTuple):
    """How busy a channel has lately been, and which devices use it."""

    busy: float
    """The share of the slots so far in which a primary user held it."""
    devices: tuple[int, ...]
    """Who chose it last."""


class Progress:
    """Is told a job's progress and notes. This base class shows nothing."""

    context = ""
    """Which part of a larger job is under way."""
    sets_the_pace = False
    """Whether the devices wait for it, so that it must hear of each slot at once."""

    def note(self, text: str) -> None:
        """Something that the user should read once."""

    def doing(self, text: str) -> None:
        """A step of some seconds that has nothing to count."""

    def start(self, title: str, unit: str, total: int, done: int = 0) -> None: ...

    def update(self, done: int, channels: Sequence[ChannelState] = ()) -> None: ...

    def slot(self, rows: "Sequence[Attempt]", free: Sequence[bool]) -> None:
        """A radio run's next rows, and whether each channel was free."""

    def stop(self) -> None: ...

    def confirm(self, question: str) -> bool:
        return False


class Warnings(Progress):
    """Progress for Python callers: it shows each note as a warning."""

    def note(self, text: str) -> None:
        frame, level = sys._getframe(), 1
        while frame.f_back and _is_machinery(frame.f_code.co_filename):
            frame, level = frame.f_back, level + 1
        warnings.warn(text, stacklevel=level)


def _is_machinery(file: str) -> bool:
    """Whether a frame lies between a note and the caller's line, at which the warning points."""
    return is_ours(file) or (file.startswith(_STANDARD) and "-packages" not in file)


_WARNINGS = Warnings()
current: ContextVar[Progress] = ContextVar("progress", default=_WARNINGS)
"""The command line sets this, so that the public calls need no argument for it."""

_announced: set[str] = set()


def announce(text: str) -> None:
    """Say why nothing will seem to happen for a while. A process says each text once.

    It is no note: a result does not keep it, and a caller's warnings may be errors.
    """
    if text not in _announced and sys.stderr:
        _announced.add(text)
        with contextlib.suppress(OSError):  # a closed pipe must not end a run
            print(text, file=sys.stderr, flush=True)
