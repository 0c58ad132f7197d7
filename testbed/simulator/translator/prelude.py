"""Python's and NumPy's functions, written in what the translator knows. They are never called:
each is translated in place of the original, whose order of operations it must keep.

`_primitive` marks what `library` writes in LLVM's instructions. A failed `require` gives up.
"""

import heapq
import math
import operator
import sys
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from policies import public
from policies.indices import kl, scores

COMPENSATED_SUM = sys.version_info >= (3, 12)
COMPENSATED_INTS = sys.version_info >= (3, 14)


def _primitive() -> Any:
    return lambda: None


append, resize, fill, like, as_array, view = (_primitive() for _ in range(6))
ask, draw, nothing, require, where = (_primitive() for _ in range(5))
collection, drop_first, is_dict, real_power = (_primitive() for _ in range(4))

# Built-in functions


def enumerate_(items: Any, start: Any = 0) -> Iterator[Any]:
    i = operator.index(start)
    for item in items:
        yield i, item
        i += 1


def zip_(a: Any, b: Any, c: Any = None, /, *, strict: Any = False) -> Iterator[Any]:
    first, second = iter(a), iter(b)
    third: Any = None if c is None else iter(c)
    for x in first:
        found = False
        for y in second:
            if c is None:
                found = True
                yield x, y
            else:
                for z in third:
                    found = True
                    yield x, y, z
                    break
            break
        if not found:
            require(not strict)
            return
    if strict:
        require(not any_(True for _ in second) and (c is None or not any_(True for _ in third)))


def reversed_(items: Any, /) -> Iterator[Any]:
    last = len(items) - 1
    if isinstance(items, deque):  # which must not change on the way
        return (items[last - i] for i, _ in enumerate_(items))
    return (items[i] for i in range(last, -1, -1))


def initialize(instance: Any) -> None:
    pass


def list_(items: Any = (), /) -> Any:
    made: Any = []
    for item in items:
        append(made, item)
    return made


def sum_(items: Any, /, start: Any = 0) -> Any:
    total = start
    if not COMPENSATED_SUM:
        for item in items:
            total = total + item
        return total
    # From its first float to its first number of NumPy's, Python keeps what rounding loses.
    lost, is_careful = 0.0, type(start) is float or type(start) is int
    for item in items:
        if type(total) is float and is_careful:
            if type(item) is float or (COMPENSATED_INTS and isinstance(item, int)):
                near = total + item
                lost += total - near + item if abs(total) >= abs(item) else item - near + total
            elif not isinstance(item, int):
                total, lost = corrected(total, lost), 0.0
        is_careful = is_careful and (type(item) is float or isinstance(item, int))
        total = total + item
    return corrected(total, lost) if type(total) is float else total


def corrected(total: Any, lost: Any) -> Any:
    return total + lost if lost and math.isfinite(lost) else total


def extreme(beats: Any, items: Any, key: Any, default: Any) -> Any:
    found, best, winner = False, nothing(), nothing()
    for item in items:
        score = item if key is None else key(item)
        if not found or beats(score, best):
            found, best, winner = True, score, item
    if found:
        return winner
    return require(False) if default is None else default


def max_(items: Any, /, *, key: Any = None, default: Any = None) -> Any:
    return extreme(operator.gt, items, key, default)


def min_(items: Any, /, *, key: Any = None, default: Any = None) -> Any:
    return extreme(operator.lt, items, key, default)


def larger(a: Any, b: Any) -> Any:
    return b if b > a else a


def smaller(a: Any, b: Any) -> Any:
    return b if b < a else a


def any_(items: Any, /) -> bool:
    for item in items:  # noqa: SIM110
        if item:
            return True
    return False


def all_(items: Any, /) -> bool:
    for item in items:  # noqa: SIM110
        if not item:
            return False
    return True


def sorted_(items: Any, /, *, key: Any = None, reverse: Any = False) -> Any:
    """Any stable sort gives Python's order, unless a key is NaN. This one is for short lists."""
    items = list_(items)
    require(len(items) <= 256)
    keys = list_(items) if key is None else [key(item) for item in items]
    for i in range(len(keys)):
        score, item, j = keys[i], items[i], i
        require(is_ordered(score))
        while j > 0 and (keys[j - 1] < score if reverse else score < keys[j - 1]):
            keys[j], items[j] = keys[j - 1], items[j - 1]
            j -= 1
        keys[j], items[j] = score, item
    return items


