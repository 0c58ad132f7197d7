"""Copy an object into memory that compiled code can use."""

import ctypes
import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from operator import attrgetter
from typing import Any

import numpy as np

_NUMBERS: dict[type, str] = {bool: "B", int: "q", float: "d"}
"""How each is stored in a list."""
_FIRST_CHUNK, _LARGEST_CHUNK = 1 << 15, 1 << 24
_DTYPES = {"bool": bool, "int64": int, "float64": float}


@dataclass(frozen=True)
class Layout:
    """How a value is packed into a word. A number is held itself, and anything else by address."""

    cls: type
    fields: tuple[tuple[str, "Layout"], ...] = ()
    item: "Layout | None" = None
    by_channel: tuple[str, ...] = ()
    """The fields that are as long as the field `channels` says. One bounds check serves them all,
    and a loop over the channels needs none."""
    channels: int | None = None
    """That number, if the code is to be for it alone. Those loops are then unrolled."""

    @cached_property
    def names(self) -> list[str]:
        return [name for name, _ in self.fields]

    @cached_property
    def record(self) -> struct.Struct:
        return struct.Struct("".join("d" if f.cls is float else "q" for _, f in self.fields))

    @cached_property
    def packer(self) -> Callable[[Any, "Heap"], int]:
        return _packer(self)


class Unsupported(TypeError):
    """Raised for an object that cannot be packed."""


def _fields(value: Any) -> list[str]:
    """Text is left behind, so a method that uses it is refused."""
    if not (hasattr(value, "__struct_fields__") or hasattr(value, "__dict__")):
        raise Unsupported(f"a {type(value).__name__} cannot be compiled")
    names = getattr(value, "__struct_fields__", None) or vars(value)
    return [name for name in names if not isinstance(getattr(value, name), str)]


def layout_of(value: Any, unrolled: bool = False) -> Layout:
    if type(value) in (*_NUMBERS, np.random.Generator):
        return Layout(type(value))
    if type(value) is list and value:
        return Layout(list, item=layout_of(value[0]))
    if type(value) is np.ndarray and value.dtype.name in _DTYPES:
        return Layout(np.ndarray, item=Layout(_DTYPES[value.dtype.name]))
    fields = tuple((name, layout_of(getattr(value, name), unrolled)) for name in _fields(value))
    channels = value.channels if ("channels", Layout(int)) in fields else None
    by_channel = tuple(n for n, f in fields if f.item and len(getattr(value, n)) == channels)
    return Layout(type(value), fields, None, by_channel, channels if unrolled else None)


_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def bitgen_address(rng: Any) -> int:
    """Of NumPy's bitgen_t, through which C draws from the generator."""
    return int(_capsule_pointer(rng.bit_generator.capsule, b"BitGenerator"))


