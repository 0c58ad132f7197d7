"""The machine code for some classes of policy, and its use in one repetition."""

import contextlib
import ctypes
import itertools
import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from llvmlite import ir
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from testbed.players.deciders import Guard
from testbed.simulator.translator import image, steps
from testbed.simulator.translator import kinds as k
from testbed.simulator.translator.emitter import REFUEL, WORD, Obstacle, Unit, of
from testbed.simulator.translator.frames import Translator
from testbed.simulator.translator.image import Image
from testbed.simulator.translator.kinds import Knowledge, Untranslatable

_MOST_PASSES = 40
_MOST_BUILDS = 12
_FUEL = 5_000_000
"""Steps of loops between two looks for Ctrl-C."""
_TIDY_AT_BYTES = 2**25

_serial = itertools.count()


class Build(NamedTuple):
    """Machine code, with the knowledge that it was made for."""

    knowledge: Knowledge
    guards: Sequence[type]
    entries: list[int]
    """The addresses of `choose` and `observe`, for each of those classes in turn."""
    obstacles: list[Obstacle]
    library: Any


class Program:
    """Compiles some classes of policy, and compiles them again if they meet new kinds of value."""

    def __init__(self) -> None:
        self.lock = threading.RLock()  # Dask's workers run several batches at once
        self.knowledge = Knowledge()
        self.build: Build | None = None
        self.trusted: Build | None = None
        self._builds = 0

    def is_stale(self) -> bool:
        with self.lock, contextlib.suppress(AttributeError, KeyError, ValueError):
            return any(get() is not value for value, get in self.knowledge.assumed.values())
        return True

    def fit(self, load: Callable[[], object], guards: Sequence[type]) -> Build:
        """Load an image, and return code that is right for all that it holds."""
        knowledge = self.knowledge
        load()
        last = self.build if self.build and self.build.guards == guards else None
        if last and last.knowledge.version == knowledge.version and not self.is_stale():
            return last
        self._builds += 1
        for _ in range(_MOST_PASSES if self._builds <= _MOST_BUILDS else 0):
            version, unit = knowledge.version, Unit(knowledge)
            knowledge.assumed = {}
            names = [
                _entry(unit, guard, step) for guard in guards for step in steps.BY_GUARD[guard]
            ]
            load()
            if knowledge.version == version:
                with global_compiler_lock:
                    library = cpu_target.target_context.codegen().create_library(names[0])
                    library.add_ir_module(unit.module)
                    entries = [library.get_pointer_to_function(name) for name in names]
                self.build = Build(
                    knowledge.frozen(), guards, entries, list(unit.obstacles), library
                )
                return self.build
        raise Untranslatable("holds ever new kinds of value")


@lru_cache(32)
def _remembered(classes: tuple[type, ...]) -> Program:
    return Program()


def program_for(classes: tuple[type, ...]) -> Program:
    if _remembered(classes).is_stale():
        _remembered.cache_clear()
    return _remembered(classes)


def _entry(unit: Unit, guard: type, step: Callable[..., None]) -> str:
    """Write a function for the engine, given a pointer to the image, a decider and an attempt.

    It always reports success. After a fault it does nothing, until the block of slots ends.
    """
    e = Translator(unit, step.__name__, 2)
    unit.where = "", 0
    owner = unit.knowledge.kind("object", guard, guard)
    given = of(owner, e.function.args[1]), of(k.ATTEMPT, e.function.args[2])

    def body() -> Any:
        e.require(e.test(e.header(image.FAULT), "==", 0), None)
        e.apply(step, *given)
        floor = e.b.select(
            e.test(e.header(image.KEEP), "!=", 0), e.header(image.TOP), e.header(image.FLOOR)
        )
        for position, word in ((image.TOP, floor), (image.FLOOR, floor), (image.KEEP, WORD(0))):
            e.set_header(position, word)
        return of(k.NONE)

    e.whole(step, body)
    name = f"airbandit_{step.__name__}_{next(_serial)}"
    function = ir.Function(unit.module, ir.FunctionType(WORD, [WORD]), name)
    b = ir.IRBuilder(function.append_basic_block())
    words = b.inttoptr(function.args[0], WORD.as_pointer())
    b.call(e.function, [b.load(b.gep(words, [WORD(i)])) for i in range(3)])
    b.ret(WORD(1))
    return name


class GaveUp(Exception):
    """Raised when a repetition must be interpreted after all."""

    def __init__(self, obstacle: Obstacle) -> None:
        self.obstacle = obstacle


class Session:
    """One repetition's compiled policies, which work on copies of their objects.

    Arrays and generators are shared with the originals. The rest of the originals changes only in
    `write_back`. `restore` undoes everything.
    """

    def __init__(
        self,
        program: Program,
        memory: Image,
        deciders: Sequence[Guard],
        check: Callable[[], None],
    ) -> None:
        self._program, self._image, self.deciders, self._check = program, memory, deciders, check
        memory.forget()
        self._states = (ctypes.c_int64 * (3 * len(deciders)))()
        self._raised: list[BaseException] = []
        self._host = ctypes.CFUNCTYPE(None, ctypes.c_int64)(_host(memory, check, self._raised))
        memory.knowledge = program.knowledge
        guards = list(dict.fromkeys(map(type, deciders)))
        self.build: Build = self._locked(lambda: program.fit(self._load, guards))
        memory.knowledge = self.build.knowledge
        self.restore = memory.snapshot()

    def _locked(self, work: Callable[[], Any]) -> Any:
        try:
            with self._program.lock:
                return work()
        except Untranslatable as error:
            reason = str(error)
        except RecursionError:
            reason = "holds values that are nested too deeply"
        except Exception as error:  # the interpreter can do without us
            reason = f"is more than the compiler can manage ({type(error).__name__})"
        raise GaveUp(Obstacle("", 0, reason))

    def _load(self) -> None:
        self._check()
        memory = self._image
        for i, address in enumerate(memory.load(self.deciders)):
            self._states[3 * i : 3 * i + 2] = [memory.base, address]
        memory.words[image.HOST] = ctypes.cast(self._host, ctypes.c_void_p).value or 0
        memory.words[image.FUEL] = _FUEL
        self._tidy_at = _TIDY_AT_BYTES + 2 * memory.used

    def state(self, number: int, attempt: int) -> int:
        """The argument of this decider's entries, given the address of its packed attempt."""
        self._states[3 * number + 2] = attempt
        return ctypes.addressof(self._states) + 24 * number

    def after_block(self) -> None:
        """Raise if the block's results are void."""
        if self._raised:
            raise self._raised[0]
        if fault := self._image.words[image.FAULT]:
            raise GaveUp(self.build.obstacles[fault - 1])
        if self._image.used > self._tidy_at:
            self.tidy()

    def tidy(self) -> None:
        """Drop garbage, by copying what is alive."""
        self.write_back()
        self._locked(self._load)

    def write_back(self) -> None:
        self._locked(self._image.write_back)

    def contents(self) -> Any:
        """The state of the originals, in a form that can be compared."""
        return self._locked(lambda: repr(image.contents(self.deciders, {})))


def _host(
    memory: Image, check: Callable[[], None], raised: list[BaseException]
) -> Callable[[int], None]:
    def serve(question: int) -> None:
        try:
            check()
            if question == REFUEL or memory.answer(question):
                memory.words[image.FUEL] = _FUEL
        except Exception:
            pass  # the interpreter will meet it again, and report it
        except BaseException as error:
            raised.append(error)

    return serve
