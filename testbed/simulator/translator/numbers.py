"""Arithmetic on single numbers, with the types and the roundings of Python's and of NumPy's."""

import ctypes
import ctypes.util
import math
import operator as op
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir

from testbed.simulator.translator import kinds as k
from testbed.simulator.translator.emitter import REAL, WORD, Emitter, Value, describe, of
from testbed.simulator.translator.kinds import Kind, Untranslatable

RELATIONS = {op.lt: "<", op.le: "<=", op.gt: ">", op.ge: ">=", op.eq: "==", op.ne: "!="}
MATH = ("log", "log2", "log10", "log1p", "exp", "expm1", "sin", "cos", "tanh")
"""Python takes these from the C library as they are."""

_BITWISE = {op.and_: "and_", op.or_: "or_", op.xor: "xor"}
_CHECKED = {op.add: "sadd", op.sub: "ssub", op.mul: "smul"}
_REAL = {op.add: "fadd", op.sub: "fsub", op.mul: "fmul", op.truediv: "fdiv"}
_TOO_LARGE = "makes an int of more than 64 bits"


def address_in(library: Any, name: str) -> int:
    if not hasattr(library, name):
        raise Untranslatable(f"needs {name}, which this machine's libraries do not offer")
    return ctypes.cast(getattr(library, name), ctypes.c_void_p).value or 0


@cache
def _libm(name: str) -> int:
    """Called by address, a function is not replaced by LLVM's idea of it."""
    return address_in(ctypes.CDLL(ctypes.util.find_library("m")), name)


def check(value: Value) -> Value:
    if value.kind.family != "number":
        raise Untranslatable(f"computes with {describe(value.kind)}")
    return value


def real(e: Emitter, value: Value) -> Any:
    if check(value).kind in k.FLOATS:
        return e.b.bitcast(value.word, REAL)
    if value.kind in k.INTS and not (value.known is not None and abs(value.known) < 2**53):
        exact = e.b.icmp_unsigned("<=", e.b.add(value.word, WORD(2**53)), WORD(2**54))
        e.require(exact, "mixes floats with an int of more than 53 bits")
    return e.b.sitofp(value.word, REAL)


def from_real(e: Emitter, kind: Kind, number: Any) -> Value:
    return of(kind, e.b.bitcast(number, WORD))


def whole(e: Emitter, value: Value) -> Any:
    """The word of an index or a count."""

    def word(one: Value) -> Value:
        if one.kind not in (*k.INTS, k.BOOL):
            raise Untranslatable(f"uses {describe(one.kind)} as a whole number")
        return of(k.INT, one.word)

    return e.each(word, value).word


def intrinsic(e: Emitter, name: str, number: Any) -> Any:
    return e.b.call(e.unit.module.declare_intrinsic(f"llvm.{name}", [REAL]), [number])


def is_finite(e: Emitter, number: Any) -> Any:
    return e.b.fcmp_ordered("<", intrinsic(e, "fabs", number), REAL(math.inf))


def is_true(e: Emitter, value: Value) -> Value:
    if value.kind in k.FLOATS:
        return e.flag(e.b.fcmp_unordered("!=", real(e, value), REAL(0)))
    return of(k.BOOL, value.word) if value.kind in k.BOOLS else e.flag(e.test(value.word, "!=", 0))


def to_int(e: Emitter, value: Value, rounding: str = "trunc") -> Value:
    if check(value).kind not in k.FLOATS:
        return of(k.INT, value.word)
    number = real(e, value) if rounding == "trunc" else intrinsic(e, rounding, real(e, value))
    e.require(e.b.fcmp_ordered("<", intrinsic(e, "fabs", number), REAL(2.0**63)), _TOO_LARGE)
    return of(k.INT, e.b.fptosi(number, WORD))


def convert(e: Emitter, value: Value, kind: Kind) -> Value:
    if kind in k.FLOATS:
        return from_real(e, kind, real(e, value))
    return of(kind, (to_int if kind in k.INTS else is_true)(e, check(value)).word)