class Heap:
    """The memory of packed objects. It shares arrays and generators, and copies all else."""

    def __init__(self) -> None:
        self.addresses: dict[int, int] = {}
        """By the value's id."""
        self._alive: list[object] = []
        self._chunk = memoryview(bytearray())
        self._base = self._used = self._room = self._earlier = 0

    @property
    def size(self) -> int:
        return self._earlier + self._used

    def pack(self, value: Any, layout: Layout) -> int:
        """Return the address of the value's packed form. What was shared stays so."""
        try:
            return layout.packer(value, self)
        except (struct.error, AttributeError):
            name = layout.cls.__name__
            raise Unsupported(f"a {name} mixes types, or differs from another") from None

    def unpack(self, value: Any, layout: Layout) -> None:
        """Make a packed object or list what compiled code has made of its packed form."""
        if layout.cls in (np.ndarray, np.random.Generator):
            return
        address, item = self.addresses[id(value)], layout.item
        if item and item.cls in _NUMBERS:
            items = struct.Struct(f"{len(value)}{_NUMBERS[item.cls]}")
            value[:] = map(item.cls, items.unpack(ctypes.string_at(address + 8, items.size)))
        elif item:
            for each in value:
                self.unpack(each, item)
        else:
            words = layout.record.unpack(ctypes.string_at(address, layout.record.size))
            for (name, field), word in zip(layout.fields, words, strict=True):
                if field.cls not in _NUMBERS:
                    self.unpack(getattr(value, name), field)
                elif word != getattr(value, name):  # the object may be frozen
                    setattr(value, name, field.cls(word))

    def keep(self, value: object, data: bytes) -> int:
        """Objects lie in the order of packing, so a device's are near each other in the cache."""
        first = self._used
        if (stop := first + len(data)) > self._room:
            self._room = max(len(data), min(4 * self._room, _LARGEST_CHUNK), _FIRST_CHUNK)
            self._alive.append(words := np.empty(self._room // 8, dtype=np.int64))
            self._chunk, self._base = words.data.cast("B"), words.__array_interface__["data"][0]
            self._earlier, first, stop = self.size, 0, len(data)
        self._chunk[first:stop], self._used = data, stop
        self._alive.append(value)
        address = self.addresses[id(value)] = self._base + first
        return address


def _packer(layout: Layout) -> Callable[[Any, Heap], int]:
    """Packing is a tenth of a short repetition's time, so the layout is looked at only once."""
    cls, item = layout.cls, layout.item
    encode = _list_encoder(item) if item and cls is list else _other_encoder(layout)

    def pack(value: Any, heap: Heap) -> int:
        if type(value) is not cls:
            raise Unsupported(f"a {type(value).__name__} stands where a {cls.__name__} did")
        return heap.addresses.get(id(value)) or encode(value, heap)

    return pack


def _list_encoder(item: Layout) -> Callable[[Any, Heap], int]:
    formats = cache(lambda length: _list_format(item.cls, length))

    def numbers(value: list[Any], heap: Heap) -> int:
        return heap.keep(value, formats(len(value))(len(value), *value))

    def bools(value: list[Any], heap: Heap) -> int:
        if set(map(type, value)) != {bool}:
            raise struct.error
        return numbers(value, heap)

    def objects(value: list[Any], heap: Heap) -> int:
        addresses = [item.packer(each, heap) for each in value]
        return heap.keep(value, formats(len(value))(len(value), *addresses))

    return bools if item.cls is bool else numbers if item.cls in _NUMBERS else objects


def _other_encoder(layout: Layout) -> Callable[[Any, Heap], int]:
    names, record, pair = layout.names, layout.record.pack, _list_format(int, 1)
    pointers = [(i, f.packer) for i, (_, f) in enumerate(layout.fields) if f.cls not in _NUMBERS]
    by_channel = [names.index(name) for name in layout.by_channel]
    read = attrgetter(*names, "__class__", "__class__")  # always a tuple, however few the names

    def array(value: Any, heap: Heap) -> int:
        assert layout.item
        if value.ndim != 1 or not value.flags.c_contiguous or value.dtype != layout.item.cls:
            raise Unsupported("an array must be flat and contiguous, and keep its type")
        return heap.keep(value, pair(len(value), value.__array_interface__["data"][0]))

    def generator(value: Any, heap: Heap) -> int:
        heap.keep(value, b"")
        address = heap.addresses[id(value)] = bitgen_address(value)
        return address

    def instance(value: Any, heap: Heap) -> int:
        *words, _, _ = read(value)
        for position in by_channel:
            if len(words[position]) != (layout.channels or value.channels):
                raise struct.error
        for position, pack in pointers:
            words[position] = pack(words[position], heap)
        return heap.keep(value, record(*words))

    return array if layout.item else generator if layout.cls is np.random.Generator else instance


def _list_format(item: type, length: int) -> Callable[..., bytes]:
    """The length, the items, and padding to a whole word."""
    return struct.Struct(f"q{length}{_NUMBERS.get(item, 'q')}0q").pack
