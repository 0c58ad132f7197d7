"""Python's operators, by the kinds of their operands."""

import operator as op
from enum import Enum
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np

from policies.interface import Action
from testbed.simulator.translator import asking, containers, image, numbers, prelude
from testbed.simulator.translator import kinds as k
from testbed.simulator.translator.attributes import call_method, literal
from testbed.simulator.translator.emitter import Emitter, Value, describe, of, real_constant
from testbed.simulator.translator.kinds import Untranslatable

_SIMPLE = ("none", "text", "number")


def truth(e: Emitter, value: Value) -> Value:
    def is_true(one: Value) -> Value:
        kind = one.kind
        if kind.family == "number":
            return numbers.is_true(e, one)
        if kind.family in ("list", "tuple", "collection") and kind.cls is not range:
            return e.flag(e.test(containers.length(e, one), ">", 0))
        if kind is k.NONE:
            return e.flag(False)
        if kind is k.TEXT:
            return e.flag(e.test(one.word, "!=", e.knowledge.text("")))
        if kind.family == "object" and not {"__bool__", "__len__"} & {*dir(kind.cls)}:
            return e.flag(True)
        raise Untranslatable(f"takes {describe(kind)} as true or false")

    return e.each(is_true, value)


def _negated(e: Emitter, flag: Value) -> Value:
    return e.flag(e.test(flag.word, "==", 0) if flag.known is None else not flag.known)


def unary(e: Emitter, fn: Any, value: Value) -> Value:
    if fn is op.not_:
        return _negated(e, truth(e, value))
    return e.each(partial(containers.broadcast, e, partial(numbers.unary, e, fn)), value)


def _is_same(e: Emitter, left: Value, right: Value) -> Value:
    kind = left.kind
    families = {kind.family, right.kind.family}
    if families in ({"opaque", "constant"}, {"function", "constant"}):  # it may be held both ways
        raise Untranslatable(f"applies `is` to {describe(k.OPAQUE)}")
    if kind is not right.kind and not kind.family == right.kind.family == "tuple":
        return e.flag(False)
    if kind.family in ("none", "constant"):
        return e.flag(True)
    if kind in k.BOOLS or kind.family in ("list", "object", "collection", "opaque"):
        return e.flag(e.test(left.word, "==", right.word))
    raise Untranslatable(f"applies `is` to {describe(kind)}")


def binary(e: Emitter, fn: Any, left: Value, right: Value) -> Value:
    if fn in (op.is_, op.is_not):
        same = e.each(partial(_is_same, e), left, right)
        return same if fn is op.is_ else _negated(e, same)
    if fn is op.contains:
        return e.each(lambda items: _contains(e, items, right), left)
    return e.each(partial(_binary, e, fn), left, right)


def _contains(e: Emitter, items: Value, wanted: Value) -> Value:
    if items.kind.family == "collection":
        return call_method(e, items, "__contains__", wanted)
    return e.apply(prelude.contains, items, wanted)


def _is_plain_member(kind: k.Kind) -> bool:
    return isinstance(kind.about, Enum) and not isinstance(kind.cls.__eq__, FunctionType)


def _binary(e: Emitter, fn: Any, left: Value, right: Value) -> Value:
    families = left.kind.family, right.kind.family
    if fn is op.matmul:
        return asking.call(np.matmul, e, left, right)
    if fn in (op.eq, op.ne) and _is_plain_member(left.kind) and _is_plain_member(right.kind):
        return e.flag(bool(fn(left.kind.about, right.kind.about)))
    if {*families} == {"array", "list"}:
        return binary(e, fn, containers.as_array(e, left), containers.as_array(e, right))
    if {*families} <= {"number", "array"}:
        if fn is op.pow and "array" in families:
            return _array_power(e, left, right)
        return containers.broadcast(e, partial(numbers.binary, e, fn), left, right)
    if fn in (op.eq, op.ne) and families[0] in _SIMPLE and families[1] in _SIMPLE:
        same = e.flag(
            e.test(left.word, "==", right.word)
            if families == ("text",) * 2
            else families[0] == families[1]
        )
        if "text" in families and {left.kind, right.kind} & {*k.NUMPY.values()}:
            raise Untranslatable("compares one of NumPy's numbers with text")
        return same if fn is op.eq else _negated(e, same)
    classes = left.kind.cls, right.kind.cls
    are_tuples = families == ("tuple", "tuple") and all(issubclass(c, tuple) for c in classes)
    if classes == (Action, Action) and fn in (op.eq, op.ne):
        left, right = _with_extras(e, left), _with_extras(e, right)
    if (are_tuples or classes == (list, list)) and fn in numbers.RELATIONS:
        answer = e.apply(prelude.compare, literal(e, fn), left, right)
        return truth(e, answer) if fn in (op.eq, op.ne) else answer
    if classes == (list, list) and fn is op.add:
        return e.apply(prelude.joined, left, right)
    if classes == (list, int) and fn is op.mul:
        return e.apply(prelude.repeated, left, right)
    raise Untranslatable(
        f"applies {fn.__name__} to {describe(left.kind)} and {describe(right.kind)}"
    )


