"""The functions that translated code may call, apart from the user's own and the prelude's."""

import ctypes
import inspect
import math
import operator as op
import sys
from abc import ABCMeta
from collections.abc import Callable, Sequence
from enum import EnumMeta
from functools import cache, partial
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from testbed.simulator.translator import (
    asking,
    attributes,
    containers,
    image,
    numbers,
    operators,
    prelude,
    stand_ins,
)
from testbed.simulator.translator import kinds as k
from testbed.simulator.translator.attributes import literal
from testbed.simulator.translator.emitter import REAL, WORD, Emitter, Value, describe, of
from testbed.simulator.translator.kinds import Untranslatable

_LIBRARIES = {*sys.stdlib_module_names, "numpy", "scipy"} - {"__main__"}
_WRITTEN: dict[Any, Callable[..., Value]] = {}
_REPLACED = prelude.FUNCTIONS | stand_ins.MAKERS


class Written(NamedTuple):
    """A function whose calls are written straight in LLVM's instructions."""

    name: str
    write: Callable[..., Value]

    def emit(self, e: Emitter, given: Sequence[Value], named: dict[str, Value]) -> Value:
        try:
            inspect.signature(self.write).bind(e, *given, **named)
        except TypeError:
            raise Untranslatable(f"gives {self.name} arguments that are not compiled") from None
        return self.write(e, *given, **named)


def resolve(
    given_function: Any, given: Sequence[Value], named: dict[str, Value]
) -> FunctionType | Written:
    function = _REPLACED.get(given_function, given_function)
    name = getattr(given_function, "__name__", "an object")
    if asking.is_offered(given_function) and not _is_covered(function, given, named):
        return Written(name, partial(asking.call, given_function))
    if function in _WRITTEN:
        return Written(name, _WRITTEN[function])
    if isinstance(function, type) and _is_named_tuple(function):
        return Written(name, partial(_named_tuple, function))
    package = (getattr(function, "__module__", None) or "").partition(".")[0]
    if type(function) is FunctionType and package not in _LIBRARIES:
        return function
    if isinstance(function, type) and package not in _LIBRARIES and _is_simply_made(function):
        return Written(name, partial(attributes.new_instance, function))
    raise Untranslatable(f"calls {name}")


def _is_covered(function: Any, given: Sequence[Value], named: dict[str, Value]) -> bool:
    """Whether we have a version of our own that takes these arguments."""
    if any(kind.family == "array" and kind.about.dimensions > 1 for v in given for kind in v.kinds):
        return False
    try:
        if function in _WRITTEN:
            inspect.signature(_WRITTEN[function]).bind(None, *given, **named)
        elif getattr(function, "__module__", None) == prelude.__name__:
            inspect.signature(function).bind(*given, **named)
        else:
            return False
    except TypeError:
        return False
    return True


def _is_simply_made(cls: type) -> bool:
    is_plain = image.is_plain(cls) and "__dict__" in dir(cls)
    return is_plain and type(cls) in (type, ABCMeta) and not inspect.isabstract(cls)


def _is_named_tuple(cls: Any) -> bool:
    return image.is_named_tuple(cls) and (cls.__bases__ == (tuple,) or bool(image.extras(cls)))


def _named_tuple(cls: Any, e: Emitter, /, *given: Value, **named: Value) -> Value:
    signature = inspect.signature(cls)
    try:
        bound = signature.bind(*given, **named).arguments
    except TypeError:
        raise Untranslatable(f"gives {cls.__name__} wrong arguments") from None
    defaults = {name: getattr(cls, name) for name in image.extras(cls)} | cls._field_defaults
    names = *cls._fields, *image.extras(cls)
    items = [bound.get(name) or literal(e, defaults[name]) for name in names]
    return containers.new_tuple(e, items, cls, len(image.extras(cls)))


def _writes(*functions: Any) -> Callable[[Callable[..., Value]], Callable[..., Value]]:
    def register(write: Callable[..., Value]) -> Callable[..., Value]:
        _WRITTEN.update(dict.fromkeys(functions, write))
        return write

    return register


