"""What a name or an attribute stands for."""

import inspect
import math
from collections.abc import Callable, Hashable
from enum import Enum, EnumMeta
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from radio.attempt import Attempt
from testbed.simulator.native.packing import layout_of
from testbed.simulator.translator import asking, containers, image, numbers, prelude, stand_ins
from testbed.simulator.translator import kinds as k
from testbed.simulator.translator.emitter import Emitter, Value, describe, of, real_constant
from testbed.simulator.translator.kinds import Untranslatable

ATTEMPT = layout_of(Attempt(0, 0))
"""How the compiled engine lays out its record. Translated code reads and writes it in place."""

_PARTS = ("start", "stop", "step")
_MISSING = object()
_METHODS = prelude.METHODS | {"rng": prelude.METHODS["rng"] | asking.DRAWS}


def literal(e: Emitter, value: Any) -> Value:
    kind = k.NUMBERS.get(type(value))
    if kind in k.FLOATS:
        return real_constant(kind, value)
    if kind is not None:
        if not -(2**63) <= int(value) < 2**63:
            raise Untranslatable("has an int of more than 64 bits")
        return of(kind, int(value))
    if value is None:
        return of(k.NONE)
    if type(value) is str:
        return of(k.TEXT, e.knowledge.text(value))
    if type(value) is tuple:
        return containers.new_tuple(e, [literal(e, item) for item in value])
    if isinstance(value, (*image.CONSTANTS, CodeType)):
        return of(e.knowledge.constant(value))
    raise Untranslatable(f"has a {type(value).__name__}")


def assume(e: Emitter, key: Hashable, get: Callable[[], Any]) -> Any:
    try:
        value = get()
    except (AttributeError, KeyError, ValueError):
        raise Untranslatable("uses a name or an argument that does not exist") from None
    e.knowledge.assumed[key] = value, get
    return value


def outside(e: Emitter, key: Hashable, get: Callable[[], Any], is_fixed: bool = False) -> Value:
    """What a module, a class or a function's defaults hold. Data are read for each repetition."""
    value = assume(e, key, get)
    if isinstance(value, image.CONSTANTS) and not is_fixed:
        return literal(e, value)
    del e.knowledge.assumed[key]
    if is_fixed:
        return literal(e, value)
    return e.get_cell(e.header(image.ROOTS), e.knowledge.root(key, get), key)


def _method(e: Emitter, function: Any, receiver: Value) -> Value:
    about = function, receiver.kind
    return of(e.knowledge.kind("method", about, about=about), receiver.word)


def _of_class(e: Emitter, bases: tuple[type, ...], name: str, owner: Value) -> Value:
    """The owner is an instance, or the class itself."""

    def get() -> Any:
        return next((vars(base)[name] for base in bases if name in vars(base)), _MISSING)

    found, key = get(), (bases, name)
    if found is not _MISSING and not hasattr(type(found), "__get__"):
        return outside(e, key, get)
    assume(e, key, get)
    is_instance = owner.kind.family != "constant"
    if type(found) is FunctionType:
        return _method(e, found, owner) if is_instance else literal(e, found)
    if type(found) is staticmethod:
        return literal(e, found.__func__)
    if type(found) is classmethod:
        return _method(e, found.__func__, literal(e, owner.kind.cls) if is_instance else owner)
    if found is object.__init__ and is_instance:
        return _method(e, prelude.initialize, owner)
    if found is object.__setattr__ and not is_instance:  # as a frozen dataclass fills itself
        return of(e.knowledge.constant(found))
    if type(found) is property and is_instance:
        return e.apply(found.fget, owner)
    raise Untranslatable(f"uses .{name} of {describe(owner.kind)}")


