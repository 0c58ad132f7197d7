"""Make, measure and index lists, tuples, ranges, arrays and collections."""

import operator as op
from collections import deque
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

from testbed.simulator.translator import kinds as k
from testbed.simulator.translator import numbers
from testbed.simulator.translator.emitter import BYTE, WORD, Emitter, Value, describe, of
from testbed.simulator.translator.kinds import Form, Untranslatable

LENGTH, DATA, CAPACITY = range(3)
STRIDE, OWNER, INNER_LENGTH, INNER_STRIDE = range(2, 6)
ITEMS, VALUES, SETTING, CHANGES = range(4)

_OUT_OF_RANGE = "uses an index that is out of range"


def part(e: Emitter, value: Value, position: int) -> Any:
    return e.read(value.word, position, (value.kind.family, position))


def set_parts(e: Emitter, value: Value, *words: Any) -> Value:
    for position, word in enumerate(words):
        e.write(value.word, position, (value.kind.family, position), word)
    return value


def new_tuple(e: Emitter, items: Sequence[Value], cls: type = tuple, extras: int = 0) -> Value:
    kind = e.knowledge.tuple(e.site, cls, len(items) - extras)
    address = e.allocate(2 * len(items) + 1)
    for i, item in enumerate(items):
        e.set_cell(address, i, (kind, i), item)
    return of(kind, address)


def member(e: Emitter, value: Value, i: int) -> Value:
    return e.get_cell(value.word, i, (value.kind, i))


def new_list(e: Emitter, items: Sequence[Value], origin: Hashable = None) -> Value:
    room = max(len(items), 8)
    made = of(e.knowledge.kind("list", origin or e.site, list), e.allocate(3 + 2 * room))
    cells = e.b.add(made.word, WORD(24))
    for i, item in enumerate(items):
        e.set_cell(cells, i, made.kind, item)
    return set_parts(e, made, WORD(len(items)), cells, WORD(room))


def new_collection(e: Emitter, cls: type, setting: Value) -> Value:
    kind, address = e.knowledge.collection(e.site, cls), e.allocate(8)
    lists = [new_list(e, [], (kind, i)) for i in (ITEMS, VALUES)]
    for i, value in enumerate([*lists, setting, of(k.INT)]):
        e.set_cell(address, i, (kind, i), value)
    return of(kind, address)


def drop_first(e: Emitter, items: Value) -> Value:
    steps = enumerate((-1, 16, -1))
    set_parts(e, items, *(e.b.add(part(e, items, i), WORD(step)) for i, step in steps))
    return of(k.NONE)


def append(e: Emitter, items: Value, item: Value) -> Value:
    count = part(e, items, LENGTH)
    with e.b.if_then(e.test(count, "==", part(e, items, CAPACITY)), likely=False):
        room = e.b.add(e.b.shl(count, WORD(1)), WORD(8))
        old, new = part(e, items, DATA), e.allocate(e.b.shl(room, WORD(1)))

        def move(i: Any) -> None:
            source, target = (e.b.add(cells, e.b.shl(i, WORD(4))) for cells in (old, new))
            for position, name in enumerate(("tag", "word")):
                place = items.kind, name
                e.write(target, position, place, e.read(source, position, place))

        e.repeat(count, move)
        set_parts(e, items, count, new, room)
        e.hold(items.word)
    set_parts(e, items, e.b.add(count, WORD(1)))
    put(e, items, count, item)
    return of(k.NONE)


def bounds(e: Emitter, value: Value) -> list[Any]:
    """A range's start, stop and step."""
    return [numbers.whole(e, member(e, value, i)) for i in range(3)]


def length(e: Emitter, value: Value) -> Any:
    kind, b = value.kind, e.b
    if kind.cls is range:
        start, stop, step = (of(k.INT, word) for word in bounds(e, value))
        span = numbers.binary(e, op.sub, start, stop)
        count = numbers.unary(e, op.neg, numbers.binary(e, op.floordiv, span, step)).word
        return b.select(e.test(count, ">", 0), count, WORD(0))
    if kind.family in ("list", "array"):
        return part(e, value, LENGTH)
    if kind.family == "collection":
        return length(e, member(e, value, ITEMS))
    if kind.family == "tuple" and kind.cls is not slice:
        return WORD(kind.about)
    raise Untranslatable(f"treats {describe(kind)} as a sequence")


def position(e: Emitter, index: Any, count: Any) -> Any:
    index = e.b.select(e.test(index, "<", 0), e.b.add(index, count), index)
    e.require(e.b.icmp_unsigned("<", index, count), _OUT_OF_RANGE)
    return index


def _address(e: Emitter, value: Value, i: Any) -> Any:
    stride = WORD(16) if value.kind.family == "list" else part(e, value, STRIDE)
    return e.b.add(part(e, value, DATA), e.b.mul(i, stride))


