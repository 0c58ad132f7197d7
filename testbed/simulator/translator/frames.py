"""Translate one function's statements, and its calls of others."""

import builtins
import inspect
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from types import CodeType, FunctionType
from typing import Any

from numba.core import ir

from testbed.players import actions
from testbed.simulator.translator import attributes, bytecode, containers, library, operators
from testbed.simulator.translator import kinds as k
from testbed.simulator.translator.emitter import WORD, Emitter, Value, describe, of
from testbed.simulator.translator.kinds import Untranslatable

_DEEPEST = 4
"""How often a function may be inlined within itself, as in comparing tuples of tuples."""
_FINISHED = -1


def _is_bound_to_a_frame(value: Value) -> bool:
    return any(kind.family in ("closure", "generator", "iterator") for kind in value.kinds)


@dataclass(frozen=True)
class Scope:
    """A function as called from one place. Its variables are named (context, name)."""

    code: CodeType
    context: Hashable
    home: FunctionType
    """Whose globals it has: itself, or for a closure the outermost function around it."""
    outer: "Scope | None" = None
    aliases: tuple[tuple[str, str], ...] = ()
    """The variables of the comprehensions around a closure, with their names in `outer`."""
    is_data: bool = False
    """Whether the function is in the image, with the variables that it keeps."""

    @property
    def is_ours(self) -> bool:
        names = self.home.__globals__
        return names is vars(actions) or names.get("__package__") == __package__


