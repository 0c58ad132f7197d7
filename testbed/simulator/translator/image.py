"""Copy Python's objects to where translated code can use them, and back.

A cell is two words: a tag, then a number or an address. An object or a tuple is a row of cells.
A list is its length, the address of its cells and their capacity. An array is its length, the
address of its data, its stride, the address of the array that owns the data, and then a length and
a stride for a second dimension; its data stay NumPy's. A dict or a deque is the row of cells that
its stand-in has. A function that was made within another is a row of the variables that it keeps.
"""

import ctypes
import functools
import inspect
import mmap
import operator
import struct
import sys
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Sequence
from enum import Enum
from types import BuiltinFunctionType, CellType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from policies import interface
from testbed.simulator.native.packing import bitgen_address
from testbed.simulator.translator import kinds as k
from testbed.simulator.translator import stand_ins
from testbed.simulator.translator.kinds import Form, Kind, Knowledge

TOP, FLOOR, LIMIT, KEEP, FUEL, FAULT, HOST, ROOTS, HEADER = range(9)
"""The image's first words. A call allocates from FLOOR up to TOP, and all that is dropped when it
returns, unless it set KEEP by storing an address in something older."""

CONSTANTS = (FunctionType, BuiltinFunctionType, ModuleType, type, np.ufunc, type(np.sum), Enum)
SPANS = (range, slice)
"""Each is held as a tuple of its start, stop and step."""

_BYTES = 2**29  # of addresses: only the pages that are used take memory
_REAL, _WHOLE = struct.Struct("d"), struct.Struct("q")
DTYPES = {np.dtype(kind.cls): kind for kind in (k.NP_BOOL, k.NP_INT, k.NP_FLOAT)}
_HOOKS = ("__getattr__", "__getattribute__", "__del__")


def is_plain(cls: Any) -> bool:
    """Whether an instance is its `__dict__` and no more."""
    if cls.__module__.partition(".")[0] in sys.stdlib_module_names - {"__main__", "builtins"}:
        return False
    return cls.__new__ is object.__new__ and not any(
        vars(base).get("__slots__") or any(hook in vars(base) for hook in _HOOKS)
        for base in cls.__mro__[:-1]
    )


@functools.lru_cache(256)
def is_named_tuple(cls: Any) -> bool:
    """Whether it is one that is measured, indexed and compared as any tuple is.

    An `Action` counts too: `operators` knows that its `==` also compares its extras.
    """
    names = ("len", "getitem", "iter", "contains", "bool", "eq", "ne", "lt", "le", "gt", "ge")
    return cls is interface.Action or (
        issubclass(cls, tuple)
        and hasattr(cls, "_fields")
        and all(getattr(cls, f"__{n}__", None) is getattr(tuple, f"__{n}__", None) for n in names)
    )


def extras(cls: Any) -> tuple[str, ...]:
    """The attributes that one of our named tuples has beyond its fields, such as `seen.snr_db`."""
    if cls.__module__ != interface.__name__:
        return ()
    return tuple(name for name in inspect.get_annotations(cls) if name not in cls._fields)


def number(kind: Kind, word: int) -> Any:
    return kind.cls(_REAL.unpack(_WHOLE.pack(word))[0] if kind in k.FLOATS else word)