def _for_each_kind(function: Any, write: Callable[..., Value]) -> None:
    _WRITTEN[function] = lambda e, value, /: e.each(partial(write, e), value)


# Numbers


def _math(name: str, e: Emitter, x: Value) -> Value:
    return numbers.from_real(e, k.FLOAT, numbers.c_math(e, name, numbers.real(e, x)))


def _classify(kind: k.Kind, name: str, e: Emitter, x: Value) -> Value:
    size = numbers.intrinsic(e, "fabs", numbers.real(e, x))
    if name == "isnan":
        return e.flag(e.b.fcmp_unordered("uno", size, size), kind)
    return e.flag(e.b.fcmp_ordered("==" if name == "isinf" else "<", size, REAL(math.inf)), kind)


def _as_operand(e: Emitter, value: Value) -> Value:
    return e.each(
        lambda one: one if one.kind.family == "number" else containers.as_array(e, one), value
    )


def _elementwise(make: Callable[..., Value], e: Emitter, *values: Value) -> Value:
    operands = [_as_operand(e, value) for value in values]
    return e.each(partial(containers.broadcast, e, partial(make, e)), *operands)


def _loop(ufunc: Any, e: Emitter, *values: Value) -> Value:
    return e.each(partial(asking.loop, ufunc, e), *(_as_operand(e, value) for value in values))


def _absolute(e: Emitter, x: Value) -> Value:
    return numbers.unary(e, abs, of(k.NUMPY[x.kind], x.word))


def _fill_tables() -> None:
    for cls, kind in k.NUMBERS.items():
        if cls is not float:
            _for_each_kind(cls, partial(numbers.convert, kind=kind))
    for name in (*numbers.MATH, "sqrt"):
        _for_each_kind(getattr(math, name), partial(_math, name))
        _for_each_kind(getattr(np, name), partial(_loop, getattr(np, name)))
    for name in ("isnan", "isinf", "isfinite"):
        _for_each_kind(getattr(math, name), partial(_classify, k.BOOL, name))
        _for_each_kind(
            getattr(np, name), partial(_elementwise, partial(_classify, k.NP_BOOL, name))
        )
    for function, rounding in ((math.floor, "floor"), (math.ceil, "ceil"), (round, "rint")):
        _for_each_kind(function, partial(_rounded, rounding))
    for pick, sign in ((np.maximum, ">"), (np.minimum, "<")):
        make = partial(lambda sign, e, x, y: numbers.extreme(e, sign, x, y), sign)
        _WRITTEN[pick] = lambda e, x, y, /, *, _make=make: _elementwise(_make, e, x, y)
    for fn in (*numbers.RELATIONS, op.pow):
        _WRITTEN[fn] = lambda e, x, y, /, *, _fn=fn: operators.binary(e, _fn, x, y)
    _for_each_kind(np.abs, partial(_elementwise, _absolute))
    _for_each_kind(len, lambda e, items: of(k.INT, containers.length(e, items)))
    _for_each_kind(prelude.as_array, containers.as_array)
    _for_each_kind(prelude.drop_first, containers.drop_first)
    _for_each_kind(prelude.is_dict, lambda e, x: e.flag(issubclass(x.kind.cls or object, dict)))
    _for_each_kind(iter, lambda e, items: e.begin_loop(items))
    _WRITTEN[int] = lambda e, x=None, /, *, _of=_WRITTEN[int]: _of(e, x or of(k.INT))
    natural = _WRITTEN[math.log]
    _WRITTEN[math.log] = lambda e, x, base=None, /: (
        e.apply(prelude.logarithm, x, base) if base else natural(e, x)
    )
    _WRITTEN[prelude.real_power] = partial(_loop, np.power)
    _WRITTEN[pow] = _WRITTEN[op.pow]
    _WRITTEN[bool] = lambda e, x, /: operators.truth(e, x)
    _WRITTEN[abs] = lambda e, x, /: operators.unary(e, abs, x)
    _WRITTEN[op.index] = lambda e, x, /: of(k.INT, numbers.whole(e, x))
    _WRITTEN[max] = partial(_extreme, prelude.max_, prelude.larger)
    _WRITTEN[min] = partial(_extreme, prelude.min_, prelude.smaller)


