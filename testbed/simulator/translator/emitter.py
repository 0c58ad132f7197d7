"""Write one function of LLVM's: values, branches on their kinds, memory, and giving up."""

import struct
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

from llvmlite import ir

from testbed.simulator.translator import image
from testbed.simulator.translator import kinds as k
from testbed.simulator.translator.kinds import Kind, Kinds, Knowledge, Untranslatable

WORD, REAL, BYTE, BIT = ir.IntType(64), ir.DoubleType(), ir.IntType(8), ir.IntType(1)
CELL = ir.LiteralStructType([WORD, WORD])

REFUEL = 0
"""What the host is asked now and then, so that it can hear Ctrl-C. Any other is an address."""


class Value(NamedTuple):
    """A Python value in compiled code. Its tag says which of its possible kinds it has, and its
    word is the number itself or an address."""

    kinds: Kinds
    tag: Any
    word: Any

    @property
    def kind(self) -> Kind:
        (only,) = self.kinds
        return only

    @property
    def known(self) -> int | None:
        """The word, if it is the same whenever this code runs."""
        return self.word.constant if isinstance(self.word, ir.Constant) else None


class Obstacle(NamedTuple):
    """Where and why compiled code gave up. The line is 0 if no line of the user's is to blame."""

    file: str
    line: int
    reason: str


def of(kind: Kind, word: Any = 0) -> Value:
    return Value((kind,), WORD(kind.tag), WORD(word) if isinstance(word, int) else word)


def real_constant(kind: Kind, number: float) -> Value:
    return of(kind, struct.unpack("q", struct.pack("d", number))[0])


def describe(kind: Kind) -> str:
    if kind is k.OPAQUE:
        return "a value that is not compiled, such as a set, a file or a huge int"
    if kind.family == "constant":
        return str(getattr(kind.about, "__name__", kind.about))
    return f"a {getattr(kind.cls, '__name__', kind.family)}"


class Unit:
    """The LLVM module that one pass over the whole program writes."""

    def __init__(self, knowledge: Knowledge) -> None:
        self.knowledge = knowledge
        self.module = ir.Module()
        self.functions: dict[Hashable, Any] = {}
        self.obstacles: dict[Obstacle, int] = {}
        self.where = "", 0
        self._places: dict[Hashable, Any] = {}

    def place(self, name: Hashable) -> Any:
        """Words of different places never overlap. Told so, LLVM can keep them in registers."""
        if name not in self._places:
            node = self.module.add_metadata
            kind = node([str(len(self._places)), node(["image"]), WORD(0)])
            self._places[name] = node([kind, kind, WORD(0)])
        return self._places[name]


