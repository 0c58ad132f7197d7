"""Match a group's `params` to the constructors of its policy and its index, and an occupant's."""

import inspect
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from policies.catalogue import INDICES, OCCUPANTS, POLICIES, Entry
from policies.indices.thrift import Thrifty
from policies.interface import Setup
from policies.lorawan.uplinks import Uplink
from radio.phys import PHYS
from testbed.core.errors import InputError, suggest
from testbed.scenario.spelling.convert import tidy_value


@cache
def _tunable(build: Callable[..., object]) -> dict[str, inspect.Parameter]:
    """A built-in's parameters that have defaults; the testbed supplies the others."""
    parameters = inspect.signature(build).parameters
    return {key: p for key, p in parameters.items() if p.default is not p.empty}


def defaults(build: Callable[..., object]) -> dict[str, Any]:
    return {key: parameter.default for key, parameter in _tunable(build).items()}


def index_defaults(index: str) -> dict[str, Any]:
    return defaults(INDICES[index]) | defaults(Thrifty)


def own(build: Callable[..., object], params: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the parameters that this built-in takes."""
    return {key: value for key, value in params.items() if key in _tunable(build)}


def bind(
    name: str, entry: Entry, index: str, params: Mapping[str, Any], channels: int
) -> dict[str, Any]:
    """Return the parameters to use, or refuse them."""
    if name not in POLICIES:
        _check_signature(name, entry.build, params, "params")
        return dict(params)

    known = _tunable(entry.build)
    if entry.indexed:
        known = known | _tunable(INDICES[index]) | _tunable(Thrifty)
    bound = _bound(name, known, params, "params")
    if bound:
        setup = Setup(channels, 1, 0, 1, "full", np.random.default_rng(0))
        setup.spreading_factors = max((phy.known_factors for phy in PHYS.values()), key=len)
        try:
            given: list[object] = [Uplink()] if entry.acts else []
            if entry.indexed:
                given.append(made := INDICES[index](setup, **own(INDICES[index], bound)))
                Thrifty(setup, made, [1.0] * channels, **own(Thrifty, bound))
            entry.build(setup, *given, **own(entry.build, bound))
        except ValueError as error:
            raise InputError(f"params: {error}. Change it.") from None
    return bound


def bind_occupant(name: str, entry: Entry, params: Mapping[str, Any], table: str) -> dict[str, Any]:
    if name in OCCUPANTS:
        return _bound(name, _tunable(entry.build), params, table)
    _check_signature(name, entry.build, params, table)
    return dict(params)


def _bound(
    name: str, known: Mapping[str, inspect.Parameter], params: Mapping[str, Any], table: str
) -> dict[str, Any]:
    bound = {key: p.default for key, p in known.items() if p.default is not None}
    for key, value in params.items():
        if key.lower() not in known:
            remedy = suggest(key, known) if known else "It takes none: remove it."
            raise InputError(f"{table}.{key}: {name} has no such parameter. {remedy}")
        bound[key.lower()] = tidy_value(value, known[key.lower()].annotation, f"{table}.{key}")
        if not all(0 <= each <= 1e15 for each in np.ravel(bound[key.lower()])):
            raise InputError(f"{table}.{key}: {value!r} is out of range. Give 0 to 1e15.")
    return bound


def _check_signature(
    name: str, cls: Callable[..., object], params: Mapping[str, Any], table: str
) -> None:
    signature = inspect.signature(cls)
    try:
        signature.bind(None, **params)
    except TypeError as error:
        takes = list(signature.parameters)[1:]
        unknown = [key for key in params if key not in takes]
        remedy = "Its constructor must be __init__(self, setup, ...), with params giving the rest."
        if unknown and takes:
            remedy = suggest(unknown[0], takes)
        raise InputError(f"{table}: do not fit {name} ({error}). {remedy}") from None
