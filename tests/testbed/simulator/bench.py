"""Drive one policy through its two steps, compiled or interpreted, with no engine to compile."""

import ctypes
import random
from collections import deque
from enum import Enum

import numpy as np

from policies.interface import Setup
from radio.attempt import NONE, Attempt
from testbed.players.actions import Referee
from testbed.players.deciders import GuardedDecider
from testbed.players.menu import Menu
from testbed.players.meter import Costs, Meter
from testbed.simulator.translator import image, program
from testbed.simulator.translator.attributes import ATTEMPT

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)


def exactly(thing, seen=None):
    """A thing's types and bits, and which of its lists, dicts and instances are the same one."""
    seen = {} if seen is None else seen
    if isinstance(thing, np.random.Generator):
        return thing.bit_generator.state
    if isinstance(thing, np.ndarray):
        return thing.dtype, repr(thing.tolist())
    if isinstance(thing, tuple):
        return type(thing).__name__, [exactly(item, seen) for item in thing]
    if callable(thing) or isinstance(thing, Enum):
        return type(thing).__name__, getattr(thing, "__name__", None) or thing.name
    if isinstance(thing, random.Random):
        return thing.getstate()
    if not isinstance(thing, list | deque | dict) and not hasattr(thing, "__dict__"):
        return type(thing).__name__, repr(thing)
    if id(thing) in seen:
        return seen[id(thing)]
    seen[id(thing)] = len(seen)
    if isinstance(thing, list | deque | dict):
        items = thing.items() if isinstance(thing, dict) else thing
    else:
        items = sorted(vars(thing).items())
    return type(thing).__name__, getattr(thing, "maxlen", None), exactly(tuple(items), seen)


class Bench:
    """Plays policies of one class, or of several that are then compiled together."""

    def __init__(self, channels=9):
        self.channels, self.program = channels, program.Program()
        self.memory = image.Image(self.program.knowledge)

    def decider(self, build, slots):
        setup = Setup(self.channels, 3, 0, slots, "sensing", np.random.default_rng(1))
        menu, meter = Menu(self.channels, [(0, 0.0, -1.0)]), Meter(Costs(1, 1, 1, 1, 1))
        referee = Referee(setup, menu, meter, True, False)
        return GuardedDecider("", lambda: build(setup), setup, Attempt(0, 0), referee)

    def interpreted(self, build, slots):
        """The choices, and the state that the policy is left in."""
        decider = self.decider(build, slots)
        choices = list(self._play(decider.attempt, decider.choose, decider.observe, slots))
        return choices, exactly(decider.policy)

    def compiled(self, build, slots, tidy_every=None):
        """The same, with no trial to catch a difference. It may raise `GaveUp`."""
        decider = self.decider(build, slots)
        session = program.Session(self.program, self.memory, [decider], lambda: None)
        record, choices = _Record(), []
        state = session.state(0, ctypes.addressof(record))
        choose, observe = map(_ENTRY, session.build.entries)
        for choice in self._play(record, lambda: choose(state), lambda: observe(state), slots):
            choices.append(choice)
            session.after_block()
            if tidy_every and len(choices) % tidy_every == 0:
                session.tidy()
        session.write_back()
        return choices, exactly(decider.policy)

    def _play(self, attempt, choose, observe, slots):
        luck = random.Random(2)
        for slot in range(slots):
            attempt.slot, attempt.channel, attempt.packet = slot, NONE, slot
            choose()
            if attempt.channel != NONE:
                free = luck.random() * (self.channels + 1) < attempt.channel + 1
                attempt.sensed_free = int(free)
                attempt.transmitted = free and attempt.packet != NONE
                attempt.acked = attempt.transmitted and luck.random() < 0.8
                observe()
            yield attempt.channel


class _Record(ctypes.Structure):
    """An attempt, as the compiled engine lays it out."""

    _fields_ = tuple(
        (name, ctypes.c_double if type(getattr(Attempt(0, 0), name)) is float else ctypes.c_int64)
        for name in ATTEMPT.names
    )