class Emitter(ABC):
    """Writes one LLVM function, which takes the image's address first, and returns a cell."""

    is_ours = True
    """Whether the Python being translated is airbandit's own, and not the user's."""

    def __init__(self, unit: Unit, name: str, words: int) -> None:
        self.unit, self.knowledge = unit, unit.knowledge
        self.function = ir.Function(unit.module, ir.FunctionType(CELL, [WORD] * (1 + words)), name)
        self.function.linkage = "internal"
        self.image = self.function.args[0]
        self._entry = ir.IRBuilder(self.block())
        self._first = self.block()
        self.b = ir.IRBuilder(self._first)
        self.site: Hashable = name
        """Names the statement being translated, and the calls that it was inlined through."""
        self._slots: dict[Hashable, Any] = {}
        self._exits: dict[int, Any] = {}

    @abstractmethod
    def apply(self, function: Any, /, *given: Value, **named: Value) -> Value:
        """Write a call of a function that is known now."""

    @abstractmethod
    def call(self, callee: Value, /, *given: Value, **named: Value) -> Value:
        """Write a call of whatever a value is."""

    @abstractmethod
    def begin_loop(self, items: Value) -> Value:
        """Make an iterator."""

    @abstractmethod
    def advance(self, source: Value, target: Hashable) -> Value:
        """Put an iterator's next item in the target variable, and say whether there was one."""

    def block(self) -> Any:
        return self.function.append_basic_block()

    def finish(self) -> None:
        self._entry.branch(self._first)
        for block in list(self.function.blocks):
            if not block.is_terminated:
                self.b.position_at_end(block)
                self.give_up(Untranslatable("does something that is not compiled"))

    def _exit(self, reason: str | None, where: tuple[str, int] | None = None) -> Any:
        """With no reason, a callee has given it."""
        obstacles, where = self.unit.obstacles, where or self.unit.where
        number = obstacles.setdefault(Obstacle(*where, reason), len(obstacles) + 1) if reason else 0
        if number not in self._exits:
            self._exits[number] = self.block()
            with self.b.goto_block(self._exits[number]):
                if number:
                    self.set_header(image.FAULT, WORD(number))
                self.b.ret(CELL([WORD(k.FAILED), WORD(0)]))
        return self._exits[number]

    def give_up(self, error: Untranslatable) -> None:
        if not self.b.block.is_terminated:
            self.b.branch(self._exit(str(error), error.where))

    def require(self, condition: Any, reason: str | None) -> None:
        onward = self.block()
        self.b.cbranch(condition, onward, self._exit(reason)).set_weights([2000, 1])
        self.b.position_at_end(onward)

    def test(self, left: Any, relation: str, right: Any) -> Any:
        return self.b.icmp_signed(relation, left, WORD(right) if isinstance(right, int) else right)

    def flag(self, bit: Any, kind: Kind = k.BOOL) -> Value:
        return of(kind, int(bit) if isinstance(bit, bool) else self.b.zext(bit, WORD))

    def cases(self, selector: Any, cases: Sequence[tuple[int, Callable[[], Value]]]) -> Value:
        """The last case also serves for any other number."""
        if len(cases) == 1:
            return cases[0][1]()
        if not cases:
            raise Untranslatable("uses a value that nothing compiled has made")
        blocks = [self.block() for _ in cases]
        switch = self.b.switch(selector, blocks[-1])
        for (number, _), block in zip(cases[:-1], blocks, strict=False):
            switch.add_case(WORD(number), block)
        ends = []
        for (_, make), block in zip(cases, blocks, strict=True):
            self.b.position_at_end(block)
            try:
                ends.append((make(), self.b.block))
            except Untranslatable as error:
                self.give_up(error)
        return self.merge(ends)

    def merge(self, ends: Sequence[tuple[Value, Any]]) -> Value:
        """Join open blocks, each with its value."""
        if not ends:
            raise Untranslatable("never returns")
        joined = self.block()
        for _, block in ends:
            self.b.position_at_end(block)
            self.b.branch(joined)
        self.b.position_at_end(joined)
        if len(ends) == 1:
            return ends[0][0]
        tag, word = self.b.phi(WORD), self.b.phi(WORD)
        for value, block in ends:
            tag.add_incoming(value.tag, block)
            word.add_incoming(value.word, block)
        return self.value(k.ordered(kind for value, _ in ends for kind in value.kinds), tag, word)

    def value(self, kinds: Kinds, tag: Any, word: Any) -> Value:
        return of(kinds[0], word) if len(kinds) == 1 else Value(kinds, tag, word)

    def each(self, make: Callable[..., Value], *values: Value) -> Value:
        """Call `make` for each way in which the values can have one kind each."""
        for i, value in enumerate(values):
            if len(value.kinds) != 1:

                def case(kind: Kind, i: int = i) -> tuple[int, Callable[[], Value]]:
                    narrowed = [*values[:i], of(kind, values[i].word), *values[i + 1 :]]
                    return kind.tag, lambda: self.each(make, *narrowed)

                return self.cases(value.tag, list(map(case, value.kinds)))
        return make(*values)

    def repeat(self, count: Any, body: Callable[[Any], object]) -> None:
        before, head, inside, after = self.b.block, self.block(), self.block(), self.block()
        self.b.branch(head)
        self.b.position_at_end(head)
        i = self.b.phi(WORD)
        i.add_incoming(WORD(0), before)
        self.b.cbranch(self.test(i, "<", count), inside, after)
        self.b.position_at_end(inside)
        body(i)
        i.add_incoming(self.b.add(i, WORD(1)), self.b.block)
        self.b.branch(head)
        self.b.position_at_end(after)

    def slot(self, name: Hashable, words: int = 1) -> Any:
        if name not in self._slots:
            self._slots[name] = self._entry.alloca(WORD, words if words > 1 else None)
        return self._slots[name]

    def get_variable(self, name: Hashable) -> Value:
        tag, word = (self.b.load(self.slot((name, part))) for part in range(2))
        return self.value(self.knowledge.held(name), tag, word)

    def set_variable(self, name: Hashable, value: Value) -> None:
        self.knowledge.note(name, [kind for kind in value.kinds if kind is not k.UNSET])
        self.b.store(value.tag, self.slot((name, 0)))
        self.b.store(value.word, self.slot((name, 1)))

    def _pointer(self, address: Any, position: int, kind: Any) -> Any:
        pointer = self.b.inttoptr(address, kind.as_pointer())
        return self.b.gep(pointer, [WORD(position)]) if position else pointer

    def read(self, address: Any, position: int, place: Hashable, kind: Any = WORD) -> Any:
        word = self.b.load(self._pointer(address, position, kind))
        word.set_metadata("tbaa", self.unit.place(place))
        return word

    def write(self, address: Any, position: int, place: Hashable, word: Any) -> None:
        store = self.b.store(word, self._pointer(address, position, word.type))
        store.set_metadata("tbaa", self.unit.place(place))

    def header(self, position: int) -> Any:
        return self.read(self.image, position, position)

    def set_header(self, position: int, word: Any) -> None:
        self.write(self.image, position, position, word)

    def get_cell(self, address: Any, number: int, place: Hashable) -> Value:
        kinds = self.knowledge.held(place)
        tag = self.read(address, 2 * number, (place, "tag")) if len(kinds) != 1 else None
        return self.value(kinds, tag, self.read(address, 2 * number + 1, (place, "word")))

    def set_cell(self, address: Any, number: int, place: Hashable, value: Value) -> None:
        for kind in value.kinds:
            if kind.family in ("closure", "generator", "iterator", "method", "super", "silence"):
                raise Untranslatable("stores a function, a generator or an errstate")
        self.knowledge.note(place, value.kinds)
        self.write(address, 2 * number, (place, "tag"), value.tag)
        self.write(address, 2 * number + 1, (place, "word"), value.word)

    def hold(self, owner: Any, value: Value | None = None) -> None:
        """The owner now points to the value or, with none, to new cells of its own."""
        if value is None or any(kind.family in k.ON_HEAP for kind in value.kinds):
            is_older = self.b.zext(self.test(owner, "<", self.header(image.FLOOR)), WORD)
            self.set_header(image.KEEP, self.b.or_(self.header(image.KEEP), is_older))

    def allocate(self, words: Any) -> Any:
        if isinstance(words, int):
            words = WORD(words)
        else:
            self.require(self.b.icmp_unsigned("<", words, WORD(2**32)), "makes too much data")
        address = self.header(image.TOP)
        top = self.b.add(address, self.b.shl(words, WORD(3)))
        self.require(self.test(top, "<", self.header(image.LIMIT)), "makes too much data")
        self.set_header(image.TOP, top)
        return address

    def call_c(self, address: Any, returns: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(returns, [argument.type for argument in arguments])
        address = WORD(address) if isinstance(address, int) else address
        return self.b.call(self.b.inttoptr(address, kind.as_pointer()), arguments)

    def ask_host(self, question: Any) -> None:
        """The host shows that all went well by filling up the fuel."""
        self.set_header(image.FUEL, WORD(0))
        self.call_c(self.header(image.HOST), ir.VoidType(), question)
        self.require(self.test(self.header(image.FUEL), ">", 0), "makes NumPy or Python raise")

    def burn(self, steps: Any) -> None:
        fuel = self.b.sub(self.header(image.FUEL), steps)
        self.set_header(image.FUEL, fuel)
        with self.b.if_then(self.test(fuel, "<", 0), likely=False):
            self.ask_host(WORD(REFUEL))
