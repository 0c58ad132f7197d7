"""Teach numba to read and write packed objects, and to call their methods."""

import contextlib
import hashlib
import inspect
from collections.abc import Callable
from functools import cache, partial
from types import FunctionType
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, compiler, rewrites
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import NumbaError, TypingError
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.ir import SetAttr
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate

from policies.indices import scores
from policies.indices.kl import kl_ucb
from testbed.core import identity
from testbed.simulator.native import words
from testbed.simulator.native.packing import Layout, Unsupported
from testbed.simulator.native.sequences import PackedList, read_list
from testbed.simulator.native.words import WORD, word_at

_OPTIONS = {"_nrt": False}  # nothing is allocated, so no references need counting
_GENERATOR = numba.typeof(np.random.default_rng(0))
_SCALARS = {bool: types.boolean, int: types.int64, float: types.float64}
COMPILED_FOLDERS = ("policies", "radio", "testbed/analysis", "testbed/players", "testbed/simulator")
"""An edit in any of these makes the cached machine code stale."""
OUT_OF_LINE = {"sort", "value", "previous", "note", "weigh", "place", "lose", "spare"}
OUT_OF_LINE |= {"chance", "ration", "credit", "serve", "book", "add_rays", "count_burst"}
"""These methods are long and seldom run. Every other is inlined, which LLVM would not risk."""


class Packed(types.Type):
    """numba's type for a packed object, whose value is the object's address."""

    def __init__(self, layout: Layout) -> None:
        self.cls = layout.cls
        self.by_channel, self.channels = layout.by_channel, layout.channels
        self.fields = {name: (i, _numba_type(f)) for i, (name, f) in enumerate(layout.fields)}
        digest = hashlib.sha256(repr(layout).encode()).hexdigest()[:8]
        super().__init__(f"{layout.cls.__name__}_{digest}")


extending.register_model(Packed)(extending.models.OpaqueModel)


def _numba_type(layout: Layout) -> Any:
    if layout.cls in _SCALARS:
        return _SCALARS[layout.cls]
    if layout.cls is np.random.Generator:
        return _GENERATOR
    if layout.item is not None:
        if layout.item.cls is np.random.Generator:
            raise Unsupported("a list of generators cannot be compiled")
        return PackedList(_numba_type(layout.item), layout.cls is np.ndarray)
    return Packed(layout)


@extending.infer_getattr
class _Attributes(AttributeTemplate):
    """Tells numba the type of each field and method of a packed object."""

    key = Packed

    def generic_resolve(self, packed: Packed, name: str) -> Any:
        if name in packed.fields:
            return packed.fields[name][1]
        method = inspect.getattr_static(packed.cls, name, None)
        if not isinstance(method, FunctionType):
            return None
        return types.BoundFunction(_method_template(method, packed), packed)


@lower_getattr_generic(Packed)
def _read(context: Any, builder: Any, packed: Packed, address: Any, name: str) -> Any:
    position, kind = packed.fields[name]
    if name == "channels" and packed.by_channel:
        if packed.channels:
            return WORD(packed.channels)
        return words.load_fixed(builder, word_at(builder, address, position, WORD))
    if isinstance(kind, PackedList):
        known = name in packed.by_channel
        length = _read(context, builder, packed, address, "channels") if known else None
        return read_list(context, builder, kind, word_at(builder, address, position, WORD), length)
    if kind != _GENERATOR:
        pointer = word_at(builder, address, position, context.get_data_type(kind))
        return words.load(context, builder, kind, pointer, f".{name}")
    # The word points at NumPy's bitgen_t: a state, then three functions that draw from it.
    bitgen = words.load_fixed(builder, word_at(builder, address, position, WORD.as_pointer()))
    bits = cgutils.create_struct_proxy(types.NumPyRandomBitGeneratorType("bit_generator"))(
        context, builder
    )
    members = ("state", "fnptr_next_uint64", "fnptr_next_uint32", "fnptr_next_double")
    for i, member in enumerate(members):
        setattr(bits, member, words.load_fixed(builder, word_at(builder, bitgen, i, WORD)))
    generator = cgutils.create_struct_proxy(kind)(context, builder)
    generator.bit_generator = bits._getvalue()
    return generator._getvalue()