def nlargest(n: Any, iterable: Any, key: Any = None) -> Any:
    require(operator.index(n) > 0)
    return sorted_(iterable, key=key, reverse=True)[:n]


def is_ordered(score: Any) -> Any:
    if isinstance(score, tuple):
        return all_(part + 0 == part for part in score)
    return score + 0 == score


def logarithm(x: Any, base: Any) -> Any:
    return math.log(x) / math.log(base)


def float_power(x: Any, y: Any, /) -> Any:
    return float(x + 0) ** float(y + 0)


def divmod_(a: Any, b: Any, /) -> Any:
    return a // b, a % b


# Lists and tuples


def equal(a: Any, b: Any) -> Any:
    """Within a container a NaN equals itself if it is the same object, which is not known."""
    require(a == a)
    return a == b


def compare(relation: Any, a: Any, b: Any) -> Any:
    for i in range(min(len(a), len(b))):
        if not equal(a[i], b[i]):
            return relation(a[i], b[i])
    return relation(len(a), len(b))


def contains(items: Any, wanted: Any) -> bool:
    return any_(equal(wanted, item) for item in items)


def index(items: Any, wanted: Any, /) -> Any:
    for i in range(len(items)):
        if equal(wanted, items[i]):
            return i
    return require(False)


def count(items: Any, wanted: Any, /) -> Any:
    return sum_(1 for item in items if equal(wanted, item))


def extend(items: Any, more: Any, /) -> None:
    """A generator sees the list grow. A list is taken as it was, even if it is the same one."""
    for item in list_(more) if more is items else more:
        append(items, item)


def extended(items: Any, more: Any) -> Any:
    extend(items, more)
    return items


def joined(a: Any, b: Any) -> Any:
    return extended(list_(a), b)


def repeated(items: Any, times: Any) -> Any:
    return [item for _ in range(times) for item in items]


def pop(items: Any, at: Any = -1, /) -> Any:
    item = items[at]
    for i in range(at % len(items), len(items) - 1):
        items[i] = items[i + 1]
    resize(items, len(items) - 1)
    return item


def item_at(items: Any, at: Any, /) -> Any:
    return items[at]


def insert(items: Any, at: Any, item: Any, /) -> None:
    at = edge(at, len(items), 0)
    append(items, item)
    for i in range(len(items) - 1, at, -1):
        items[i] = items[i - 1]
    items[at] = item


def remove(items: Any, wanted: Any, /) -> None:
    pop(items, index(items, wanted))


def clear(items: Any) -> None:
    resize(items, 0)


def sort(items: Any, *, key: Any = None, reverse: Any = False) -> None:
    """While Python sorts a list, `key` finds it empty, and must leave it so."""
    taken = list_(items)
    clear(items)
    taken = sorted_(taken, key=key, reverse=reverse)
    require(len(items) == 0)
    extend(items, taken)


def edge(given: Any, size: Any, low: Any) -> Any:
    given = operator.index(given)
    return max(given + size, low) if given < 0 else min(given, size + low)


def positions(cut: Any, size: Any) -> Any:
    step = 1 if cut.step is None else cut.step
    low = -1 if step < 0 else 0
    start = (size - 1 if step < 0 else 0) if cut.start is None else edge(cut.start, size, low)
    stop = (-1 if step < 0 else size) if cut.stop is None else edge(cut.stop, size, low)
    return range(start, stop, step)


def list_slice(items: Any, cut: Any) -> Any:
    return [items[i] for i in positions(cut, len(items))]


# Arrays


def array_slice(a: Any, cut: Any) -> Any:
    chosen = positions(cut, len(a))
    return view(a, chosen.start, len(chosen), chosen.step)


def as_positions(a: Any, selector: Any) -> Any:
    selector = as_array(selector)
    if isinstance(like(selector), np.bool_):
        require(len(selector) == len(a))
        return flatnonzero(selector)
    return selector