def view(e: Emitter, array: Value, count: Any, data: Any, stride: Any) -> Value:
    kind = e.knowledge.array(Form(array.kind.about.item))
    return set_parts(e, of(kind, e.allocate(4)), count, data, stride, part(e, array, OWNER))


def get(e: Emitter, value: Value, i: Any) -> Value:
    """The item at a position that is known to exist."""
    kind = value.kind
    if kind.cls is range:
        start, _, step = bounds(e, value)
        return of(k.INT, e.b.add(start, e.b.mul(i, step)))
    if kind.family == "tuple":
        return e.cases(i, [(n, partial(member, e, value, n)) for n in range(kind.about)])
    if kind.family == "collection":
        return get(e, member(e, value, ITEMS), i)
    address = _address(e, value, i)
    if kind.family == "list":
        return e.get_cell(address, 0, kind)
    if kind.about.dimensions == 2:
        return view(e, value, part(e, value, INNER_LENGTH), address, part(e, value, INNER_STRIDE))
    item = kind.about.item
    if item is k.NP_BOOL:
        return e.flag(e.b.icmp_unsigned("!=", e.read(address, 0, "data", BYTE), BYTE(0)), item)
    return of(item, e.read(address, 0, "data"))


def put(e: Emitter, value: Value, i: Any, item: Value) -> None:
    if value.kind.family == "list":
        e.set_cell(_address(e, value, i), 0, value.kind, item)
        e.hold(value.word, item)
    else:
        kind = flat(value).kind.about.item
        _store(e, _address(e, value, i), e.each(lambda one: numbers.convert(e, one, kind), item))


def _store(e: Emitter, address: Any, item: Value) -> None:
    e.write(address, 0, "data", e.b.trunc(item.word, BYTE) if item.kind in k.BOOLS else item.word)


def flat(value: Value) -> Value:
    if value.kind.family != "array":
        raise Untranslatable(f"treats {describe(value.kind)} as an array or a list")
    if value.kind.about.dimensions != 1:
        raise Untranslatable("does more than index an array of two dimensions")
    return value


def new_array(e: Emitter, count: Any, item_at: Callable[[Any], Value]) -> Value:
    e.require(e.test(count, ">=", 0), "makes an array of negative size")
    e.burn(count)
    address, kinds = e.allocate(e.b.add(count, WORD(4))), []
    data = e.b.add(address, WORD(32))

    def fill(i: Any) -> None:
        item = item_at(i)
        kinds.append(k.NUMPY[item.kind])
        _store(e, e.b.add(data, e.b.shl(i, WORD(3))), item)

    e.repeat(count, fill)
    made = of(e.knowledge.array(Form(kinds[0])), address)
    return set_parts(e, made, count, data, WORD(8), address)


def held(e: Emitter, items: Value) -> k.Kinds:
    """The kinds of a sequence's items."""
    kind = items.kind
    if kind.cls is tuple:
        return k.ordered(each for i in range(kind.about) for each in e.knowledge.held((kind, i)))
    if kind.cls is deque:
        return held(e, member(e, items, ITEMS))
    if kind.cls not in (list, range):
        raise Untranslatable(f"treats {describe(kind)} as an array")
    return (k.INT,) if kind.cls is range else e.knowledge.held(kind)


def as_array(e: Emitter, items: Value) -> Value:
    """The widest item decides the type. An empty sequence gives floats."""
    if items.kind.family == "array":
        return flat(items)
    kinds = k.ordered(k.NUMPY[kind] for kind in held(e, items) if kind in k.NUMPY)
    count, widest = length(e, items), e.slot("widest")
    if k.NP_FLOAT not in kinds:
        e.require(e.test(count, ">", 0), "makes an array of an empty list")

    def widen(i: Any) -> None:
        tag = e.each(lambda x: of(k.INT, k.NUMPY[numbers.check(x).kind].tag), get(e, items, i)).word
        e.b.store(e.b.select(e.test(tag, ">", e.b.load(widest)), tag, e.b.load(widest)), widest)

    def make(kind: k.Kind) -> Value:
        convert = partial(numbers.convert, e, kind=kind)
        return new_array(e, count, lambda i: e.each(convert, get(e, items, i)))

    e.b.store(WORD(0), widest)
    if len(kinds) > 1:
        e.repeat(count, widen)
    return e.cases(e.b.load(widest), [(kind.tag, partial(make, kind)) for kind in kinds])


def broadcast(e: Emitter, make: Callable[..., Value], *values: Value) -> Value:
    """Apply `make` to numbers, or along arrays of one length."""
    arrays = [flat(value) for value in values if value.kind.family == "array"]
    if not arrays:
        return make(*values)
    count = part(e, arrays[0], LENGTH)
    for other in arrays[1:]:
        e.require(e.test(part(e, other, LENGTH), "==", count), "mixes arrays of two lengths")
    return new_array(
        e, count, lambda i: make(*(get(e, v, i) if v.kind.family == "array" else v for v in values))
    )
