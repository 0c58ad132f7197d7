"""Notice state that a user's policy keeps outside its instance, where no seed resets it."""

import contextlib
import pickle
import random
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from types import FunctionType

import numpy as np

from testbed.scenario.experiment import Experiment
from testbed.user_code import loader

_DATA = (int, float, list, dict, set, deque, np.ndarray, np.random.Generator, random.Random)


@contextmanager
def noting_leaks(experiment: Experiment, notes: list[str]) -> Iterator[None]:
    callings = {experiment.own_occupant: loader.OCCUPANT}
    classes = [
        loader.find(name, experiment.sources[name], callings.get(name, loader.POLICY)).build
        for name in experiment.own_classes
    ]
    before = [_outside(cls) for cls in classes]
    yield
    for cls, earlier in zip(classes, before, strict=True):
        if changed := [name for name, data in _outside(cls).items() if earlier.get(name) != data]:
            notes.append(
                f"{cls.__name__} changes {changed[0]}, which outlives a repetition. If its choices "
                "depend on that, repetitions are not independent, and differ with --jobs and on "
                "the radio. Keep state on self, and draw from setup.rng."
            )


def _outside(cls: object) -> dict[str, int]:
    """A hash of its class's data, of the globals that its code names, and of the shared streams."""
    found: dict[str, object] = {}
    for base in getattr(cls, "__mro__", ()):
        found |= {f"{base.__name__}.{name}": value for name, value in vars(base).items()}
    waiting = [value for value in found.values() if isinstance(value, FunctionType)]
    while waiting:
        function = waiting.pop()
        for name in function.__globals__.keys() & set(function.__code__.co_names) - found.keys():
            if isinstance(
                value := found.setdefault(name, function.__globals__[name]), FunctionType
            ):
                waiting.append(value)
    data: dict[str, object] = {name: x for name, x in found.items() if isinstance(x, _DATA)}
    data["np.random"] = np.random.get_state()
    if threading.current_thread() is threading.main_thread():  # Dask's own threads draw from it
        data["the module random"] = random.getstate()
    hashes = {}
    for name, value in data.items():
        with contextlib.suppress(Exception):  # what cannot be pickled is not judged
            if "__" not in name:
                hashes[name] = hash(pickle.dumps(value))
    return hashes