def take(a: Any, selector: Any) -> Any:
    chosen = as_positions(a, selector)
    made = fill(len(chosen), like(a))
    for i in range(len(chosen)):
        made[i] = a[chosen[i]]
    return made


def assign(a: Any, selector: Any, values: Any) -> None:
    if isinstance(selector, slice):
        chosen = positions(selector, len(a))
    else:
        chosen = copy(as_positions(a, selector))
    if isinstance(values, (np.ndarray, list)):
        values = copy(values)
        require(len(values) == len(chosen))
        for i in range(len(chosen)):
            a[chosen[i]] = values[i]
    else:
        fill(0, values)  # which takes only a number
        for i in chosen:
            a[i] = values


def overwrite(a: Any, values: Any) -> Any:
    require(type(like(a)) is type(like(values)))
    for i in range(len(a)):
        a[i] = values[i]
    return a


def fill_with(a: Any, value: Any, /) -> None:
    for i in range(len(a)):
        a[i] = value


def astype(a: Any, dtype: Any) -> Any:
    made = zeros(len(a), dtype)
    for i in range(len(a)):
        made[i] = a[i]
    return made


def copy(a: Any) -> Any:
    a = as_array(a)
    return overwrite(fill(len(a), like(a)), a)


def array(a: Any, /, dtype: Any = None) -> Any:
    return copy(a) if dtype is None else astype(as_array(a), dtype)


def asarray(a: Any, /, dtype: Any = None) -> Any:
    a = as_array(a)
    return a if dtype is None or type(like(a)) is type(like(zeros(0, dtype))) else astype(a, dtype)


def full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    if dtype is None:
        return fill(shape, fill_value)
    if dtype is float or dtype is np.float64:
        return fill(shape, float(fill_value))
    if dtype is int or dtype is np.int64:
        return fill(shape, int(fill_value))
    require(dtype is bool)
    return fill(shape, bool(fill_value))


def zeros(shape: Any, dtype: Any = float) -> Any:
    return full(shape, 0.0, dtype)


def ones(shape: Any, dtype: Any = float) -> Any:
    return full(shape, 1.0, dtype)


def zeros_like(a: Any, dtype: Any = None) -> Any:
    return zeros(len(as_array(a)), dtype) if dtype is not None else fill(len(a), like(as_array(a)))


def arange(stop: Any, /) -> Any:
    return astype(range(stop), int)


def tolist(a: Any) -> Any:
    if isinstance(like(a), np.float64):
        return [float(x) for x in a]
    return [int(x) for x in a] if isinstance(like(a), np.int64) else [bool(x) for x in a]


def flatnonzero(a: Any) -> Any:
    made, found = fill(len(a), 0), 0
    for i, x in enumerate_(as_array(a)):
        made[found] = i
        found += bool(x)
    resize(made, found)
    return made


def nonzero(a: Any) -> Any:
    return (flatnonzero(a),)


def where_(condition: Any, x: Any = None, y: Any = None, /) -> Any:
    return nonzero(condition) if x is None and y is None else where(as_array(condition), x, y)


def arg_extreme(beats: Any, a: Any) -> Any:
    a, at = as_array(a), 0
    best = a[0]
    for i in range(len(a)):
        if a[i] != a[i]:
            return np.int64(i)
        if beats(a[i], best):
            at, best = i, a[i]
    return np.int64(at)


def argmax(a: Any) -> Any:
    return arg_extreme(operator.gt, a)


def argmin(a: Any) -> Any:
    return arg_extreme(operator.lt, a)


def reduce(pick: Any, a: Any) -> Any:
    a = as_array(a)
    best = a[0]
    for x in a:
        best = pick(best, x)
    return best


def amax(a: Any) -> Any:
    return reduce(np.maximum, a)


def amin(a: Any) -> Any:
    return reduce(np.minimum, a)


def clip(a: Any, low: Any, high: Any, /) -> Any:
    if low is None or high is None:
        return np.minimum(a, high) if low is None else np.maximum(a, low)
    return np.minimum(np.maximum(a, low), high)


def isclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    require(0 <= rtol < 1 and 0 <= atol < 1)
    a, b = np.float64(1) * operand(a), np.float64(1) * operand(b)
    return (np.abs(a - b) <= atol + rtol * np.abs(b)) & np.isfinite(b) | (a == b)


def operand(a: Any) -> Any:
    return a if isinstance(a, (int, float, np.generic)) else as_array(a)


def power(how: Any, a: Any, b: Any) -> Any:
    """NumPy has short cuts for a few exponents, which differ between its versions."""
    if isinstance(a, np.ndarray) and isinstance(b, (int, float)):  # noqa: SIM102
        if isinstance(like(a) + b, float) and b not in (-1, 0, 0.5, 1, 2):
            return real_power(a, b)
    return ask(how, a, b)


def array_power(a: Any, b: Any, /) -> Any:
    return power(np.power, a, b)


def array_any(a: Any) -> Any:
    return np.bool_(any_(as_array(a)))


def array_all(a: Any) -> Any:
    return np.bool_(all_(as_array(a)))


def array_sum(a: Any) -> Any:
    """NumPy adds floats in eight lanes, and beyond 128 by halves."""
    a = as_array(a)
    if not isinstance(like(a), np.float64):
        return sum_(a, np.int64(0))
    total, done = like(a), 0
    if len(a) > 128:
        return ask(np.sum, copy(a))
    if len(a) >= 8:
        r, done = fill(8, 0.0), len(a) - len(a) % 8
        for i in range(done):
            r[i & 7] += a[i]
        total = ((r[0] + r[1]) + (r[2] + r[3])) + ((r[4] + r[5]) + (r[6] + r[7]))
    for i in range(done, len(a)):
        total += a[i]
    return total


def mean(a: Any) -> Any:
    return array_sum(as_array(a) * 1.0) / len(a)


def cumsum(a: Any) -> Any:
    made = as_array(a) * 1
    for i in range(1, len(made)):
        made[i] += made[i - 1]
    return made


def argsort(a: Any, *, kind: Any = None) -> Any:
    """Only NumPy knows how its default sort orders ties."""
    a = as_array(a)
    if len(a) <= 64 and all_(a == a):
        order = sorted_(range(len(a)), key=lambda i: a[i])
        distinct = all_(a[order[i - 1]] != a[order[i]] for i in range(1, len(a)))
        if kind == "stable" or (kind is None and distinct):
            return astype(order, int)
    if kind is None or kind == "quicksort":
        return ask(np.argsort, a)
    require(kind == "stable" or kind == "mergesort")
    return ask(np.argsort, a, kind="stable")


def array_kl_ucb(wins: Any, plays: Any, level: Any) -> Any:
    if not isinstance(wins, (np.ndarray, list)):
        return kl.kl_ucb(wins, plays, level)
    require(len(wins) == len(plays))
    made = fill(len(wins), 0.0)
    for i in range(len(wins)):
        made[i] = kl.kl_ucb(float(wins[i]), float(plays[i]), float(level))
    return made


def beta_quantile(a: Any, b: Any, order: Any) -> Any:
    return ask(scores.beta_quantile, a, b, order)


# Random numbers


def draws(name: Any, size: Any, a: Any = None, b: Any = None) -> Any:
    """`name` draws one float, given the parameters, each of which may be an array."""
    if isinstance(a, (np.ndarray, list)):
        require(size is None and (not isinstance(b, (np.ndarray, list)) or len(a) == len(b)))
        size = len(a)
    elif isinstance(b, (np.ndarray, list)):
        require(size is None)
        size = len(b)
    elif size is None:
        return name(a, b)
    made = fill(size, 0.0)
    for i in range(size):
        x = a[i] if isinstance(a, (np.ndarray, list)) else a
        made[i] = name(x, b[i] if isinstance(b, (np.ndarray, list)) else b)
    return made


def above_zero(x: Any) -> Any:
    require(0 < x < math.inf)
    return float(x)


def random(rng: Any, size: Any = None) -> Any:
    return draws(lambda a, b: draw(rng, "standard_uniform"), size)