@lower_setattr_generic(Packed)
def _write(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    position, kind = signature.args[0].fields[name]
    pointer = word_at(builder, args[0], position, context.get_data_type(kind))
    words.store(context, builder, kind, pointer, f".{name}", args[1])


@rewrites.register_rewrite("after-inference")
class _CheckAssignments(rewrites.Rewrite):
    """Refuses an assignment that would change an attribute's type.

    It rewrites nothing, but only a rewrite is shown the type of what an attribute is given.
    """

    def match(self, function: Any, block: Any, typemap: Any, calltypes: Any) -> bool:
        for statement in block.find_insts(SetAttr):
            if isinstance(packed := typemap[statement.target.name], Packed):
                if statement.attr == "channels":
                    raise TypingError("the number of channels cannot change")
                words.require_fit(packed.fields[statement.attr][1], typemap[statement.value.name])
        return False


@cache
def _dispatcher(method: FunctionType) -> Any:
    _allow_callees(method)
    jit = numba.njit(
        no_cpython_wrapper=True, forceinline=method.__name__ not in OUT_OF_LINE, **_OPTIONS
    )
    return jit(method)


@cache
def _method_template(method: FunctionType, packed: Packed) -> Any:
    """Type and lower `object.method(...)` as a call of the function on the object's address."""
    function = types.Dispatcher(_dispatcher(method))

    class Method(AbstractTemplate):
        """Tells numba the signature of this method, for given arguments."""

        key = (packed, method)

        def generic(self, args: Any, keywords: Any) -> Any:
            return function.get_call_type(self.context, (packed, *args), keywords).as_method()

    @extending.lower_builtin(Method.key, packed, types.VarArg(types.Any))
    def _(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        call = context.get_function(function, signature)
        context.add_linking_libs(getattr(call, "libs", ()))
        return call(builder, args)

    return Method


def _allow_callees(function: FunctionType) -> None:
    for name in function.__code__.co_names:
        callee = function.__globals__.get(name)
        if isinstance(callee, FunctionType) and callee is not scores.beta_quantile:
            _allow_function(callee)


@cache
def _allow_function(function: FunctionType) -> None:
    extending.register_jitable(forceinline=function is not kl_ucb, **_OPTIONS)(function)
    _allow_callees(function)


@extending.overload(scores.beta_quantile, strict=False)
def _beta_quantile(a: Any, b: Any, order: Any) -> Any:
    real = types.float64
    inverse = types.ExternalFunction("airbandit_betaincinv", real(real, real, real, types.intc))
    return lambda a, b, order: inverse(a, b, order, 0)


@cache
def _link_scipy() -> None:
    """Calls by symbol can be cached on disk, unlike calls by address."""
    from scipy.special import cython_special

    for name, capsule in cython_special.__pyx_capi__.items():
        if name.endswith("betaincinv") and '"double (double' in repr(capsule):
            address = extending.get_cython_function_address(cython_special.__name__, name)
            llvmlite.binding.add_symbol("airbandit_betaincinv", address)


@extending.intrinsic
def call_address(typing: Any, address: Any, arguments: Any) -> Any:
    """Call an `entry_point` from compiled code, with a tuple of whole numbers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = zip(cgutils.unpack_tuple(builder, args[1]), arguments, strict=True)
        given = [context.cast(builder, value, kind, types.int64) for value, kind in values]
        function = ir.FunctionType(WORD, [WORD] * len(given))
        return builder.call(builder.inttoptr(args[0], function.as_pointer()), given)

    return types.int64(address, arguments), generate


_entry_points: dict[tuple[Callable[..., int], Layout], Any] = {}


def entry_point(function: Callable[..., int], layout: Layout, before: Callable[[], None]) -> Any:
    """Compile `function(object, *whole numbers) -> whole number` for objects of this layout.

    `before` is called first, unless the code is in memory or on disk.
    """
    with global_compiler_lock:  # Dask's workers run several batches at once
        if (found := _entry_points.get((function, layout))) is None:
            found = _entry_points[function, layout] = _load_or_compile(function, layout, before)
        return found


def _load_or_compile(
    function: Callable[..., int], layout: Layout, before: Callable[[], None]
) -> Any:
    def pipeline(*arguments: Any) -> Any:
        before()  # numba makes a pipeline only once its cache has failed it
        return compiler.Compiler(*arguments)

    _link_scipy()
    packed = Packed(layout)
    signature = types.int64(packed, *[types.int64] * (function.__code__.co_argcount - 1))
    build = partial(numba.cfunc, signature, pipeline_class=pipeline, **_OPTIONS)
    # A cache file each: processes that compile at once would mix up entries of a shared one.
    # Its name stands for all that may be compiled, since numba itself watches only one file.
    twin = FunctionType(function.__code__, function.__globals__)
    source = identity.our_code(COMPILED_FOLDERS)[:12]
    twin.__qualname__ = f"{function.__name__}_{packed}_{source}"
    if not identity.is_edited():
        with contextlib.suppress(OSError, RuntimeError):  # nowhere to write the cache
            return _cached(twin, build(cache=True))
    return build()(twin)


def _cached(function: FunctionType, build: Callable[[FunctionType], Any]) -> Any:
    try:
        return build(function)
    except NumbaError:
        raise
    except Exception:  # unpickling a damaged cache file can raise anything
        FunctionCache(function).flush()
        return build(function)
