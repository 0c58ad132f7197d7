"""Compile the engine once, and each kind of policy once, and join them by function pointers."""

import ctypes
from collections.abc import Callable
from functools import cache

from testbed.players.player import Decider
from testbed.simulator.native.lowering import call_address, entry_point
from testbed.simulator.native.packing import Heap, Layout, layout_of
from testbed.simulator.occupied import Runs

_RUN_TYPE = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 4)

# An exception cannot cross a C call: numba prints it and returns 0. So every true answer is
# shifted above 0, and each caller raises anew.
_SHIFT = 1


def _choose(decider: Decider) -> int:
    decider.choose()
    return _SHIFT


def _observe(decider: Decider) -> int:
    decider.observe()
    return _SHIFT


def _run(engine: Runs, first: int, stop: int) -> int:
    return engine.run(first, stop) + _SHIFT


@cache
def _interned(layout: Layout) -> Layout:
    """The first of its equals, which has its packer already."""
    return layout


def _answer(shifted: int) -> int:
    if shifted == 0:
        raise RuntimeError("compiled code failed: see the exception above")
    return shifted - _SHIFT


class CompiledDecider:
    """Calls a compiled decider by its addresses, so that one engine serves every policy."""

    def __init__(self, state: int, choose_at: int, observe_at: int) -> None:
        self.state = state
        self.choose_at = choose_at
        self.observe_at = observe_at

    def choose(self) -> None:
        _answer(call_address(self.choose_at, (self.state,)))

    def observe(self) -> None:
        _answer(call_address(self.observe_at, (self.state,)))


class CompiledEngine:
    """Calls a compiled engine by its address, from the compiled code that is around it."""

    def __init__(self, state: int, run_at: int) -> None:
        self.state = state
        self.run_at = run_at

    def run(self, first: int, stop: int) -> int:
        return _answer(call_address(self.run_at, (self.state, first, stop)))

    def from_python(self) -> Callable[[int, int], int]:
        run, state = _RUN_TYPE(self.run_at), self.state
        return lambda first, stop: _answer(run(state, first, stop))


def notice(what: str) -> str:
    return f"Compiling {what}, which takes some seconds. Later runs reuse the code."


class Compiler:
    """Compiles the engine and the built-in policies, and reuses the code in later repetitions."""

    def __init__(self, before: Callable[[], None], unrolled: bool = False) -> None:
        """`before` is called each time that the cache lacks some code."""
        self._before, self._unrolled = before, unrolled
        self._deciders: dict[object, tuple[Layout, int, int]] = {}
        self._engines: dict[type, tuple[Layout, int]] = {}

    def decider(self, decider: Decider, kind: object, heap: Heap) -> CompiledDecider:
        """Deciders of one `kind` must have the same classes throughout."""
        if kind not in self._deciders:
            layout = _interned(layout_of(decider, self._unrolled))
            choose, observe = (entry_point(f, layout, self._before) for f in (_choose, _observe))
            self._deciders[kind] = layout, choose.address, observe.address
        layout, choose_at, observe_at = self._deciders[kind]
        return CompiledDecider(heap.pack(decider, layout), choose_at, observe_at)

    def engine(self, engine: Runs, heap: Heap) -> CompiledEngine:
        """What it returns is valid while the heap lives."""
        if type(engine) not in self._engines:
            layout = _interned(layout_of(engine))
            self._engines[type(engine)] = layout, entry_point(_run, layout, self._before).address
        layout, run_at = self._engines[type(engine)]
        return CompiledEngine(heap.pack(engine, layout), run_at)