def standard_normal(rng: Any, size: Any = None) -> Any:
    return draws(lambda a, b: draw(rng, "standard_normal"), size)


def uniform(rng: Any, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
    return draws(
        lambda a, b: draw(rng, "uniform", float(a), above_zero(float(b) - float(a))),
        size,
        low,
        high,
    )


def normal(rng: Any, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
    return draws(lambda a, b: draw(rng, "normal", float(a), above_zero(b)), size, loc, scale)


def beta(rng: Any, a: Any, b: Any, size: Any = None) -> Any:
    return draws(lambda x, y: draw(rng, "beta", above_zero(x), above_zero(y)), size, a, b)


def gamma(rng: Any, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
    return draws(lambda a, b: draw(rng, "gamma", above_zero(a), above_zero(b)), size, shape, scale)


def exponential(rng: Any, scale: Any = 1.0, size: Any = None) -> Any:
    return draws(lambda a, b: draw(rng, "exponential", above_zero(a)), size, scale)


def integers(rng: Any, low: Any, high: Any = None) -> Any:
    first = 0 if high is None else operator.index(low)
    span = operator.index(low if high is None else high) - first
    require(span > 0)
    return np.int64(first + draw(rng, "bounded_uint64", span - 1))


def choice(rng: Any, a: Any, *, p: Any = None) -> Any:
    size = operator.index(a) if isinstance(a, (int, np.int64)) else len(a)
    if p is None:
        at = int(integers(rng, size))
    else:
        edges = cumsum(as_array(p) * 1.0)
        require(len(edges) == size and abs(edges[-1] - 1) < 1e-8 and all_(x >= 0 for x in p))
        at, point = 0, draw(rng, "standard_uniform")
        while edges[at] / edges[-1] <= point:
            at += 1
    return at if isinstance(a, (int, np.int64)) else as_array(a)[at]


def shuffle(rng: Any, x: Any) -> None:
    for i in range(len(x) - 1, 0, -1):
        j = draw(rng, "interval", i)
        x[i], x[j] = x[j], x[i]


def permutation(rng: Any, x: Any) -> Any:
    made = arange(x) if isinstance(x, (int, np.int64)) else copy(x)
    shuffle(rng, made)
    return made


ARRAY_METHODS = {
    "argmax": argmax,
    "argmin": argmin,
    "max": amax,
    "min": amin,
    "sum": array_sum,
    "any": array_any,
    "all": array_all,
    "mean": mean,
    "cumsum": cumsum,
    "copy": copy,
    "argsort": argsort,
    "nonzero": nonzero,
    "clip": clip,
}
FUNCTIONS: dict[Any, Any] = {
    **{getattr(np, name): method for name, method in ARRAY_METHODS.items()},
    enumerate: enumerate_,
    zip: zip_,
    reversed: reversed_,
    list: list_,
    sum: sum_,
    any: any_,
    all: all_,
    sorted: sorted_,
    divmod: divmod_,
    np.where: where_,
    np.array: array,
    np.zeros: zeros,
    np.ones: ones,
    np.full: full,
    np.zeros_like: zeros_like,
    np.asarray: asarray,
    np.isclose: isclose,
    np.power: array_power,
    math.pow: float_power,
    heapq.nlargest: nlargest,
    np.random.Generator.choice: choice,
    np.random.Generator.integers: integers,
    np.arange: arange,
    np.flatnonzero: flatnonzero,
    np.amax: amax,
    np.amin: amin,
    public.kl_ucb: array_kl_ucb,
    scores.beta_quantile: beta_quantile,
}
_DRAWS = (random, standard_normal, uniform, normal, beta, gamma, exponential)
METHODS: dict[str, dict[str, Any]] = {
    "array": {name: getattr(np, name) for name in (*ARRAY_METHODS, "dot", "prod", "std", "var")}
    | {"fill": fill_with, "astype": astype, "tolist": tolist},
    "list": {f.__name__: f for f in (index, count, extend, insert, pop, remove, clear, sort)}
    | {"append": append, "copy": list_, "__getitem__": item_at},
    "rng": {f.__name__: f for f in (*_DRAWS, shuffle, permutation)},
}
