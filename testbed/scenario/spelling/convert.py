"""Turn TOML values into the model's, or say which key is wrong and what would do."""

import contextlib
import re
from typing import Any

import msgspec
from msgspec import inspect as types

from testbed.core.errors import InputError, suggest
from testbed.core.text import quantity, squash
from testbed.scenario.model import Scenario

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_SCHEMA = types.type_info(Scenario)
_BELONGS = {
    "spreading_factor": "Give it to a group of [[devices]], or list lora.spreading_factors.",
    "power_db": "Give a group choose_among = { power_db = [-6] }.",
}


def to_scenario(raw: Any) -> Scenario:
    return msgspec.convert(_tidy(raw, _SCHEMA, ""), Scenario)


def tidy_value(value: Any, annotation: Any, key: str) -> Any:
    return _tidy(value, types.type_info(annotation), key)


def _tidy(value: Any, kind: types.Type, key: str) -> Any:
    match kind:
        case types.UnionType():
            options = [t for t in kind.types if not isinstance(t, types.NoneType)]
            if value is None and kind.includes_none:
                return None
            return _tidy(value, _meant(value, options), key)
        case types.StructType() if isinstance(value, dict):
            return _table(value, kind, key)
        case types.DictType() if isinstance(value, dict):
            return {k: _tidy(v, kind.value_type, f"{key}.{k}") for k, v in value.items()}
        case types.VarTupleType():
            return _list(value, kind, key)
        case types.IntType() | types.FloatType():
            return _number(value, kind, key)
        case types.LiteralType():
            for choice in kind.values:
                if squash(str(value)) == squash(str(choice)):
                    return choice
            remedy = suggest(str(value), map(str, kind.values))
            raise InputError(f"{key}: {value!r} is not known. {remedy}")
        case types.BoolType():
            if squash(str(value)) not in ("true", "false"):
                raise InputError(f"{key}: {value!r} is neither true nor false. Write one of them.")
            return squash(str(value)) == "true"
        case types.StrType():
            if not isinstance(value, str) or _CONTROL.search(value):
                raise InputError(f"{key}: {value!r} is not one line of text. Put that in quotes.")
            if kind.max_length and len(value) > kind.max_length:
                raise InputError(f"{key}: is too long. Use {kind.max_length} characters at most.")
            return value.strip()
        case types.AnyType():
            return _storable(value, key)
    if "[" in key and isinstance(kind, types.StructType) and not key.endswith("]"):
        name, first = key.rpartition(".")[2], kind.fields[0].name
        raise InputError(f"{key}: should be a table. Write {name} = {{ {first} = ... }}.")
    if key.endswith("]") and isinstance(kind, types.StructType):
        first = next((each for each in kind.fields if each.required), kind.fields[0]).name
        raise InputError(f"{key}: should be a table. Write it as {{ {first} = ... }}.")
    raise InputError(f"{key}: should be a table. Write [{key}] and put its keys below.")


def _meant(value: Any, options: list[types.Type]) -> types.Type:
    """Text is for a choice of words, and a sequence for a list; else the first will judge it."""
    several = isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
    for option in options:
        if isinstance(option, types.LiteralType) and isinstance(value, str):
            is_switch = isinstance(options[0], types.BoolType)
            return options[0] if is_switch and squash(value) not in option.values else option
        if isinstance(option, types.VarTupleType) and several:
            return option
    return options[0]


def _storable(value: Any, key: str) -> Any:
    """A parameter must reach other processes, and the result's scenario.toml."""
    try:
        msgspec.msgpack.encode(value)
        to_toml({"value": value})
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{key}: this {type(value).__name__} cannot be written in a scenario. Give numbers, "
            "text, true or false, or lists and tables of those."
        ) from None
    return value


def to_toml(value: object) -> bytes:
    return msgspec.toml.encode(_without_none(msgspec.to_builtins(value)))


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_without_none(item) for item in value]
    return value


def _table(value: dict[str, Any], kind: types.StructType, path: str) -> dict[str, Any]:
    fields = {squash(field.name): field for field in kind.fields}
    prefix = f"{path}." if path else ""
    table: dict[str, Any] = {}
    for key, item in value.items():
        field = fields.get(squash(key))
        if field is None:
            remedy = suggest(key, (f.name for f in kind.fields))
            if path and isinstance(_SCHEMA, types.StructType):
                top_level = any(squash(key) == squash(f.name) for f in _SCHEMA.fields)
                remedy = "Move it above the first [table]." if top_level else remedy
            raise InputError(f"{prefix}{key}: unknown key. {_BELONGS.get(key, remedy)}")
        if field.name in table:
            raise InputError(f"{prefix}{field.name}: is given twice. Remove one.")
        table[field.name] = _tidy(item, field.type, prefix + field.name)
    for field in kind.fields:
        if field.required and field.name not in table:
            is_in_starter = not path or path.startswith("devices")
            example = "; `airbandit new` writes an example" if is_in_starter else ""
            raise InputError(f"{prefix}{field.name}: is missing. Add it{example}.")
    return table


def _list(value: Any, kind: types.VarTupleType, key: str) -> list[Any]:
    if hasattr(value, "tolist"):  # a pandas series, from a notebook
        value = value.tolist()
    items = list(value) if isinstance(value, list | tuple) else [value]
    if kind.min_length and len(items) < kind.min_length:
        raise InputError(f"{key}: is empty. Give at least one, or leave the key out.")
    if kind.max_length and len(items) > kind.max_length:
        raise InputError(f"{key}: has {len(items)} entries. Give {kind.max_length} at most.")
    return [_tidy(item, kind.item_type, f"{key}[{i}]") for i, item in enumerate(items)]


def _number(value: Any, kind: types.IntType | types.FloatType, key: str) -> float:
    whole = isinstance(kind, types.IntType)
    limits = (("at least", kind.ge), ("above", kind.gt), ("at most", kind.le), ("below", kind.lt))
    bounds = " and ".join(f"{word} {bound:,.15g}" for word, bound in limits if bound is not None)
    remedy = f"Give a {'whole ' if whole else ''}number{', ' if bounds else ''}{bounds}."
    number = value.item() if hasattr(value, "item") else value
    if isinstance(number, str):
        with contextlib.suppress(ValueError):
            number = int(number)
    if isinstance(number, str):
        try:
            number = quantity(number, key.rpartition(".")[2])
        except ValueError as error:
            raise InputError(f"{key}: {value!r} {error}. {remedy}") from None
    if isinstance(number, bool) or not isinstance(number, int | float):
        raise InputError(f"{key}: {value!r} is not a number. {remedy}")
    if not (
        abs(number) < 1e300
        and (kind.ge is None or number >= kind.ge)
        and (kind.gt is None or number > kind.gt)
        and (kind.le is None or number <= kind.le)
        and (kind.lt is None or number < kind.lt)
    ):
        raise InputError(f"{key}: {value!r} is out of range. {remedy}")
    if whole and number != int(number):
        raise InputError(f"{key}: {value!r} is not whole. {remedy}")
    return int(number) if whole else float(number)
