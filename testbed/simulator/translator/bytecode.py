"""Read a function's bytecode as blocks of simple statements, so that no source file is needed."""

import dis
import inspect
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from types import CellType, CodeType, FunctionType
from typing import Any

from numba.core import bytecode, interpreter, ir

from testbed.simulator.translator.kinds import Untranslatable

_NEVER_RUN = {
    **dict.fromkeys(("STORE_GLOBAL", "DELETE_GLOBAL"), "assigns to a global variable"),
    **dict.fromkeys(("DELETE_FAST", "DELETE_DEREF", "DELETE_ATTR", "DELETE_SUBSCR"), "uses del"),
    **dict.fromkeys(("FORMAT_VALUE", "FORMAT_SIMPLE", "FORMAT_WITH_SPEC"), "formats text"),
    **dict.fromkeys(("BUILD_MAP", "BUILD_CONST_KEY_MAP"), "makes a dict"),
    "BUILD_SET": "makes a set",
    "CONVERT_VALUE": "formats text",
    "IMPORT_NAME": "imports within a function",
    "CALL_FUNCTION_EX": "spreads arguments with * or **",
}
"""Each becomes a `raise`, so that the rest of its function can still be read."""
_RAISE = bytes([dis.opmap["RAISE_VARARGS"], 0])


class _Reader(interpreter.Interpreter):
    """numba's reader of bytecode, without its short cuts, which lose values around `:=`."""

    def store(self, value: Any, name: str, redefine: bool = False) -> Any:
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
    for instruction, following in pairwise(dis.get_instructions(code)):
        line, at = lines.get(instruction.offset) or line, instruction.offset
        reason = _NEVER_RUN.get(instruction.opname)
        if instruction.opname == "STORE_DEREF" and instruction.argval in code.co_freevars:
            reason = "assigns to a nonlocal variable"
        if reason:
            patched[at : at + 2] = _RAISE
            reasons.setdefault(line, reason)
        catches = instruction.opname in ("PUSH_EXC_INFO", "SETUP_FINALLY")
        if catches and following.opname != "WITH_EXCEPT_START":
            raise Untranslatable("belongs to a try block", (file, line))
    code = code.replace(co_code=bytes(patched))
    if code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS | inspect.CO_COROUTINE):
        raise Untranslatable("takes *args or **kwargs", (file, code.co_firstlineno))
    bare = FunctionType(code, {"__name__": ""}, closure=tuple(map(CellType, code.co_freevars)))
    try:
        identity = bytecode.FunctionIdentity.from_function(bare)
        blocks = _Reader(identity).interpret(bytecode.ByteCode(identity)).blocks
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
                made = set() if isinstance(value, ir.Yield) else made
                made.add(statement.target.name)
            else:
                kept |= {each.name for each in statement.list_vars()} - made
    return kept