class Translator(Emitter):
    """An emitter that writes calls and loops.

    Our own functions and closures are inlined, so that each use has its own kinds. Any other
    function is translated once, for all the kinds that it is ever given.
    """

    inlining: tuple[CodeType, ...] = ()

    def call(self, callee: Value, /, *given: Value, **named: Value) -> Value:
        return self.each(lambda one: self._call(one, given, named), callee)

    def _call(self, callee: Value, given: Sequence[Value], named: dict[str, Value]) -> Value:
        kind = callee.kind
        if kind.family == "method":
            function, receiver = kind.about
            return self.apply(function, of(receiver, callee.word), *given, **named)
        if kind.family == "closure":
            code, outer, aliases = kind.about
            scope = Scope(code, (self.site, code), outer.home, outer, aliases)
            return self._inline(scope, self._bind(scope, None, given, named))
        if kind.family == "function":
            function = library.resolve(kind.about, given, named)
            assert isinstance(function, FunctionType)
            scope = Scope(function.__code__, (self.site, kind), function, is_data=True)
            self.set_variable((scope.context, "$function"), callee)
            return self._inline(scope, self._bind(scope, function, given, named))
        if kind.family != "constant":
            raise Untranslatable(f"calls {describe(kind)}")
        return self.apply(kind.about, *given, **named)

    def apply(self, function: Any, /, *given: Value, **named: Value) -> Value:
        function = library.resolve(function, given, named)
        if not isinstance(function, FunctionType):
            return function.emit(self, given, named)  # type: ignore[no-any-return]
        scope = Scope(function.__code__, (self.site, function), function)
        if not scope.is_ours:  # a notebook's autoreload changes functions in place
            attributes.assume(self, function, lambda: function.__code__)
        values = self._bind(scope, function, given, named)
        if scope.is_ours or any(map(_is_bound_to_a_frame, values)):
            return self._inline(scope, values)
        return self._call_out(function, values)

    def _bind(self, scope: Scope, function: Any, given: Any, named: Any) -> list[Value]:
        signature = bytecode.read(scope.code).signature
        try:
            bound = signature.bind_partial(*given, **named).arguments
        except TypeError:
            raise Untranslatable(
                f"gives {scope.code.co_name} arguments that are not compiled"
            ) from None

        def default(name: str) -> Any:
            positional = scope.code.co_varnames[: scope.code.co_argcount]
            last = zip(positional[::-1], (function.__defaults__ or ())[::-1], strict=False)
            return (dict(last) | (function.__kwdefaults__ or {}))[name]

        return [
            bound.get(name)
            or attributes.outside(self, (function, name), partial(default, name), scope.is_ours)
            for name in signature.parameters
        ]

    def _inline(self, scope: Scope, values: Sequence[Value]) -> Value:
        if not scope.code.co_flags & inspect.CO_GENERATOR:
            return FunctionWriter(self, scope).run(values)
        if not (scope.is_ours or scope.code.co_name == "<genexpr>"):
            raise Untranslatable("calls a function that yields")
        for i, value in enumerate(values):
            self.set_variable((scope.context, i), value)
        self.b.store(WORD(0), self.slot((scope.context, "resume at")))
        return of(self.knowledge.kind("generator", scope.context, about=scope))

    def _call_out(self, function: FunctionType, values: Sequence[Value]) -> Value:
        if function.__code__.co_flags & inspect.CO_GENERATOR:
            raise Untranslatable("calls a function that yields")
        # A method is translated once for each class, as subclasses differ in what it calls.
        owners = [kind for kind in values[0].kinds if kind.family == "object"] if values else []
        key, unit = (function, *owners[:1]), self.unit
        for i, value in enumerate(values):
            self.knowledge.note((key, i), value.kinds)
        if key not in unit.functions:
            unit.functions[key] = None
            callee = Translator(unit, f"{function.__name__}.{len(unit.functions)}", 2 * len(values))
            callee.site, words = key, callee.function.args[1:]
            held = [self.knowledge.held((key, i)) for i in range(len(values))]
            own = [callee.value(kinds, *words[2 * i : 2 * i + 2]) for i, kinds in enumerate(held)]
            callee.whole(
                key,
                lambda: FunctionWriter(callee, Scope(function.__code__, key, function)).run(own),
            )
            unit.functions[key] = callee.function
        if unit.functions[key] is None:
            raise Untranslatable("is recursive")
        words = [word for value in values for word in (value.tag, value.word)]
        cell = self.b.call(unit.functions[key], [self.image, *words])
        tag, word = self.b.extract_value(cell, 0), self.b.extract_value(cell, 1)
        self.require(self.test(tag, "!=", k.FAILED), None)
        return self.value(self.knowledge.held((key, "returns")), tag, word)

    def whole(self, key: Hashable, body: Callable[[], Value]) -> None:
        """Make `body` all of this function."""
        try:
            value = body()
            self.knowledge.note((key, "returns"), value.kinds)
            cell = self.function.return_value.type(None)
            self.b.ret(self.b.insert_value(self.b.insert_value(cell, value.tag, 0), value.word, 1))
        except Untranslatable as error:
            self.give_up(error)
        self.finish()

    def begin_loop(self, items: Value) -> Value:
        if items.kind.family in ("generator", "iterator"):
            return items
        kind = self.knowledge.kind("iterator", (self.site, items.kind), about=items.kind)
        count = containers.length(self, items)
        self.require(self.test(count, "<", 2**24), "loops over more than 16 million items")
        self.burn(count)
        state = [items.word, WORD(0), count]
        if items.kind.cls is range:
            state[0], _, step = containers.bounds(self, items)
            state.append(step)
        if items.kind.family == "collection":
            state.append(containers.member(self, items, containers.CHANGES).word)
        for i, word in enumerate(state):
            self.b.store(word, self.slot((kind, i)))
        return of(kind)

    def advance(self, source: Value, target: Hashable) -> Value:
        kind, b = source.kind, self.b
        if kind.family == "generator":
            return FunctionWriter(self, kind.about).resume(target)
        if kind.family != "iterator":
            raise Untranslatable(f"takes the next of {describe(kind)}")
        word, i, count = (b.load(self.slot((kind, part))) for part in range(3))
        items = of(kind.about, word)

        def step() -> Value:
            b.store(b.add(i, WORD(1)), self.slot((kind, 1)))
            if items.kind.cls is range:
                item = of(k.INT, b.add(word, b.mul(i, b.load(self.slot((kind, 3))))))
            else:
                item = containers.get(self, items, i)
            self.set_variable(target, item)
            return self.flag(True)

        if items.kind.family == "list":  # which may change on the way
            count = containers.length(self, items)
        if items.kind.family == "collection":
            changes = containers.member(self, items, containers.CHANGES).word
            is_same = self.test(changes, "==", b.load(self.slot((kind, 3))))
            self.require(is_same, f"changes {describe(items.kind)} in a loop over it")
        return self.cases(
            self.flag(self.test(i, "<", count)).word, [(1, step), (0, lambda: self.flag(False))]
        )


