"""Python's collections, written in what the translator knows. Like the prelude, they never run.

Each is a row of the cells that `PARTS` names. A loop over one gives up if `_changes` moves, since
Python would raise.
"""

import operator
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from enum import Enum
from numbers import Real
from typing import Any

import numpy as np

from testbed.simulator.translator import prelude
from testbed.simulator.translator.prelude import collection, drop_first, require

PARTS = ("_items", "_values", "_setting", "_changes")
MOST_KEYS = 1024
"""Keys are searched one by one, so Python is quicker with more."""


class Absent:
    """Stands for an argument that was not given."""


def is_key(key: Any) -> bool:
    """Whether `==` alone says where a dict has it. The image also runs this, in Python."""
    if isinstance(key, tuple):
        return all(is_key(part) for part in key)
    return key is None or (isinstance(key, (Real, str, np.bool_, Enum)) and bool(key == key))


class StandIn:
    """What all collections have: items or keys, their values, and a factory or a longest length."""

    _items: Any
    _values: Any
    _setting: Any
    _changes: int

    def clear(self) -> None:
        self._changes += 1
        self._items.clear()
        self._values.clear()


class DictStandIn(StandIn):
    """A dict, as a list of keys and a list of values."""

    def _find(self, key: Any) -> int:
        require(is_key(key))
        keys = self._items
        if isinstance(key, (int, np.int64)) and 0 <= key < len(keys) and keys[key] == key:
            return int(key)
        for i in range(len(keys)):
            if keys[i] == key:
                return i
        return -1

    def _add(self, key: Any, value: Any) -> Any:
        require(len(self._items) < MOST_KEYS)
        self._changes += 1
        self._items.append(key)
        self._values.append(value)
        return value

    def _missing(self, key: Any) -> Any:
        return require(False)

    def __contains__(self, key: Any) -> bool:
        return self._find(key) >= 0

    def __getitem__(self, key: Any) -> Any:
        at = self._find(key)
        return self._values[at] if at >= 0 else self._missing(key)

    def __setitem__(self, key: Any, value: Any) -> None:
        at = self._find(key)
        if at >= 0:
            self._values[at] = value
        else:
            self._add(key, value)

    def __delitem__(self, key: Any) -> None:
        self.pop(key)

    def get(self, key: Any, default: Any = None, /) -> Any:
        at = self._find(key)
        return self._values[at] if at >= 0 else default

    def setdefault(self, key: Any, default: Any = None, /) -> Any:
        at = self._find(key)
        return self._values[at] if at >= 0 else self._add(key, default)

    def pop(self, key: Any, default: Any = Absent, /) -> Any:
        at = self._find(key)
        if at < 0:
            return require(False) if default is Absent else default
        self._changes += 1
        self._items.pop(at)
        return self._values.pop(at)

    def keys(self: Any) -> Iterator[Any]:
        for key in self:  # noqa: UP028
            yield key

    def values(self: Any) -> Iterator[Any]:
        for i, _ in enumerate(self):
            yield self._values[i]

    def items(self: Any) -> Iterator[Any]:
        for i, key in enumerate(self):
            yield key, self._values[i]


class DefaultDictStandIn(DictStandIn):
    """A defaultdict, whose setting is its factory."""

    def _missing(self, key: Any) -> Any:
        changes, value = self._changes, self._setting()
        require(self._changes == changes)
        return self._add(key, value)


class CounterStandIn(DictStandIn):
    """A Counter."""

    def _missing(self, key: Any) -> Any:
        return 0

    def most_common(self, n: Any = None) -> Any:
        require(n is None or n >= 0)
        return sorted(self.items(), key=lambda pair: pair[1], reverse=True)[:n]


class DequeStandIn(StandIn):
    """A deque, whose setting is its `maxlen`."""

    @property
    def maxlen(self) -> Any:
        return self._setting

    def __contains__(self, item: Any) -> bool:
        return item in self._items

    def __getitem__(self, at: Any) -> Any:
        return self._items[operator.index(at)]

    def __setitem__(self, at: Any, item: Any) -> None:
        self._items[operator.index(at)] = item

    def count(self, item: Any, /) -> Any:
        return self._items.count(item)

    def append(self, item: Any, /) -> None:
        self._changes += 1
        self._items.append(item)
        if self._setting is not None and len(self._items) > self._setting:
            drop_first(self._items)

    def extend(self, items: Any, /) -> None:
        for item in items:
            self.append(item)

    def pop(self) -> Any:
        self._changes += 1
        return self._items.pop()

    def popleft(self) -> Any:
        self._changes += 1
        item = self._items[0]
        drop_first(self._items)
        return item


def new_dict(pairs: Any = Absent, /) -> Any:
    made = collection(dict, None)
    if pairs is not Absent:
        for key, value in pairs.items() if prelude.is_dict(pairs) else pairs:
            made.__setitem__(key, value)
    return made


def new_defaultdict(factory: Any, /) -> Any:
    require(isinstance(factory, type))
    return collection(defaultdict, factory)


def new_counter(items: Any = None, /) -> Any:
    made = collection(Counter, None)
    if items is not None:
        require(not prelude.is_dict(items))
        for key in items:
            made.__setitem__(key, made.get(key, 0) + 1)
    return made


def new_deque(iterable: Any = Absent, maxlen: Any = None) -> Any:
    require(maxlen is None or (type(maxlen) is int and maxlen >= 0))
    made = collection(deque, maxlen)
    if iterable is not Absent:
        made.extend(iterable)
    return made


CLASSES: dict[Any, type] = {
    dict: DictStandIn,
    defaultdict: DefaultDictStandIn,
    Counter: CounterStandIn,
    deque: DequeStandIn,
}
MAKERS = {dict: new_dict, defaultdict: new_defaultdict, Counter: new_counter, deque: new_deque}
VIEWS = tuple(view.__code__ for view in (DictStandIn.keys, DictStandIn.values, DictStandIn.items))
"""They are generators here, but Python has no `next` for them."""