class Image:
    """The memory in which compiled code finds its copy of the policies' objects."""

    def __init__(self, knowledge: Knowledge) -> None:
        self.knowledge = knowledge
        self._memory = mmap.mmap(-1, _BYTES, mmap.MAP_PRIVATE)
        self.words = memoryview(self._memory).cast("q")
        self.base = ctypes.addressof(ctypes.c_char.from_buffer(self._memory))
        self._cells: dict[int, tuple[Kind, int]] = {}
        self._objects: dict[int, tuple[Kind, Any]] = {}
        self._opaque: dict[int, Any] = {}
        self._written_back: dict[int, tuple[Kind, Any]] = {}

    def forget(self) -> None:
        """Until this, what was written back keeps its kind when it is loaded again."""
        self._written_back = {}

    def load(self, things: Sequence[Any]) -> list[int]:
        """Start afresh with these objects and the roots. Return the objects' addresses."""
        self._cells, self._objects, self._opaque = {}, {}, {}
        words, roots = self.words, self.knowledge.roots
        words[TOP], words[LIMIT] = self.base + 8 * HEADER, self.base + _BYTES
        words[KEEP] = words[FAULT] = 0
        first = self._allocate(2 * len(things))
        for i, thing in enumerate(things):
            self._put(first + 16 * i, thing, "given")
        words[ROOTS] = self._allocate(2 * len(roots))
        for key, (i, get) in roots.items():
            self._put(words[ROOTS] + 16 * i, get(), key)
        words[FLOOR] = words[TOP]
        return self._read(first, 2 * len(things))[1::2]

    @property
    def used(self) -> int:
        return self.words[TOP] - self.base

    def _allocate(self, words: int) -> int:
        address = self.words[TOP]
        if address + 8 * words > self.words[LIMIT]:
            raise k.Untranslatable("holds too much data")
        self.words[TOP] = address + 8 * words
        return address

    def _write(self, address: int, *words: int) -> None:
        struct.pack_into(f"{len(words)}q", self._memory, address - self.base, *words)

    def _read(self, address: int, count: int) -> list[int]:
        first = (address - self.base) // 8
        return self.words[first : first + count].tolist()

    def _put(self, address: int, value: Any, place: Hashable) -> None:
        kind, word = self._pack(value, place)
        self.knowledge.note(place, (kind,))
        at = (address - self.base) // 8
        self.words[at], self.words[at + 1] = kind.tag, word

    def _put_items(self, address: int, items: list[Any], place: Hashable) -> None:
        """Most lists hold only floats or only ints, and are copied at once."""
        classes = set(map(type, items))
        if classes == {float} or (classes == {int} and max(map(abs, items)) < 2**63):
            kind, cell = (k.FLOAT, "qd") if float in classes else (k.INT, "qq")
            self.knowledge.note(place, (kind,))
            words = [kind.tag] * (2 * len(items))
            words[1::2] = items
            struct.pack_into(cell * len(items), self._memory, address - self.base, *words)
        else:
            for i, item in enumerate(items):
                self._put(address + 16 * i, item, place)

    def _pack(self, value: Any, place: Hashable) -> tuple[Kind, int]:
        cls = type(value)
        if kind := k.NUMBERS.get(cls):
            if kind in k.FLOATS:
                return kind, _WHOLE.unpack(_REAL.pack(value))[0]
            if -(2**63) <= int(value) < 2**63:
                return kind, int(value)
        elif value is None:
            return k.NONE, 0
        elif cls is str:
            return k.TEXT, self.knowledge.text(value)
        elif cls is tuple and not value:  # all of Python's are one object, whatever our kinds
            held = [kind for kind in self.knowledge.held(place) if kind.cls is tuple]
            empty = [kind for kind in held if not kind.about]
            kind = empty[0] if empty else self.knowledge.tuple(place, tuple, 0)
            return self._enter(value, kind, self._allocate(1))
        elif known := self._cells.get(id(value)) or self._pack_whole(value, place):
            return known
        self._opaque[id(value)] = value
        return k.OPAQUE, id(value)

    def _enter(self, value: Any, kind: Kind, word: int) -> tuple[Kind, int]:
        self._objects[word] = kind, value
        self._cells[id(value)] = kind, word
        return kind, word

    def _pack_whole(self, value: Any, place: Hashable) -> tuple[Kind, int] | None:
        cls: Any = type(value)
        knowledge = self.knowledge
        earlier = self._written_back.get(id(value), (None,))[0]
        if cls is np.random.Generator:
            return self._enter(value, k.RNG, bitgen_address(value))
        if cls is list:
            kind = earlier or knowledge.kind("list", place, list)
            _, address = self._enter(value, kind, self._allocate(3 + 2 * len(value)))
            self._write(address, len(value), address + 24, len(value))
            self._put_items(address + 24, value, kind)
        elif cls is np.ndarray:
            if value.dtype not in DTYPES or value.ndim not in (1, 2) or not value.flags.behaved:
                return None
            kind = knowledge.array(Form(DTYPES[value.dtype], value.ndim))
            _, address = self._enter(value, kind, self._allocate(6))
            data, strides = value.__array_interface__["data"][0], value.strides
            self._write(
                address, len(value), data, strides[0], address, value.shape[-1], strides[-1]
            )
        elif cls in stand_ins.CLASSES:
            if cls is not deque and not _has_few_plain_keys(value):
                return None
            kind = earlier or knowledge.collection(place, cls)
            address = self._enter_row(value, kind, [*_parts(value), 0])
        elif cls in (tuple, *SPANS) or is_named_tuple(cls):
            items = [value.start, value.stop, value.step] if cls in SPANS else list(value)
            kind = earlier or knowledge.tuple(place, cls, len(items))
            if getattr(value, "__dict__", {}).keys() - extras(cls):
                return None
            items += [getattr(value, name) for name in extras(cls)]
            address = self._enter_row(value, kind, items)
        elif cls is FunctionType and "<locals>" in value.__qualname__:
            # Each repetition makes another, so all with the same code are of one kind.
            cells = value.__closure__ or ()
            if value.__defaults__ or value.__kwdefaults__ or CellType() in cells:
                return None
            kind = knowledge.kind("function", (value.__code__, id(value.__globals__)), cls, value)
            address = self._enter_row(value, kind, [cell.cell_contents for cell in cells])
        elif isinstance(value, CONSTANTS):
            return knowledge.constant(value), 0
        elif is_plain(cls) and hasattr(value, "__dict__"):
            kind, own = knowledge.kind("object", cls, cls), vars(value)
            for name in own:
                knowledge.field(kind, name)
            fields = list(knowledge.fields.get(kind, ()))
            _, address = self._enter(value, kind, self._allocate(2 * len(fields) + 1))
            for i, name in enumerate(fields):
                if name in own:
                    self._put(address + 16 * i, own[name], (kind, name))
                else:
                    knowledge.note((kind, name), (k.UNSET,))
                    self._write(address + 16 * i, k.UNSET.tag, 0)
        else:
            return None
        return kind, address

    def _enter_row(self, value: Any, kind: Kind, items: Sequence[Any]) -> int:
        _, address = self._enter(value, kind, self._allocate(2 * len(items) + 1))
        for i, item in enumerate(items):
            self._put(address + 16 * i, item, (kind, i))
        return address

    def snapshot(self) -> Callable[[], None]:
        """Return a call that puts everything that was loaded back as it is now."""
        steps: list[Callable[[], object]] = []
        for kind, thing in self._objects.values():
            if kind is k.RNG:
                bits = thing.bit_generator
                steps.append(functools.partial(setattr, bits, "state", bits.state))
            elif kind.family in ("list", "array"):
                steps.append(functools.partial(thing.__setitem__, slice(None), thing.copy()))
            elif kind.family == "collection":
                steps.append(functools.partial(_refill, thing, *_parts(thing)[:2]))
            elif kind.family == "object":
                steps.append(functools.partial(_reset, vars(thing), {**vars(thing)}))

        def restore() -> None:
            for step in steps:
                step()

        return restore

    def write_back(self) -> None:
        """Make Python's objects what the translated code has made of their copies."""
        made: dict[int, Any] = {}
        self.forget()
        for address, (kind, _) in self._objects.items():
            self.unpack(kind.tag, address, made)

    def unpack(self, tag: int, word: int, made: dict[int, Any]) -> Any:
        """`made` holds what was unpacked before, so that what is shared stays so."""
        kind = self.knowledge.kinds[tag]
        if kind.family == "number":
            return number(kind, word)
        if kind is k.TEXT or kind is k.OPAQUE:
            return (self.knowledge.texts if kind is k.TEXT else self._opaque)[word]
        if kind is k.NONE or kind.family == "constant":
            return kind.about
        if word in made:
            return made[word]
        thing = self._objects[word][1] if word in self._objects else None
        if kind.family == "list":
            thing = made[word] = [] if thing is None else thing
            length, cells = self._read(word, 2)
            thing[:] = self._unpack_row(cells, length, made)
        elif kind.family == "object":
            thing = made[word] = object.__new__(kind.cls) if thing is None else thing
            for i, name in enumerate(self.knowledge.fields.get(kind, ())):
                tag, inner = self._read(word + 16 * i, 2)
                if tag != k.UNSET.tag:
                    vars(thing)[name] = self.unpack(tag, inner, made)
        elif kind.family == "collection":
            if thing is None:
                (setting,) = self._unpack_row(word + 32, 1, made)
                given = {deque: ((), setting), defaultdict: (setting,)}
                thing = kind.cls(*given.get(kind.cls, ()))
            made[word] = thing
            items, values, _, changes = self._unpack_row(word, 4, made)
            _refill(thing, items if changes or kind.cls is deque else list(thing), values)
        elif thing is None and kind.family == "array":
            thing = made[word] = self._unpack_array(kind, word, made)
        elif thing is None:
            items = self._unpack_row(word, kind.about + len(extras(kind.cls)), made)
            thing = made[word] = (
                kind.cls(*items)
                if kind.cls in SPANS
                else tuple.__new__(kind.cls, items[: kind.about])
            )
            for name, value in zip(extras(kind.cls), items[kind.about :], strict=True):
                setattr(thing, name, value)
        self._written_back[id(thing)] = kind, thing
        return thing

    def _unpack_array(self, kind: Kind, word: int, made: dict[int, Any]) -> Any:
        """A view comes back as a view of the same array."""
        length, data, stride, owner = self._read(word, 4)
        if length == 0:
            return np.empty(0, kind.about.item.cls)
        if owner == word:
            return np.ndarray(
                length, kind.about.item.cls, self._memory, data - self.base, (stride,)
            ).copy()
        base = self.unpack(kind.tag, owner, made)
        if owner not in self._objects:
            _, first, step = self._read(owner, 3)
            return base[(data - first) // step :: stride // step][:length]
        layout = {"shape": (length,), "strides": (stride,), "data": (data, False)}
        return np.asarray(
            SimpleNamespace(__array_interface__=base.__array_interface__ | layout, base=base)
        )

    def _unpack_row(self, address: int, count: int, made: dict[int, Any]) -> list[Any]:
        words = self._read(address, 2 * count)
        if (tags := set(words[::2])) == {k.INT.tag}:
            return words[1::2]
        if tags == {k.FLOAT.tag}:
            return list(
                struct.unpack_from(f"{2 * count}d", self._memory, address - self.base)[1::2]
            )
        return [self.unpack(words[i], words[i + 1], made) for i in range(0, len(words), 2)]

    def answer(self, question: int) -> bool:
        """Call a pure function for translated code. The cells are: the function, a tuple of its
        arguments, and a value of the kind expected, which the answer replaces."""
        function, arguments = self._unpack_row(question, 2, {})
        self.forget()
        value, expected = function(*arguments), self.knowledge.kinds[self._read(question, 5)[4]]
        if type(value) is not expected.cls:
            return False
        if expected.family == "array":
            if value.ndim != 1 or value.dtype != expected.about.item.cls or not value.flags.behaved:
                return False
            word, data = self._allocate(4 + len(value)), value.tobytes()
            self._write(word, len(value), word + 32, value.itemsize, word)
            ctypes.memmove(word + 32, data, len(data))
        else:
            kind, word = self._pack(value, None)
            if kind is k.OPAQUE:
                return False
        self._write(question + 40, word)
        return True


def _reset(attributes: dict[str, Any], before: dict[str, Any]) -> None:
    """Never by emptying it, since another thread may be reading an object of a module's."""
    attributes.update(before)
    for name in attributes.keys() - before.keys():
        del attributes[name]


def _has_few_plain_keys(table: Any) -> bool:
    return len(table) <= stand_ins.MOST_KEYS and all(map(stand_ins.is_key, table))


def _parts(thing: Any) -> list[Any]:
    """A collection's items or keys, its values, and its setting."""
    if type(thing) is deque:
        return [list(thing), [], thing.maxlen]
    return [list(thing), list(thing.values()), getattr(thing, "default_factory", None)]


def _refill(thing: Any, items: list[Any], values: list[Any]) -> None:
    """A dict is emptied only if its keys have changed, for the same reason as in `_reset`."""
    if len(thing) != len(items) or not all(map(operator.is_, thing, items)):
        thing.clear()
    if type(thing) is not deque:
        dict.update(thing, zip(items, values, strict=True))
    elif not thing:
        thing.extend(items)


def contents(thing: Any, seen: dict[int, int]) -> Any:
    """All that translated code could have changed in a thing, in a form that can be compared."""
    if type(thing) in k.NUMBERS or isinstance(thing, str | range | slice | None):
        return type(thing), repr(thing)
    if isinstance(thing, tuple):
        return [contents(item, seen) for item in thing]
    if id(thing) in seen:
        return seen[id(thing)]
    seen[id(thing)] = len(seen)
    if type(thing) is np.ndarray and thing.dtype in DTYPES:
        return thing.dtype, np.where(thing == thing, thing, np.zeros_like(thing)).tobytes()
    if type(thing) is np.random.Generator:
        return repr(thing.bit_generator.state)
    if type(thing) is list:
        return [contents(item, seen) for item in thing]
    if type(thing) in stand_ins.CLASSES:
        return type(thing), [[contents(item, seen) for item in row] for row in _parts(thing)[:2]]
    if isinstance(thing, CONSTANTS) or not (is_plain(type(thing)) and hasattr(thing, "__dict__")):
        return id(thing)
    return {name: contents(value, seen) for name, value in sorted(vars(thing).items())}
