"""Run users' policies as machine code where that is exact, and say why where it is not."""

import linecache
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from testbed.core.errors import PolicyError
from testbed.players.deciders import Guard
from testbed.simulator.compiled import CompiledDecider
from testbed.simulator.native.packing import Heap
from testbed.simulator.translator.attributes import ATTEMPT
from testbed.simulator.translator.emitter import Obstacle
from testbed.simulator.translator.image import Image, is_plain
from testbed.simulator.translator.program import GaveUp, Program, Session, program_for

Play = Callable[["Translated | None"], Any]
"""Plays a repetition from its first slot, with the policies translated or else interpreted."""

_REMEDY = (
    "To have it compiled, write that part with plain loops over numbers, lists, dicts and arrays, "
    "and move files and printing to close()."
)


class Translated:
    """What the engine needs of one repetition's translated policies."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.after_block = session.after_block

    def decider(self, number: int, heap: Heap) -> CompiledDecider:
        guard = self._session.deciders[number]
        state = self._session.state(number, heap.pack(guard.attempt, ATTEMPT))
        first = 2 * self._session.build.guards.index(type(guard))
        return CompiledDecider(state, *self._session.build.entries[first : first + 2])


class OwnPolicies:
    """Plays repetitions with users' policies compiled, or else interpreted and with a note."""

    def __init__(self) -> None:
        self.notes: dict[str, None] = {}
        self._ready: tuple[tuple[type, ...], Program, Image] | None = None

    def play(
        self,
        deciders: Sequence[Guard],
        trial: Play,
        whole: Play,
        check: Callable[[], None],
    ) -> Any:
        """Return what `whole` gives. `trial` plays a few slots, and returns their rows."""
        classes = tuple(dict.fromkeys(type(decider.policy) for decider in deciders))
        session = None
        try:
            program, memory = self._prepare(classes)
            session = Session(program, memory, deciders, check)
            if program.trusted is not session.build:
                _hold_against_interpreter(session, trial)
                session = Session(program, memory, deciders, check)
                program.trusted = session.build
            result = whole(Translated(session))
            session.write_back()
            return result
        except GaveUp as error:
            if session:
                session.restore()
            self.notes[_note(classes, error.obstacle)] = None
        return whole(None)

    def _prepare(self, classes: tuple[type, ...]) -> tuple[Program, Image]:
        if _numpy_would_raise():
            raise GaveUp(Obstacle("", 0, "runs where NumPy's warnings are errors"))
        if not all(map(is_plain, classes)):
            raise GaveUp(Obstacle("", 0, "has __slots__, __getattr__, __new__ or __del__"))
        if self._ready is None or self._ready[0] != classes:
            program = program_for(classes)
            try:
                self._ready = classes, program, Image(program.knowledge)
            except OSError:
                raise GaveUp(Obstacle("", 0, "was refused the memory for its copy")) from None
        return self._ready[1:]


def _numpy_would_raise() -> bool:
    """Translated code gives inf and nan as NumPy does, but with no warning."""
    filters = [
        action for action, _, kind, *_ in warnings.filters if issubclass(RuntimeWarning, kind)
    ]
    return "error" in filters or not {*np.geterr().values()} <= {"ignore", "warn"}


def _hold_against_interpreter(session: Session, trial: Play) -> None:
    """Translated code goes first: if it gets through, those slots touch nothing but the copied."""
    rows = trial(Translated(session))
    session.write_back()
    translated = rows, session.contents()
    session.restore()
    try:
        agrees = translated == (trial(None), session.contents())
    except PolicyError:
        agrees = False
    session.restore()
    if not agrees:
        raise GaveUp(
            Obstacle("", 0, "acts otherwise when compiled, which is a fault of airbandit's")
        )


def _note(classes: Sequence[type], obstacle: Obstacle) -> str:
    names = " and ".join(cls.__name__ for cls in classes)
    where, text = "it", linecache.getline(obstacle.file, obstacle.line).strip()[:100]
    if obstacle.line:
        where = f"line {obstacle.line} of {Path(obstacle.file).name}"
    if text:
        where += f" (`{text}`)"
    return f"{names} must be interpreted, which is far slower: {where} {obstacle.reason}. {_REMEDY}"
