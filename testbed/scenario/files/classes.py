"""Accept a class, or a `functools.partial` of one, where a policy or an occupant is named."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

from testbed.core.errors import InputError, refuse_unless
from testbed.core.text import squash
from testbed.scenario.rules.contenders import parse_contender, travel_notes
from testbed.scenario.spelling.overrides import plain
from testbed.user_code.classes import gather_class, name_of
from testbed.user_code.gathering import Code

PolicyLike = str | Callable[..., object]
"""A name, a class, or `functools.partial(Class, key=value)`."""


class Classes:
    """The policy classes given to one call. Namesakes are labelled `Mine` and `Mine-2`."""

    def __init__(self) -> None:
        self.sources: dict[str, Code] = {}
        self._labels: dict[type, str] = {}
        self._names: dict[type, str] = {}

    @property
    def notes(self) -> list[str]:
        return [note for name, code in self.sources.items() for note in travel_notes(name, code)]

    def put_names(self, raw: dict[str, Any]) -> None:
        """Replace the classes in a scenario by their names, gathering their code."""
        for group in listed(raw.get(_key(raw, "devices"))):
            self._put_name(group, "policy", "params")
        if isinstance(channels := raw.get(_key(raw, "channels")), dict):
            _check_occupant(channels.get(_key(channels, "occupant")))
        self._put_name(channels, "occupant", "occupant_params")
        simulator = raw.get(_key(raw, "simulator"))
        if isinstance(simulator, dict) and (key := _key(simulator, "contenders")) in simulator:
            simulator[key] = list(map(self._contender, listed(simulator[key])))

    def _put_name(self, table: Any, key: str, params_key: str) -> None:
        if isinstance(table, dict) and (given := _split(table.get(_key(table, key)))):
            cls, params = given
            table[_key(table, key)] = self._name(cls)
            if isinstance(own := table.get(_key(table, params_key), {}), dict):
                table[_key(table, params_key)] = params | own

    def shown(self, value: Any) -> Any:
        """A setting's value, with labels in place of classes."""
        if isinstance(value, dict):
            return {key: self.shown(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return type(value)(map(self.shown, value))
        if given := _split(value):
            return ",".join([self._label(given[0]), *(f"{k}={v}" for k, v in given[1].items())])
        return value

    def _label(self, cls: type) -> str:
        if cls not in self._labels:
            namesakes = sum(name_of(other) == name_of(cls) for other in self._labels)
            self._labels[cls] = f"{name_of(cls)}-{namesakes + 1}" if namesakes else name_of(cls)
        return self._labels[cls]

    def _name(self, cls: type) -> str:
        if cls not in self._names:
            self._names[cls], code = gather_class(cls, self._label(cls))
            self.sources[self._names[cls]] = code
        return self._names[cls]

    def _contender(self, value: Any) -> Any:
        refuse_unless(not isinstance(value, dict | list | set), not_a_policy(value))
        if not (given := _split(value)):
            return value
        cls, params = given
        for key, item in params.items():
            refuse_unless(
                parse_contender(f"name,{_assignment(key, item)}")[2] == {key: item},
                f"{name_of(cls)}: a contender cannot be given {key}={item!r}. Give numbers, text, "
                "true or false, or lists of those, under any name but index.",
            )
        return ",".join([self._name(cls), *(_assignment(k, v) for k, v in params.items())])


def not_a_policy(value: Any) -> str:
    return f"this {type(value).__name__} is not a policy. Give its name, or its class."


def _check_occupant(value: Any) -> None:
    refuse_unless(
        not isinstance(value, list | tuple),
        "channels.occupant: is a list, but only one occupant is allowed. Name one, or write a "
        "class that does the work of several.",
    )
    called = value.func if isinstance(value, partial) and not value.args else value
    refuse_unless(
        isinstance(called, type) or not callable(value),
        f"channels.occupant: this {type(value).__name__} is not an occupant's class. Give a class "
        "with a method busy(self, slot); with parameters, functools.partial(Class, key=value).",
    )


def _assignment(key: str, value: Any) -> str:
    def written(item: Any) -> str:
        if isinstance(item, list):
            return f"[{', '.join(map(written, item))}]"
        if isinstance(item, str):  # an = would end the value
            return json.dumps(item, ensure_ascii=False).replace("=", r"\u003d")
        return str(item).lower() if isinstance(item, int | float) else "{}"

    return f"{key}={written(value)}"


def _split(value: Any) -> tuple[type, dict[str, Any]] | None:
    if isinstance(value, type):
        return value, {}
    if isinstance(value, partial) and isinstance(value.func, type) and not value.args:
        return value.func, {key: _with_lists(plain(item)) for key, item in value.keywords.items()}
    if isinstance(value, partial) and isinstance(value.func, type):
        raise InputError(
            f"give the parameters of {value.func.__name__} by name, as partial(Class, key=value)."
        )
    if hasattr(value, "busy"):
        raise InputError(
            f"this {type(value).__name__} is not an occupant's class. Give the class itself, as "
            "each repetition builds its own; with parameters, functools.partial(Class, key=value)."
        )
    if callable(value) or hasattr(value, "choose"):
        raise InputError(
            f"this {type(value).__name__} is not a policy's class. Give the class itself, as each "
            "device builds its own; with parameters, functools.partial(Class, key=value)."
        )
    return None


def _with_lists(value: Any) -> Any:
    """As a scenario file would give it back."""
    return list(map(_with_lists, value)) if isinstance(value, list | tuple) else value


def _key(table: dict[str, Any], name: str) -> str:
    return next((key for key in table if squash(key) == squash(name)), name)


def listed(value: Any) -> list[Any]:
    if hasattr(value, "tolist") and not isinstance(value, type):  # a pandas series
        value = value.tolist()
    return list(value) if isinstance(value, list | tuple) else [value]
