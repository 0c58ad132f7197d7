"""How long jobs tell a terminal, or nobody, what they are doing."""

import warnings
from collections.abc import Sequence
from contextvars import ContextVar
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from radio.attempt import Attempt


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
        warnings.warn(text, stacklevel=2)


_WARNINGS = Warnings()
current: ContextVar[Progress] = ContextVar("progress", default=_WARNINGS)
"""The command line sets this, so that the public calls need no argument for it."""