class FunctionWriter:
    """Translates the statements of one Python function, for one place that calls it."""

    def __init__(self, e: Translator, scope: Scope) -> None:
        self.e, self.scope = e, scope
        self.body = bytecode.read(scope.code)
        self._blocks: dict[int, Any] = {}
        self._waiting: set[int] = set()
        self._ends: list[tuple[Value, Any]] = []
        self._arguments: Sequence[Value] = ()
        self._recent: dict[str, Any] = {}
        self._resumption: tuple[Any, Hashable] | None = None
        self._label = 0

    def run(self, arguments: Sequence[Value]) -> Value:
        e = self.e
        if e.inlining.count(self.scope.code) >= _DEEPEST:
            raise Untranslatable("is recursive")
        around = e.site, e.unit.where, e.is_ours, e.inlining
        self._arguments, e.is_ours = arguments, self.scope.is_ours
        e.inlining += (self.scope.code,)
        for name in sorted(self.body.kept):
            if not name.startswith("$"):
                e.set_variable((self.scope.context, name), of(k.UNSET))
        e.b.branch(self._block(min(self.body.blocks)))
        while self._waiting:
            self._label = min(self._waiting)
            self._waiting.remove(self._label)
            self._translate_block()
        e.site, e.unit.where, e.is_ours, e.inlining = around
        return e.merge(self._ends)

    def resume(self, target: Hashable) -> Value:
        """Run a generator up to its next yield."""
        e, context = self.e, self.scope.context
        start, finished = e.block(), e.block()
        switch = e.b.switch(e.b.load(e.slot((context, "resume at"))), finished)
        switch.add_case(WORD(0), start)
        self._resumption = switch, target
        self._ends.append((e.flag(False), finished))
        e.b.position_at_end(start)
        count = len(self.body.signature.parameters)
        return self.run([e.get_variable((context, i)) for i in range(count)])

    def _block(self, label: int) -> Any:
        if label not in self._blocks:
            self._blocks[label] = self.e.block()
            self._waiting.add(label)
        return self._blocks[label]

    def _translate_block(self) -> None:
        e, self._recent = self.e, {}
        e.b.position_at_end(self._blocks[self._label])
        statements = self.body.blocks[self._label].body
        try:
            if self._is_while_loop():
                e.burn(WORD(1))
            for number, statement in enumerate(statements):
                e.site = self.scope.context, self._label, number
                if not self.scope.is_ours:
                    e.unit.where = self.scope.code.co_filename, statement.loc.line
                self._statement(statement)
        except Untranslatable as error:
            e.give_up(error)

    def _is_while_loop(self) -> bool:
        """A `for` pays for its steps beforehand."""
        blocks = self.body.blocks
        is_head = any(
            label >= self._label and self._label in block.terminator.get_targets()
            for label, block in blocks.items()
        )
        return is_head and not any(blocks[self._label].find_exprs("iternext"))

    def _statement(self, node: Any) -> None:
        e, get = self.e, self._get
        if isinstance(node, ir.Assign):
            self._set(node.target.name, self._evaluate(node.value))
        elif isinstance(node, ir.Jump):
            e.b.branch(self._block(node.target))
        elif isinstance(node, ir.Branch):
            truth = operators.truth(e, get(node.cond))
            if truth.known is None:
                ways = self._block(node.truebr), self._block(node.falsebr)
                e.b.cbranch(e.test(truth.word, "!=", 0), *ways)
            else:
                e.b.branch(self._block(node.truebr if truth.known else node.falsebr))
        elif isinstance(node, ir.Return):
            self._return(get(node.value))
        elif isinstance(node, ir.SetAttr):
            value = get(node.value)
            e.each(lambda owner: attributes.assign(e, owner, node.attr, value), get(node.target))
        elif isinstance(node, ir.SetItem):
            operators.set_item(e, get(node.target), get(node.index), get(node.value))
        elif isinstance(node, ir.DelItem):
            e.each(partial(operators.delete_item, e), get(node.target), get(node.index))
        elif isinstance(node, ir.EnterWith):
            if get(node.contextmanager).kinds != (k.SILENCE,):
                raise Untranslatable("has a with block")
        elif isinstance(node, ir.PopBlock):
            pass
        elif isinstance(node, ir.Raise):
            raise Untranslatable(self.body.reasons.get(node.loc.line, "raises an exception"))
        else:
            raise Untranslatable("has a statement that is not compiled")

    def _return(self, value: Value) -> None:
        e = self.e
        if self._resumption:
            e.b.store(WORD(_FINISHED), e.slot((self.scope.context, "resume at")))
            value = e.flag(False)
        elif not self.scope.is_ours and _is_bound_to_a_frame(value):
            raise Untranslatable("returns a function or a generator")
        self._ends.append((value, e.b.block))

    def _yield(self, value: Value) -> Value:
        assert self._resumption
        e, (switch, target) = self.e, self._resumption
        number = 1 + list(self.body.blocks).index(self._label)  # no block of ours yields twice
        e.set_variable(target, value)
        e.b.store(WORD(number), e.slot((self.scope.context, "resume at")))
        self._ends.append((e.flag(True), e.b.block))
        switch.add_case(WORD(number), onward := e.block())
        e.b.position_at_end(onward)
        self._recent = {}
        return of(k.NONE)

    def _get(self, variable: Any) -> Value:
        return self._recent.get(variable.name) or self._load(self.scope, variable.name)

    def _load(self, scope: Scope, name: str) -> Value:
        e = self.e
        if not name.startswith("$"):
            tag = e.b.load(e.slot(((scope.context, name), 0)))
            e.require(e.test(tag, "!=", k.UNSET.tag), f"reads {name} before it has a value")
        return e.get_variable((scope.context, name))

    def _set(self, name: str, value: Value) -> None:
        is_users = not self.scope.is_ours and not name.startswith(("$", "implicit"))
        if is_users and any(kind.family in ("generator", "iterator") for kind in value.kinds):
            raise Untranslatable("keeps a generator in a variable, where a list would do")
        if not value.kinds and not name.startswith("$"):
            return  # a comprehension restores a variable that it never borrowed from us
        self._recent[name] = value
        if name in self.body.kept:
            self.e.set_variable((self.scope.context, name), value)

    def _free(self, scope: Scope, name: str) -> Value:
        if scope.outer is not None:
            if alias := dict(scope.aliases).get(name):
                return self._load(scope.outer, alias)
            is_there = name in scope.outer.code.co_cellvars
            return self._load(scope.outer, name) if is_there else self._free(scope.outer, name)
        number = scope.code.co_freevars.index(name)
        if scope.is_data:
            function = self.e.get_variable((scope.context, "$function"))
            return containers.member(self.e, function, number)
        cell = (scope.home.__closure__ or ())[number]
        return attributes.outside(self.e, id(cell), lambda: cell.cell_contents)

    def _global(self, node: Any) -> Value:
        if node.name not in self.scope.code.co_names or node.value in (bool, slice):
            # numba spells a branch and a slice as calls. Only where the name is not shadowed
            # is it certain which is meant.
            if node.name in self.scope.home.__globals__:
                raise Untranslatable(f"is in a module that has a {node.name} of its own")
            return attributes.literal(self.e, node.value)
        names, name = self.scope.home.__globals__, node.name
        if name == "super" and "super" not in names:
            return of(self.e.knowledge.constant(super))
        return attributes.outside(
            self.e,
            (id(names), name),
            lambda: names[name] if name in names else getattr(builtins, name),
            self.scope.is_ours,
        )

    def _evaluate(self, node: Any) -> Value:
        e = self.e
        if isinstance(node, ir.Var):
            return self._get(node)
        if isinstance(node, ir.Arg):
            return self._arguments[int(node.index)]
        if isinstance(node, ir.Const):
            return attributes.literal(e, node.value)
        if isinstance(node, ir.Global):
            return self._global(node)
        if isinstance(node, ir.FreeVar):
            return self._free(self.scope, node.name)
        if isinstance(node, ir.Yield):
            return self._yield(self._get(node.value))
        return self._expression(node)

    def _expression(self, node: Any) -> Value:
        e, get = self.e, self._get
        match node.op:
            case "cast" | "exhaust_iter":
                value = get(node.value)
                return value if node.op == "cast" else operators.unpack(e, value, node.count)
            case "binop":
                return operators.binary(e, node.fn, get(node.lhs), get(node.rhs))
            case "inplace_binop":
                return operators.in_place(e, node.immutable_fn, get(node.lhs), get(node.rhs))
            case "unary":
                return operators.unary(e, node.fn, get(node.value))
            case "getattr":
                return e.each(lambda owner: attributes.read(e, owner, node.attr), get(node.value))
            case "getitem":
                return operators.get_item(e, get(node.value), get(node.index))
            case "static_getitem":
                return operators.get_item(e, get(node.value), attributes.literal(e, node.index))
            case "build_list":
                return containers.new_list(e, list(map(get, node.items)))
            case "build_tuple":
                return containers.new_tuple(e, list(map(get, node.items)))
            case "build_map":
                made = containers.new_collection(e, dict, of(k.NONE))
                for key, value in node.items:
                    attributes.call_method(e, made, "__setitem__", get(key), get(value))
                return made
            case "getiter":
                return e.each(e.begin_loop, get(node.value))
            case "iternext":  # stands for whether there was an item, which waits in a variable
                target = self.scope.context, self._label, "item"
                return e.each(lambda source: e.advance(source, target), get(node.value))
            case "pair_first":
                return e.get_variable((self.scope.context, self._label, "item"))
            case "pair_second":
                return get(node.value)
            case "make_function" if node.defaults is None:
                about = node.code, self.scope, node.aliases
                return of(e.knowledge.kind("closure", e.site, about=about))
            case "undef":
                return Value((), WORD(k.UNSET.tag), WORD(0))
            case "call" if node.vararg is None and node.varkwarg is None:
                callee, given = get(node.func), list(map(get, node.args))
                if callee.kinds == (e.knowledge.constant(super),) and len(given) in (0, 2):
                    cls, own = given or (self._free(self.scope, "__class__"), self._arguments[0])
                    return e.each(partial(attributes.parent, e), cls, own)
                return e.call(callee, *given, **{name: get(value) for name, value in node.kws})
        raise Untranslatable("has an expression that is not compiled")