def binary(e: Emitter, fn: Any, left: Value, right: Value) -> Value:
    kinds = check(left).kind, check(right).kind
    numpy = any(k.NUMPY[kind] is kind for kind in kinds)
    truth, integer, floating = (family[numpy] for family in (k.BOOLS, k.INTS, k.FLOATS))
    has_float = any(kind in k.FLOATS for kind in kinds)
    if fn in RELATIONS:
        if not has_float:
            return e.flag(e.test(left.word, RELATIONS[fn], right.word), truth)
        compare = e.b.fcmp_unordered if fn is op.ne else e.b.fcmp_ordered
        return e.flag(compare(RELATIONS[fn], real(e, left), real(e, right)), truth)
    both_bools = all(kind in k.BOOLS for kind in kinds)
    if fn in _BITWISE and not has_float:
        word = getattr(e.b, _BITWISE[fn])(left.word, right.word)
        return of(truth if both_bools else integer, word)
    if both_bools and numpy:
        raise Untranslatable("does arithmetic on two of NumPy's bools")
    if has_float or fn is op.truediv:
        return from_real(e, floating, _on_reals(e, fn, real(e, left), real(e, right), numpy))
    return of(integer, _on_ints(e, fn, left.word, right.word))


def _on_reals(e: Emitter, fn: Any, x: Any, y: Any, numpy: bool) -> Any:
    if fn is op.truediv and not numpy:
        e.require(e.b.fcmp_unordered("!=", y, REAL(0)), "divides by zero")
    if fn in _REAL:
        return getattr(e.b, _REAL[fn])(x, y)
    if fn is op.pow:
        return c_math(e, "pow", x, y)
    if fn is op.mod:
        positive = e.b.and_(e.b.fcmp_ordered(">=", x, REAL(0)), e.b.fcmp_ordered(">", y, REAL(0)))
        e.require(positive, "takes a remainder of negative floats")
        return intrinsic(e, "fabs", c_math(e, "fmod", x, y))
    raise Untranslatable(f"applies {fn.__name__} to floats")


def _on_ints(e: Emitter, fn: Any, x: Any, y: Any) -> Any:
    b = e.b
    if fn in _CHECKED:
        both = getattr(b, f"{_CHECKED[fn]}_with_overflow")(x, y)
        e.require(b.not_(b.extract_value(both, 1)), _TOO_LARGE)
        return b.extract_value(both, 0)
    if fn in (op.floordiv, op.mod):
        e.require(e.test(y, "!=", 0), "divides by zero")
        e.require(e.test(x, "!=", -(2**63)), _TOO_LARGE)
        rest = b.srem(x, y)
        is_off = b.and_(e.test(rest, "!=", 0), e.test(b.xor(rest, y), "<", 0))
        if fn is op.mod:
            return b.select(is_off, b.add(rest, y), rest)
        return b.sub(b.sdiv(x, y), b.zext(is_off, WORD))
    if fn in (op.lshift, op.rshift, op.pow):
        e.require(b.icmp_unsigned("<", y, WORD(64)), "has an int's exponent outside 0 to 63")
        if fn is op.rshift:
            return b.ashr(x, y)
        if fn is op.lshift:
            e.require(e.test(b.ashr(b.shl(x, y), y), "==", x), _TOO_LARGE)
            return b.shl(x, y)
        power = e.slot("power")
        b.store(WORD(1), power)
        e.repeat(y, lambda _: b.store(_on_ints(e, op.mul, b.load(power), x), power))
        return b.load(power)
    raise Untranslatable(f"applies {fn.__name__} to ints")