def read(e: Emitter, owner: Value, name: str) -> Value:
    kind = owner.kind
    if kind.family == "object":
        return _of_object(e, owner, name)
    if kind is k.ATTEMPT:
        position, field = _field_of_attempt(name)
        return of(field, e.read(owner.word, position, (kind, name)))
    if kind.family == "super":
        bases, receiver = kind.about
        return _of_class(e, bases, name, of(receiver, owner.word))
    if kind.family == "collection" and (e.is_ours or name[0] != "_" or name[-1] == "_"):
        if name in stand_ins.PARTS:
            return containers.member(e, owner, stand_ins.PARTS.index(name))
        return _of_class(e, stand_ins.CLASSES[kind.cls].__mro__[:-1], name, owner)
    if kind.family == "tuple":
        names = _PARTS if kind.cls in (range, slice) else getattr(kind.cls, "_fields", ())
        names = (*names, *image.extras(kind.cls))
        if name in names:
            return containers.member(e, owner, names.index(name))
        if name in ("index", "count") and kind.cls is tuple:
            return _method(e, prelude.METHODS["list"][name], owner)
        return _of_class(e, kind.cls.__mro__, name, owner)
    if kind.family == "array" and name in ("size", "shape"):
        count = of(k.INT, containers.length(e, containers.flat(owner)))
        return count if name == "size" else containers.new_tuple(e, [count])
    if name in _METHODS.get(kind.family, ()):
        return _method(e, _METHODS[kind.family][name], owner)
    if isinstance(kind.about, EnumMeta) and kind.family == "constant":
        members: Any = kind.about.__members__
        if name in members:
            return literal(e, members[name])
    if isinstance(kind.about, Enum) and name in ("name", "value"):
        return literal(e, getattr(kind.about, name))
    if kind.cls is ModuleType:
        module = kind.about
        is_fixed = module in (math, np) or e.is_ours
        return outside(e, (module, name), lambda: getattr(module, name), is_fixed)
    if kind.family == "constant" and isinstance(kind.about, type):
        return _of_class(e, kind.about.__mro__, name, owner)
    raise Untranslatable(f"uses .{name} of {describe(kind)}")


def _field_of_attempt(name: str) -> tuple[int, k.Kind]:
    position = ATTEMPT.names.index(name)
    return position, k.NUMBERS[ATTEMPT.fields[position][1].cls]


def _has_setter(cls: type, name: str) -> bool:
    return inspect.isdatadescriptor(inspect.getattr_static(cls, name, None))


def _of_object(e: Emitter, owner: Value, name: str) -> Value:
    kind, fields = owner.kind, e.knowledge.fields.get(owner.kind, {})
    if name not in fields or _has_setter(kind.cls, name):
        return _of_class(e, kind.cls.__mro__, name, owner)
    value = e.get_cell(owner.word, fields[name], (kind, name))
    if k.UNSET not in value.kinds:
        return value
    return e.each(
        lambda one: _of_class(e, kind.cls.__mro__, name, owner) if one.kind is k.UNSET else one,
        value,
    )


def assign(e: Emitter, owner: Value, name: str, value: Value) -> Value:
    kind = owner.kind
    if kind is k.ATTEMPT:
        position, field = _field_of_attempt(name)
        word = e.each(lambda one: numbers.convert(e, one, field), value).word
        e.write(owner.word, position, (kind, name), word)
    elif kind.family == "tuple" and e.is_ours:
        number = kind.about + image.extras(kind.cls).index(name)
        e.set_cell(owner.word, number, (kind, number), value)
    elif kind.family == "collection" and e.is_ours:
        number = stand_ins.PARTS.index(name)
        e.set_cell(owner.word, number, (kind, number), value)
    elif kind.family == "object" and kind.cls.__setattr__ is object.__setattr__:
        set_field(e, owner, name, value)
    else:
        raise Untranslatable(f"assigns to .{name} of {describe(kind)}")
    return of(k.NONE)


def set_field(e: Emitter, owner: Value, name: str, value: Value) -> Value:
    kind = owner.kind
    if kind.family != "object" or _has_setter(kind.cls, name):
        raise Untranslatable(f"assigns to .{name} of {describe(kind)}")
    e.set_cell(owner.word, e.knowledge.field(kind, name), (kind, name), value)
    e.hold(owner.word, value)
    return of(k.NONE)


def call_method(e: Emitter, owner: Value, name: str, /, *given: Value, **named: Value) -> Value:
    """As Python calls a special method: from the class, whatever the instance holds."""
    cls = stand_ins.CLASSES.get(owner.kind.cls, owner.kind.cls)
    return e.call(_of_class(e, cls.__mro__, name, owner), *given, **named)


def new_instance(cls: type, e: Emitter, /, *given: Value, **named: Value) -> Value:
    kind = e.knowledge.kind("object", cls, cls)
    fields = e.knowledge.fields.get(kind, {})
    made = of(kind, e.allocate(2 * len(fields) + 1))
    for name, number in fields.items():
        e.set_cell(made.word, number, (kind, name), of(k.UNSET))
    answer = call_method(e, made, "__init__", *given, **named)
    e.require(e.test(answer.tag, "==", k.NONE.tag), "has an __init__ that returns a value")
    return made


def parent(e: Emitter, cls: Value, instance: Value) -> Value:
    """super()"""
    kind = instance.kind
    if kind.family != "object" or cls.kind.about not in (order := kind.cls.__mro__):
        raise Untranslatable("uses super() outside a method")
    about = order[order.index(cls.kind.about) + 1 :], kind
    return of(e.knowledge.kind("super", about, about=about), instance.word)
