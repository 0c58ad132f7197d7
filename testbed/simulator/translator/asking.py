"""Call the pure functions of NumPy and SciPy that the prelude lacks.

A ufunc on floats runs its own loop. For the rest, compiled code asks Python, which takes some
microseconds. The type of the answer is learnt from a call on samples, and checked in every call.
"""

import sys
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from testbed.simulator.translator import containers, image, numbers
from testbed.simulator.translator import kinds as k
from testbed.simulator.translator.emitter import Emitter, Value, describe, of
from testbed.simulator.translator.kinds import Kind, Untranslatable

_PURE = {
    "builtins": "round",
    "math": "atan comb cosh erf erfc fabs factorial fsum gamma hypot isclose lgamma sinh tan",
    "numpy": """all allclose any append arange argmax argmin argpartition argsort array_equal
        average bincount clip concatenate count_nonzero cumprod cumsum delete diff dot full_like
        interp isclose isin lexsort linspace max mean median min nan_to_num nanargmax nanmax
        nanmean ones_like partition percentile prod quantile repeat roll round searchsorted
        setdiff1d sort std sum unique var zeros_like""",
    "numpy.linalg": "norm",
    "scipy.special": "comb factorial log_softmax logsumexp polygamma softmax",
}
_DRAWS = """binomial choice dirichlet geometric gumbel integers laplace lognormal multinomial
    poisson standard_gamma standard_t"""
DRAWS = {name: getattr(np.random.Generator, name) for name in _DRAWS.split()}
_UNEVEN = (np.power, np.fmax, np.fmin)
"""Their loops take short cuts, or order 0.0 and -0.0, by the layout of their operands."""
_SAMPLES = ((8, 1), (1, 1), (64, 1), (64, 64))
"""The length of each array, and the value of each int. Floats add up to 1 along an array."""


def is_offered(function: Any) -> bool:
    name = getattr(function, "__name__", "")
    return DRAWS.get(name) is function or any(
        getattr(sys.modules.get(module), name, None) is function
        for module, names in _PURE.items()
        if isinstance(function, np.ufunc) or (name in names and name in names.split())
    )


def call(function: Any, e: Emitter, /, *given: Value, **named: Value) -> Value:
    def one_way(*values: Value) -> Value:
        kind = _kind_of_answer(e, function, values, tuple(named))
        if not named and _has_one_loop(function, values, kind):
            return loop(function, e, *values)
        task = partial(_apply, function, tuple(named))
        asked = of(e.knowledge.kind("constant", (function, *named), about=task))
        arguments = containers.new_tuple(e, values)
        e.site = (site := e.site), "question"  # or it could be of the arguments' kind
        question, e.site = containers.new_tuple(e, [asked, arguments, of(kind)]), site
        e.ask_host(question.word)
        return of(kind, containers.member(e, question, 2).word)

    def as_operand(value: Value) -> Value:
        takes_numbers = getattr(function, "__module__", None) in ("builtins", "math")
        is_row = value.kind.cls in (list, range, deque) and not takes_numbers
        is_flat = is_row and all(each.family == "number" for each in containers.held(e, value))
        return containers.as_array(e, value) if is_flat else value

    return e.each(one_way, *(e.each(as_operand, value) for value in (*given, *named.values())))


def loop(function: Any, e: Emitter, *values: Value) -> Value:
    """Run a ufunc's loop on floats. NumPy may take another for an array that runs backwards."""
    for value in values:
        if value.kind.family == "array" and function is not np.sqrt:
            forward = e.test(containers.part(e, value, containers.STRIDE), ">", 0)
            e.require(forward, f"gives {function.__name__} a reversed array, where a copy would do")
    return containers.broadcast(e, partial(numbers.ufunc, e, function), *values)


def _has_one_loop(function: Any, values: Sequence[Value], answer: Kind) -> bool:
    """Whether NumPy can only have chosen its loop on floats."""
    if not isinstance(function, np.ufunc) or function.signature or function in _UNEVEN:
        return False
    kinds = [answer, *(value.kind for value in values)]
    items = [kind.about.item if kind.family == "array" else kind for kind in kinds]
    return (
        [types for types in function.types if types.endswith(">d")] == ["d" * len(values) + "->d"]
        and items[0] is k.NP_FLOAT
        and {*items} <= {*k.INTS, *k.FLOATS}
    )


def _apply(function: Any, names: Sequence[str], *values: Any) -> Any:
    """Arrays are lent read-only, so a function that would change one raises, and a view shows."""

    def lent(value: Any) -> Any:
        if type(value) is np.ndarray:
            value = value.view()
            value.flags.writeable = False
        return type(value)(map(lent, value)) if type(value) in (list, tuple) else value

    values, count = lent(values), len(values) - len(names)
    with np.errstate(all="ignore"):
        return function(*values[:count], **dict(zip(names, values[count:], strict=True)))


def _kind_of_answer(
    e: Emitter, function: Any, values: Sequence[Value], names: Sequence[str]
) -> Kind:
    for length, whole in _SAMPLES:
        samples = [_sample(e, value.kind, value.known, length, whole) for value in values]
        with suppress(Exception):
            answer = _apply(function, names, *samples)
            if type(answer) is np.ndarray and answer.ndim == 1:
                return e.knowledge.array(k.Form(image.DTYPES[answer.dtype]))
            return k.NUMBERS[type(answer)]
    raise Untranslatable(f"gets neither a number nor a flat array from {function.__name__}")


def _sample(e: Emitter, kind: Kind, word: int | None, length: int, whole: int) -> Any:
    def of_place(place: Any) -> Any:
        samples = [_sample(e, each, None, length, whole) for each in e.knowledge.held(place)]
        return samples[-1] if samples else 0.0

    if kind.family == "number" and word is not None:
        return image.number(kind, word)
    if kind.family == "number":
        return kind.cls(1 / length if kind in k.FLOATS else whole)
    if kind.family == "array":
        item = _sample(e, kind.about.item, None, length, whole)
        return np.full((length,) * kind.about.dimensions, item)
    if kind.cls is list:
        return [of_place(kind)] * length
    if kind.cls is tuple:
        return tuple(of_place((kind, i)) for i in range(kind.about))
    if kind is k.TEXT and word is not None:
        return e.knowledge.texts[word]
    if kind is k.RNG:
        return np.random.default_rng(0)
    if kind is k.NONE or (kind.cls is type and kind.about in k.NUMBERS):
        return kind.about
    raise Untranslatable(f"gives {describe(kind)} to a library")
