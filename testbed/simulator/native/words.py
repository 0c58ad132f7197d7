"""Read and write one packed word, with the rule that its type never changes."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.errors import TypingError

WORD = ir.IntType(64)

_NUMBERS = (types.Boolean, types.Integer, types.Float)


def word_at(builder: Any, address: Any, position: int, kind: Any) -> Any:
    words = builder.bitcast(address, WORD.as_pointer())
    return builder.bitcast(builder.gep(words, [WORD(position)]), kind.as_pointer())


def load_fixed(builder: Any, pointer: Any) -> Any:
    """For a word that compiled code never writes. Told so, LLVM need not read it again."""
    value = builder.load(pointer)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def load(context: Any, builder: Any, kind: Any, pointer: Any, place: str) -> Any:
    """Words of different `place` never overlap. Told so, LLVM can keep them in registers."""
    if not isinstance(kind, _NUMBERS):
        return load_fixed(builder, pointer)
    data = _placed(builder, builder.load(pointer), place)
    return context.data_model_manager[kind].from_data(builder, data)


def store(context: Any, builder: Any, kind: Any, pointer: Any, place: str, value: Any) -> None:
    data = context.data_model_manager[kind].as_data(builder, value)
    _placed(builder, builder.store(data, pointer), place)


def _placed(builder: Any, access: Any, place: str) -> Any:
    node = builder.module.add_metadata
    kind = node([place, node(["packed words"]), WORD(0)])
    access.set_metadata("tbaa", node([kind, kind, WORD(0)]))
    return access


def require_fit(kind: Any, given: Any) -> None:
    """A word takes only a number that it can hold: numba would cast any other in silence."""
    given = given.type if isinstance(given, types.Optional) else given
    ranks = [[isinstance(x, number) for number in _NUMBERS] for x in (kind, given)]
    if not all(map(any, ranks)) or ranks[0].index(True) < ranks[1].index(True):
        raise TypingError(f"what starts as {kind} cannot be given {given}")