def unary(e: Emitter, fn: Any, value: Value) -> Value:
    kind = check(value).kind
    if kind in k.FLOATS and fn is not op.invert:
        word = {op.neg: e.b.xor, op.pos: e.b.or_, abs: e.b.and_}[fn]
        return of(kind, word(value.word, WORD({op.neg: -(2**63), op.pos: 0, abs: 2**63 - 1}[fn])))
    if kind is k.NP_BOOL and fn is op.invert:
        return of(kind, e.b.xor(value.word, WORD(1)))
    if kind not in (*k.INTS, k.BOOL):
        raise Untranslatable(f"applies {fn.__name__} to {describe(kind)}")
    kind, word = k.INT if kind is k.BOOL else kind, value.word
    if fn in (op.invert, op.pos):
        return of(kind, e.b.not_(word) if fn is op.invert else word)
    minus = _on_ints(e, op.sub, WORD(0), word)
    return of(kind, minus if fn is op.neg else e.b.select(e.test(word, "<", 0), minus, word))


def c_math(e: Emitter, name: str, *reals: Any) -> Any:
    """Python raises only where the answer is not finite."""
    answer = intrinsic(e, name, *reals) if name == "sqrt" else e.call_c(_libm(name), REAL, *reals)
    e.require(is_finite(e, answer), f"gives {name} a number for which it is not finite")
    return answer


class _Ufunc(ctypes.Structure):
    """The start of NumPy's public PyUFuncObject."""

    _fields_ = (
        ("head", ctypes.c_byte * object.__basicsize__),
        ("counts", ctypes.c_int * 4),
        ("loops", ctypes.POINTER(ctypes.c_void_p)),
        ("data", ctypes.POINTER(ctypes.c_void_p)),
    )


def ufunc(e: Emitter, fn: Any, *values: Value) -> Value:
    """By NumPy's own loop, whose last bit differs from the C library's on some processors."""
    if any(value.kind in k.BOOLS for value in values):
        raise Untranslatable(f"gives {fn.__name__} a bool")
    reals, count = [real(e, value) for value in values], len(values) + 1
    if fn is np.sqrt:
        return from_real(e, k.NP_FLOAT, intrinsic(e, "sqrt", *reals))
    inside, which = _Ufunc.from_address(id(fn)), fn.types.index("d" * len(values) + "->d")
    if not (inside.loops and inside.loops[which]):
        raise Untranslatable(f"calls {fn.__name__}")
    scratch = e.slot("ufunc", 64)
    # The operands' addresses, their strides, a length, the inputs; and the output, far from them.
    cells = [e.b.gep(scratch, [WORD(i)]) for i in (*range(3 * count), 63)]
    words = [e.b.ptrtoint(cell, WORD) for cell in cells[-count:]] + [WORD(8)] * count + [WORD(1)]
    for cell, word in zip(cells, words + [e.b.bitcast(x, WORD) for x in reals], strict=False):
        e.b.store(word, cell)
    data = WORD((inside.data[which] or 0) if inside.data else 0)
    e.call_c(inside.loops[which], ir.VoidType(), cells[0], cells[2 * count], cells[count], data)
    return of(k.NP_FLOAT, e.b.load(cells[-1]))


def extreme(e: Emitter, relation: str, left: Value, right: Value) -> Value:
    """np.maximum or np.minimum."""
    kind = max(k.NUMPY[check(left).kind], k.NUMPY[check(right).kind], key=lambda kind: kind.tag)
    x, y = convert(e, left, kind), convert(e, right, kind)
    if kind is not k.NP_FLOAT:
        return of(kind, e.b.select(e.test(x.word, relation, y.word), x.word, y.word))
    p, q = real(e, x), real(e, y)
    e.require(
        e.b.or_(e.b.fcmp_unordered("!=", p, q), e.test(x.word, "==", y.word)),
        "compares 0.0 with -0.0, which NumPy orders as the processor does",
    )
    first = e.b.or_(e.b.fcmp_ordered(relation, p, q), e.b.fcmp_unordered("uno", p, p))
    return of(kind, e.b.select(first, x.word, y.word))