def _rounded(rounding: str, e: Emitter, x: Value) -> Value:
    if x.kind is k.NP_INT:
        numbers.real(e, x)  # through which it may go
    if x.kind is k.NP_BOOL:
        raise Untranslatable("rounds a bool")
    return numbers.to_int(e, x, rounding)


@_writes(float)
def _float(e: Emitter, value: Value | None = None, /) -> Value:
    value = value or of(k.FLOAT)
    for text in ("inf", "-inf", "nan"):
        if value.kinds == (k.TEXT,) and value.known == e.knowledge.text(text):
            return literal(e, float(text))
    return e.each(lambda one: numbers.convert(e, one, k.FLOAT), value)


def _extreme(of_many: Any, of_two: Any, e: Emitter, /, *given: Value, **named: Value) -> Value:
    if len(given) == 2 and not named:
        return e.apply(of_two, *given)
    if len(given) != 1 and "default" in named:
        raise Untranslatable("gives a default with several values")
    return e.apply(
        of_many, given[0] if len(given) == 1 else containers.new_tuple(e, given), **named
    )


@_writes(np.errstate)
def _error_state(e: Emitter, /, **settings: Value) -> Value:
    """Translated code is silent anyway."""
    if any(
        v.kinds != (k.TEXT,) or v.known != e.knowledge.text("ignore") for v in settings.values()
    ):
        raise Untranslatable("asks NumPy to do more than ignore errors")
    return of(k.SILENCE)


# Types and loops


def _class_of(value: Value) -> Any:
    if value.kind.cls is None:
        raise Untranslatable(f"asks the type of {describe(value.kind)}")
    return value.kind.cls


@_writes(type)
def _type(e: Emitter, value: Value, /) -> Value:
    return e.each(lambda one: literal(e, _class_of(one)), value)


@_writes(isinstance)
def _is_instance(e: Emitter, value: Value, classes: Value, /) -> Value:
    def named(given: Value) -> list[type]:
        if len(given.kinds) == 1 and given.kind.cls in (type, ABCMeta, EnumMeta):
            return [given.kind.about]
        if len(given.kinds) != 1 or given.kind.cls is not tuple:
            raise Untranslatable("gives isinstance something other than plain classes")
        members = [containers.member(e, given, i) for i in range(given.kind.about)]
        return [cls for each in members for cls in named(each)]

    wanted = tuple(named(classes))
    return e.each(lambda one: e.flag(issubclass(_class_of(one), wanted)), value)


@_writes(range)
def _range(e: Emitter, a: Value, b: Value | None = None, c: Value | None = None, /) -> Value:
    given = (a, b, c or of(k.INT, 1)) if b else (of(k.INT, 0), a, of(k.INT, 1))
    parts = [of(k.INT, numbers.whole(e, part)) for part in given]
    e.require(e.test(parts[2].word, "!=", 0), "makes a range with a step of 0")
    return containers.new_tuple(e, parts, range)


@_writes(slice)
def _slice(e: Emitter, start: Value, stop: Value, step: Value | None = None, /) -> Value:
    return containers.new_tuple(e, [start, stop, step or of(k.NONE)], slice)


@_writes(next)
def _next(e: Emitter, source: Value, default: Value | None = None, /) -> Value:
    if any(getattr(kind.about, "code", None) in stand_ins.VIEWS for kind in source.kinds):
        raise Untranslatable("takes the next of a dict's keys, values or items")
    target = e.site, "next"
    found = e.each(lambda one: e.advance(one, target), source)
    if default is None:
        e.require(e.test(found.word, "!=", 0), "finds no next item")
        return e.get_variable(target)
    return e.cases(found.word, [(1, lambda: e.get_variable(target)), (0, lambda: default)])


