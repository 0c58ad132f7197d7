"""Read a function's bytecode as blocks of simple statements, so that no source file is needed."""

import dis
import inspect
from collections.abc import Container
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from types import CellType, CodeType, FunctionType
from typing import Any

from numba.core import bytecode, interpreter, ir

from testbed.simulator.translator.kinds import Untranslatable

_NEVER_RUN = {
    **dict.fromkeys(("STORE_GLOBAL", "DELETE_GLOBAL"), "assigns to a global variable"),
    **dict.fromkeys(("DELETE_FAST", "DELETE_DEREF", "DELETE_ATTR"), "uses del"),
    **dict.fromkeys(("FORMAT_VALUE", "FORMAT_SIMPLE", "FORMAT_WITH_SPEC"), "formats text"),
    "BUILD_SET": "makes a set",
    "CONVERT_VALUE": "formats text",
    "IMPORT_NAME": "imports within a function",
    "CALL_FUNCTION_EX": "spreads arguments with * or **",
}
"""Each becomes a `raise`, so that the rest of its function can still be read."""
_RAISE = bytes([dis.opmap["RAISE_VARARGS"], 0])
_NOP = bytes([dis.opmap["NOP"], 0])
_THREE = bytes([dis.opmap["BUILD_TUPLE"], 3])


class _Reader(interpreter.Interpreter):
    """numba's reader of bytecode, without its short cuts, which lose values around `:=`.

    From Python 3.12 on, a comprehension borrows its function's variables and then restores them.
    Here it gets variables of its own, as it has before 3.12.
    """

    supers: Container[int] = ()
    """The offsets at which a tuple of three stands in for `super(cls, self)`."""

    def __init__(self, identity: Any) -> None:
        super().__init__(identity)
        self._borrowed: list[tuple[range, str]] = []
        self._aliases: dict[str, str] = {}

    def _dispatch(self, inst: Any, kws: Any) -> Any:
        self._aliases = {
            name: f"{name}.in{span.start}" for span, name in self._borrowed if inst.offset in span
        }
        return super()._dispatch(inst, kws)

    def op_LOAD_FAST_AND_CLEAR(self, inst: Any, res: str) -> None:
        later = (each for at, each in self.bytecode.table.items() if at > inst.offset)
        end = next(each for each in later if each.opname == "FOR_ITER").get_jump_target()
        self._borrowed.append(
            (range(inst.offset, end), self.func_id.code._varname_from_oparg(inst.arg))
        )
        self.store(ir.Expr.undef(self.loc), res)

    def op_BUILD_TUPLE(self, inst: Any, items: list[str], res: str) -> None:
        if inst.offset in self.supers:
            function, *given = map(self.get, items)
            self.store(ir.Expr.call(function, given, (), self.loc), res)
        else:
            super().op_BUILD_TUPLE(inst, items, res)

    def get(self, name: str) -> Any:
        return super().get(self._aliases.get(name, name))

    def store(self, value: Any, name: str, redefine: bool = False) -> Any:
        if getattr(value, "op", None) == "make_function":
            value.aliases = tuple(self._aliases.items())
        name = self._aliases.get(name, name)
        if any(name == borrowed for _, borrowed in self._borrowed):
            target = self.current_scope.get_or_define(name, self.loc)  # and not renamed
            self.current_block.append(ir.Assign(value, target, self.loc))
        else:
            target = super().store(value, name, redefine)
        self.assigner = interpreter.Assigner()
        return target

    def _remove_unused_temporaries(self) -> None:
        pass


@dataclass(frozen=True)
class Body:
    """A function's statements, in blocks, with what the translator must know about them."""

    blocks: dict[int, Any]
    signature: inspect.Signature
    kept: frozenset[str]
    """The variables that outlive a block. The others need no memory."""
    reasons: dict[int, str]
    """By line, what a `raise` stands in for."""


@lru_cache(1000)
def _read(code: CodeType, file: str) -> Body:
    line, lines = code.co_firstlineno, dict(dis.findlinestarts(code))
    patched, reasons = bytearray(code.co_code), dict[int, str]()
    supers: dict[int, int] = {}
    for instruction, following in pairwise(dis.get_instructions(code)):
        line, at = lines.get(instruction.offset) or line, instruction.offset
        reason = _NEVER_RUN.get(instruction.opname)
        if instruction.opname == "STORE_DEREF" and instruction.argval in code.co_freevars:
            reason = "assigns to a nonlocal variable"
        if reason:
            patched[at : at + 2] = _RAISE
            reasons.setdefault(line, reason)
        if instruction.opname == "LOAD_SUPER_ATTR":  # of Python 3.12, and unknown to numba
            argument = instruction.arg or 0
            patched[at : at + 4], supers[at] = _THREE + _NOP, argument >> 2 << 1 | argument & 1
            if argument > 255:
                patched[at - 2 : at] = _NOP
        catches = instruction.opname in ("PUSH_EXC_INFO", "SETUP_FINALLY")
        if catches and following.opname != "WITH_EXCEPT_START":
            raise Untranslatable("belongs to a try block", (file, line))
    code = code.replace(co_code=bytes(patched))
    if code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS | inspect.CO_COROUTINE):
        raise Untranslatable("takes *args or **kwargs", (file, code.co_firstlineno))
    bare = FunctionType(code, {"__name__": ""}, closure=tuple(map(CellType, code.co_freevars)))
    try:
        blocks = _blocks(bare, supers)
    except Exception:  # numba has no one error for bytecode that it does not know
        reason = "begins a function with syntax that is not compiled"
        raise Untranslatable(reason, (file, code.co_firstlineno)) from None
    for block in blocks.values():
        # A closure finds its variables by name, so the tuple of them need not be made.
        cells = {made.closure.name for made in block.find_exprs("make_function") if made.closure}
        block.body = [
            s for s in block.body if not (isinstance(s, ir.Assign) and s.target.name in cells)
        ]
    return Body(
        blocks, inspect.signature(bare), frozenset({*_kept(blocks), *code.co_cellvars}), reasons
    )


def _blocks(function: FunctionType, supers: dict[int, int]) -> Any:
    """After each of the `supers` comes a LOAD_ATTR, which is too long to fit in the code itself."""
    identity = bytecode.FunctionIdentity.from_function(function)
    reader, code = _Reader(identity), bytecode.ByteCode(identity)
    if all(each.opname != "PUSH_EXC_INFO" for each in code.table.values()):
        code.exception_entries = ()  # those of comprehensions, of no use as we give up instead
    shift = len(_NOP)  # numba puts one first
    reader.supers = {at + shift for at in supers}
    for at, argument in supers.items():
        spare = code.table[at + shift + 2]
        load = bytecode.ByteCodeInst(spare.offset, dis.opmap["LOAD_ATTR"], argument, spare.next)
        load.lineno, code.table[spare.offset] = spare.lineno, load
    return reader.interpret(code).blocks


def read(code: CodeType) -> Body:
    return _read(code, code.co_filename)  # code objects from different files can be equal


def _kept(blocks: dict[int, Any]) -> set[str]:
    kept = set()
    for block in blocks.values():
        made: set[str] = set()
        for statement in block.body:
            if isinstance(statement, ir.Assign):
                value = statement.value
                used = value.list_vars() if isinstance(value, ir.Inst) else [value]
                if getattr(value, "op", None) != "make_function":
                    kept |= {each.name for each in used if isinstance(each, ir.Var)} - made
                else:
                    kept |= {alias for _, alias in value.aliases}
                made = set() if isinstance(value, ir.Yield) else made
                made.add(statement.target.name)
            else:
                kept |= {each.name for each in statement.list_vars()} - made
    return kept
