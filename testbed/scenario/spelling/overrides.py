"""Change a scenario's keys from the command line or from Python."""

import os
from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np

from testbed.core.errors import InputError
from testbed.core.text import squash


def parse_value(text: str) -> Any:
    """Read a TOML value; anything else is a word, such as `mctopm` or `20 ms`."""
    try:
        return msgspec.toml.decode(f"value = {text}")["value"]
    except msgspec.DecodeError:
        return text.strip()


def parse_assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{text!r} has no '='. Write KEY=VALUE, such as radio.snr_db=10.")
    return key.strip(), value


def parse_variations(texts: list[str]) -> dict[str, list[Any]]:
    """Read each `KEY=A,B,...`, whose values may themselves be lists."""
    variations = {}
    for key, text in map(parse_assignment, texts):
        if key in variations:
            raise InputError(f"{key} is varied twice. Give all its values in one --vary.")
        values = parse_value(f"[{text}]")
        variations[key] = (
            values if isinstance(values, list) else list(map(parse_value, text.split(",")))
        )
    return variations


def override(raw: dict[str, Any], settings: Mapping[str, Any]) -> None:
    """`devices.count` sets every group's count, and `devices.0.count` the first's."""
    for key, value in settings.items():
        _assign(raw, _parts(key), value, key)


def _parts(key: str) -> list[str]:
    return key.replace("[", ".").replace("]", "").split(".")


def path_of(key: str) -> list[str]:
    """A key's parts, in the form in which names are compared."""
    return list(map(squash, _parts(key)))


def plain(value: Any) -> Any:
    """A deep copy in Python's own types, for what a notebook made with NumPy."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return (tuple if isinstance(value, tuple) else list)(map(plain, value))
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _assign(place: Any, path: list[str], value: Any, key: str) -> None:
    head, rest = path[0], path[1:]
    if isinstance(place, list):
        if not head.isdecimal():
            for item in place:
                _assign(item, path, value, key)
        elif int(head) >= len(place):
            raise InputError(f"{key}: there is no entry {head}. Use 0 to {len(place) - 1}.")
        elif rest:
            _assign(place[int(head)], rest, value, key)
        else:
            place[int(head)] = plain(value)
    elif isinstance(place, dict):
        head = next((name for name in place if squash(name) == squash(head)), head)
        if rest:
            _assign(place.setdefault(head, {}), rest, value, key)
        else:
            place[head] = plain(value)
    else:
        raise InputError(f"{key}: goes inside a plain value. Remove '.{head}'.")