def _with_extras(e: Emitter, value: Value) -> Value:
    count = value.kind.about + len(image.extras(value.kind.cls))
    return containers.new_tuple(e, [containers.member(e, value, i) for i in range(count)])


def _array_power(e: Emitter, base: Value, power: Value) -> Value:
    """NumPy has short cuts for these two."""
    if power.kind is k.INT and power.known == 2:
        return _binary(e, op.mul, base, base)
    is_half = power.kind is k.FLOAT and power.known == real_constant(k.FLOAT, 0.5).known
    if is_half and base.kind.about.item is k.NP_FLOAT:
        return e.apply(np.sqrt, base)
    return e.apply(prelude.power, literal(e, op.pow), base, power)


def in_place(e: Emitter, fn: Any, left: Value, right: Value) -> Value:
    def change(one: Value) -> Value:
        if one.kind.family == "array":
            return e.apply(prelude.overwrite, containers.flat(one), binary(e, fn, one, right))
        if one.kind.family == "list":
            if fn is not op.add or any(kind.family != "list" for kind in right.kinds):
                raise Untranslatable("changes a list in place by more than adding a list")
            return e.apply(prelude.extended, one, right)
        return binary(e, fn, one, right)

    return e.each(change, left)


def unpack(e: Emitter, value: Value, count: int) -> Value:
    def checked(one: Value) -> Value:
        if one.kind.family in ("generator", "collection"):
            one = e.apply(list, one)
        e.require(e.test(containers.length(e, one), "==", count), "unpacks a wrong number of items")
        return one

    return e.each(checked, value)


def _is_index(items: Value, index: Value) -> bool:
    return index.kind in k.INTS or (index.kind is k.BOOL and items.kind.family != "array")


def _row_and_column(e: Emitter, items: Value, index: Value) -> tuple[Value, Value] | None:
    if index.kind.cls is not tuple or items.kind.family != "array":
        return None
    row = of(k.INT, 0)
    if (items.kind.about.dimensions, index.kind.about) == (2, 2):
        row = containers.member(e, index, 0)
    if (items.kind.about.dimensions, index.kind.about) != (2, 2) or not {*row.kinds} <= {*k.INTS}:
        raise Untranslatable("indexes an array by a tuple, other than a row's number and a column")
    return get_item(e, items, row), containers.member(e, index, 1)


def get_item(e: Emitter, items: Value, index: Value) -> Value:
    def get(items: Value, index: Value) -> Value:
        kind = items.kind
        if kind.family == "collection":
            return _call_by_key(e, items, "__getitem__", index)
        if _is_index(items, index):
            count = containers.length(e, items)
            has_members = kind.family == "tuple" and kind.cls is not range
            if has_members and index.known is not None and 0 <= index.known < kind.about:
                return containers.member(e, items, index.known)
            return containers.get(e, items, containers.position(e, index.word, count))
        if inner := _row_and_column(e, items, index):
            return get_item(e, *inner)
        if kind.family == "list" and index.kind.cls is slice:
            return e.apply(prelude.list_slice, items, index)
        if kind.family != "array":
            raise Untranslatable(f"indexes {describe(kind)} by {describe(index.kind)}")
        how = prelude.array_slice if index.kind.cls is slice else prelude.take
        return e.apply(how, containers.flat(items), index)

    return e.each(get, items, index)


def set_item(e: Emitter, items: Value, index: Value, value: Value) -> Value:
    def put(items: Value, index: Value) -> Value:
        if items.kind.family == "collection":
            return _call_by_key(e, items, "__setitem__", index, value)
        if _is_index(items, index):
            count = containers.length(e, items)
            containers.put(e, items, containers.position(e, index.word, count), value)
            return of(k.NONE)
        if inner := _row_and_column(e, items, index):
            return set_item(e, *inner, value)
        return e.apply(prelude.assign, containers.flat(items), index, value)

    return e.each(put, items, index)


def delete_item(e: Emitter, items: Value, index: Value) -> Value:
    if items.kind.cls is list:
        return e.apply(prelude.pop, items, index)
    if items.kind.family != "collection":
        raise Untranslatable(f"deletes from {describe(items.kind)}")
    return _call_by_key(e, items, "__delitem__", index)


def _call_by_key(e: Emitter, items: Value, name: str, *given: Value) -> Value:
    if e.is_ours and issubclass(items.kind.cls, dict):  # the prelude's indices are positions
        raise Untranslatable("treats a dict as a sequence")
    return call_method(e, items, name, *given)
