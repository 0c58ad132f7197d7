"""Sample what a policy's `state()` shows, within fixed bounds."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

MOST_SAMPLES = 200
MOST_DEVICES = 32
MOST_NAMES = 16
MOST_NUMBERS = 512
_LONGEST_NAME = 60

RULE = (
    f"Make it return a dict of up to {MOST_NAMES} names of up to {_LONGEST_NAME} characters, each "
    f"with a number or a flat list of numbers, and {MOST_NUMBERS} numbers at most."
)


class Sample(NamedTuple):
    """The numbers that a policy's `state()` gave at one time."""

    values: dict[str, list[float]]
    problem: str = ""
    """Why there are none. It stops no run, as a policy may have a `state` for its own ends."""


def stride(slots: int) -> int:
    return math.ceil(slots / MOST_SAMPLES)


def is_sampled(slot: int, slots: int) -> bool:
    """Whether states are taken after this slot."""
    return (slot + 1) % stride(slots) == 0 or slot + 1 == slots


def numbers_of(state: Any) -> dict[str, list[float]]:
    if not isinstance(state, Mapping):
        raise ValueError(f"it returned a {type(state).__name__}")
    values = {}
    for name, value in state.items():
        array = np.asarray(math.nan if value is None else value)
        if not (isinstance(name, str) and name.isprintable() and 0 < len(name) <= _LONGEST_NAME):
            raise ValueError(f"{str(name)[:_LONGEST_NAME]!r} will not do as a name")
        if array.ndim > 1 or array.dtype.kind not in "biuf":
            raise ValueError(f"{name!r} is neither a number nor a flat list of numbers")
        values[name] = array.astype(float).ravel().tolist()
    if len(values) > MOST_NAMES or sum(map(len, values.values())) > MOST_NUMBERS:
        raise ValueError("it returned too much")
    return values
