"""Teach numba to index packed lists and arrays as Python does."""

import operator
from typing import Any

from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global

from testbed.analysis import tally
from testbed.simulator import engine
from testbed.simulator.native import words
from testbed.simulator.native.words import WORD

_TRUSTED = (engine.__name__, tally.__name__)
"""Their indices go unchecked, for speed. They size their own arrays, and the engine checks each
channel that a policy chooses."""


class PackedList(types.Type):
    """numba's type for a packed list or array.

    In memory, its length comes first. A list's items follow. An array is `shared` with NumPy, so
    the address of its items follows.
    """

    def __init__(self, item: Any, shared: bool) -> None:
        self.item = item
        self.shared = shared
        super().__init__(f"{'array' if shared else 'list'}_of_{item}")


@extending.register_model(PackedList)
class _Model(extending.models.StructModel):
    """Tells numba to hold a packed list as its length and its address."""

    def __init__(self, manager: Any, kind: PackedList) -> None:
        super().__init__(manager, kind, [("length", types.int64), ("address", types.voidptr)])


def read_list(
    context: Any, builder: Any, kind: PackedList, pointer: Any, length: Any = None
) -> Any:
    """From the word that holds its address. Give the `length` if it is known already."""
    value = cgutils.create_struct_proxy(kind)(context, builder)
    address = value.address = words.load_fixed(
        builder, words.word_at(builder, pointer, 0, cgutils.voidptr_t)
    )
    value.length = length or words.load_fixed(builder, words.word_at(builder, address, 0, WORD))
    return value._getvalue()


def _is_indexed(sequence: Any, index: Any) -> bool:
    return isinstance(sequence, PackedList) and isinstance(index, types.Integer | types.Boolean)


@infer_global(operator.getitem)
class _GetItem(AbstractTemplate):
    """Tells numba the type of `items[i]`."""

    def generic(self, args: Any, keywords: Any) -> Any:
        return args[0].item(args[0], types.int64) if _is_indexed(*args) else None


@infer_global(operator.setitem)
class _SetItem(AbstractTemplate):
    """Tells numba which values `items[i] = value` may take."""

    def generic(self, args: Any, keywords: Any) -> Any:
        if not _is_indexed(*args[:2]):
            return None
        words.require_fit(args[0].item, args[2])
        return types.none(args[0], types.int64, args[0].item)


@infer_global(len)
class _Length(AbstractTemplate):
    """Tells numba the type of `len(items)`."""

    def generic(self, args: Any, keywords: Any) -> Any:
        return types.int64(*args) if isinstance(args[0], PackedList) else None


@extending.lower_builtin(len, PackedList)
def _length(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.extract_value(args[0], 0)


def _item_at(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    sequence, address, index = signature.args[0], builder.extract_value(args[0], 1), args[1]
    if not context.fndesc.modname.startswith(_TRUSTED):
        index = _checked(context, builder, index, _length(context, builder, signature, args))
    kind = WORD if isinstance(sequence.item, PackedList) else context.get_data_type(sequence.item)
    if sequence.shared:
        items = words.load_fixed(builder, words.word_at(builder, address, 1, kind.as_pointer()))
    else:
        items = words.word_at(builder, address, 1, kind)
    return builder.gep(items, [index], inbounds=True)


def _checked(context: Any, builder: Any, index: Any, length: Any) -> Any:
    before = builder.block
    # Unsigned, one comparison finds both a negative index and one that is too large.
    with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", index, length)):
        wrapped = builder.add(index, length)
        with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", wrapped, length)):
            context.call_conv.return_user_exc(builder, IndexError, ("index out of range",))
        after = builder.block
    either = builder.phi(WORD)
    either.add_incoming(index, before)
    either.add_incoming(wrapped, after)
    return either


@extending.lower_builtin(operator.getitem, PackedList, types.int64)
def _get(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    pointer = _item_at(context, builder, signature, args)
    if isinstance(signature.return_type, PackedList):
        return read_list(context, builder, signature.return_type, pointer)
    return words.load(context, builder, signature.args[0].item, pointer, signature.args[0].name)


@extending.lower_builtin(operator.setitem, PackedList, types.int64, types.Any)
def _set(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    pointer = _item_at(context, builder, signature, args)
    words.store(context, builder, signature.args[0].item, pointer, signature.args[0].name, args[2])
    return context.get_dummy_value()
