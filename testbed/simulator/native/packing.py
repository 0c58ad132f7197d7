"""Copy an object into memory that compiled code can use."""

import ctypes
import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

_NUMBERS: dict[type, str] = {bool: "B", int: "q", float: "d"}
"""How each is stored in a list."""
_FIRST_CHUNK, _LARGEST_CHUNK = 1 << 15, 1 << 24
_DTYPES = {"bool": bool, "int64": int, "float64": float}


@dataclass(frozen=True)
class Layout:
    """What a word holds: a `bool`, `int` or `float`, or the address of any other class."""

    cls: type
    fields: tuple[tuple[str, "Layout"], ...] = ()
    item: "Layout | None" = None
    by_channel: tuple[str, ...] = ()
    """The fields that are as long as the field `channels` says. One bounds check serves them all,
    and a loop over the channels needs none."""

    @cached_property
    def names(self) -> list[str]:
        return [name for name, _ in self.fields]

    @cached_property
    def record(self) -> struct.Struct:
        return struct.Struct("".join("d" if f.cls is float else "q" for _, f in self.fields))

    @cached_property
    def pointers(self) -> list[tuple[int, "Layout", bool]]:
        return [
            (position, field, name in self.by_channel)
            for position, (name, field) in enumerate(self.fields)
            if field.cls not in _NUMBERS
        ]


class Unsupported(TypeError):
    """The object is outside what can be compiled."""


def _fields(value: Any) -> list[str]:
    """Text is left behind, so a method that uses it is refused."""
    if not (hasattr(value, "__struct_fields__") or hasattr(value, "__dict__")):
        raise Unsupported(f"a {type(value).__name__} cannot be compiled")
    names = getattr(value, "__struct_fields__", None) or vars(value)
    return [name for name in names if not isinstance(getattr(value, name), str)]


def layout_of(value: Any) -> Layout:
    if type(value) in (*_NUMBERS, np.random.Generator):
        return Layout(type(value))
    if type(value) is list and value:
        return Layout(list, item=layout_of(value[0]))
    if type(value) is np.ndarray and value.dtype.name in _DTYPES:
        return Layout(np.ndarray, item=Layout(_DTYPES[value.dtype.name]))
    fields = tuple((name, layout_of(getattr(value, name))) for name in _fields(value))
    channels = value.channels if ("channels", Layout(int)) in fields else None
    by_channel = tuple(n for n, f in fields if f.item and len(getattr(value, n)) == channels)
    return Layout(type(value), fields, None, by_channel)


_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def bitgen_address(rng: Any) -> int:
    """Of NumPy's bitgen_t, through which C draws from the generator."""
    return int(_capsule_pointer(rng.bit_generator.capsule, b"BitGenerator"))


class Heap:
    """Owns packed objects. Arrays and generators are shared with Python; the rest is copied.

    Packing is a tenth of a short repetition's time, so each value costs one call.
    """

    def __init__(self) -> None:
        self._packed: dict[int, tuple[int, object]] = {}
        """By the value's id: its address, and the value, which must stay alive for that."""
        self._chunks: list[memoryview] = []
        self._base = self._used = self._room = 0
        self.size = 0

    def _add_chunk(self, least: int) -> None:
        """Objects lie in the order of packing, so a device's are near each other in the cache."""
        self._room = max(least, min(4 * self._room, _LARGEST_CHUNK), _FIRST_CHUNK)
        words = np.empty(self._room // 8, dtype=np.int64)
        self._chunks.append(words.data.cast("B"))
        self._base, self._used = words.__array_interface__["data"][0], 0

    def pack(self, value: Any, layout: Layout) -> int:
        """Return the address of the value's packed form. What was shared stays so."""
        cls: Any = layout.cls
        item = layout.item
        if type(value) is not cls:
            raise Unsupported(f"a {type(value).__name__} stands where a {cls.__name__} did")
        if known := self._packed.get(id(value)):
            return known[0]
        try:
            if item is not None and cls is list:
                given = value if item.cls in _NUMBERS else [self.pack(x, item) for x in value]
                if item.cls is bool and set(map(type, value)) != {bool}:
                    raise struct.error
                data = _list_format(item.cls, len(value))(len(value), *given)
            elif item is not None:
                if value.ndim != 1 or not value.flags.c_contiguous or value.dtype != item.cls:
                    raise Unsupported("an array must be flat and contiguous, and keep its type")
                data = _list_format(int, 1)(len(value), value.__array_interface__["data"][0])
            elif cls is np.random.Generator:
                bitgen = bitgen_address(value)
                self._packed[id(value)] = bitgen, value
                return bitgen
            else:
                words = [*map(value.__getattribute__, layout.names)]
                for position, field, by_channel in layout.pointers:
                    if by_channel and len(words[position]) != value.channels:
                        raise struct.error
                    words[position] = self.pack(words[position], field)
                data = layout.record.pack(*words)
        except (struct.error, AttributeError):
            raise Unsupported(f"a {cls.__name__} mixes types, or differs from another") from None
        if self._used + len(data) > self._room:
            self._add_chunk(len(data))
        first, self._used = self._used, self._used + len(data)
        self.size += len(data)
        self._chunks[-1][first : self._used] = data
        self._packed[id(value)] = (address := self._base + first), value
        return address


@cache
def _list_format(item: type, length: int) -> Callable[..., bytes]:
    """The length, the items, and padding to a whole word."""
    return struct.Struct(f"q{length}{_NUMBERS.get(item, 'q')}0q").pack