@_writes(object.__setattr__)
def _set_field(e: Emitter, owner: Value, name: Value, value: Value, /) -> Value:
    if name.kinds != (k.TEXT,) or name.known is None:
        raise Untranslatable("computes the name of an attribute")
    text = e.knowledge.texts[name.known]
    return e.each(lambda one: attributes.set_field(e, one, text, value), owner)


# The prelude's primitives


@_writes(prelude.collection)
def _collection(e: Emitter, cls: Value, setting: Value) -> Value:
    return containers.new_collection(e, cls.kind.about, setting)


@_writes(prelude.nothing)
def _nothing(e: Emitter) -> Value:
    return Value((), WORD(k.NONE.tag), WORD(0))


@_writes(prelude.require)
def _require(e: Emitter, condition: Value) -> Value:
    holds, reason = operators.truth(e, condition), "has a value that is wrong, or is not compiled"
    if holds.known == 0:
        raise Untranslatable(reason)
    e.require(e.test(holds.word, "!=", 0), reason)
    return of(k.NONE)


@_writes(prelude.append)
def _append(e: Emitter, items: Value, item: Value, /) -> Value:
    return e.each(lambda one: containers.append(e, one, item), items)


@_writes(prelude.resize)
def _resize(e: Emitter, items: Value, count: Value) -> Value:
    e.each(lambda one: containers.set_parts(e, one, numbers.whole(e, count)), items)
    return of(k.NONE)


@_writes(prelude.fill)
def _fill(e: Emitter, count: Value, item: Value) -> Value:
    size = numbers.whole(e, count)
    return e.each(lambda one: containers.new_array(e, size, lambda _: numbers.check(one)), item)


@_writes(prelude.like)
def _like(e: Emitter, array: Value) -> Value:
    return e.each(lambda one: of(containers.flat(one).kind.about.item), array)


@_writes(prelude.view)
def _view(e: Emitter, array: Value, start: Value, count: Value, step: Value) -> Value:
    def view(one: Value) -> Value:
        stride = containers.part(e, one, containers.STRIDE)
        data = e.b.add(containers.part(e, one, containers.DATA), e.b.mul(start.word, stride))
        return containers.view(e, one, count.word, data, e.b.mul(step.word, stride))

    return e.each(view, array)


@_writes(prelude.where)
def _where(e: Emitter, condition: Value, x: Value, y: Value) -> Value:
    def pick(e: Emitter, condition: Value, x: Value, y: Value) -> Value:
        kind = k.ordered([k.NUMPY[x.kind], k.NUMPY[y.kind]])[-1]
        words = [numbers.convert(e, each, kind).word for each in (x, y)]
        return of(kind, e.b.select(e.test(numbers.is_true(e, condition).word, "!=", 0), *words))

    return _elementwise(pick, e, condition, x, y)


@_writes(prelude.ask)
def _ask(e: Emitter, function: Value, *given: Value, **named: Value) -> Value:
    return asking.call(function.kind.about, e, *given, **named)


@cache
def _numpy_random() -> Any:
    """It offers the functions behind Generator's methods, for use from C."""
    return ctypes.CDLL(sys.modules["numpy.random._generator"].__file__)


@_writes(prelude.draw)
def _draw(e: Emitter, rng: Value, text: Value, *given: Value) -> Value:
    name = e.knowledge.texts[text.known or 0]
    address = numbers.address_in(_numpy_random(), f"random_{name}")
    if name == "bounded_uint64":  # an offset, a span, and no mask
        span = numbers.whole(e, given[0])
        return of(k.INT, e.call_c(address, WORD, rng.word, WORD(0), span, WORD(0), WORD(0)))
    if name == "interval":
        return of(k.INT, e.call_c(address, WORD, rng.word, numbers.whole(e, given[0])))
    reals = [
        e.b.bitcast(e.each(lambda x: numbers.convert(e, x, k.FLOAT), v).word, REAL) for v in given
    ]
    return numbers.from_real(e, k.FLOAT, e.call_c(address, REAL, rng.word, *reals))


_fill_tables()
