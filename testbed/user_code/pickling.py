"""Pickle a class with all of the user's that it refers to, and tell when two are the same."""

import dis
import functools
import io
import linecache
import marshal
import operator
import pickle
import random
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple, TypeVar

import cloudpickle
import numpy.random

from testbed.core import siblings
from testbed.core.identity import digest

_STANDARD = sysconfig.get_path("stdlib")
_CACHED = type(functools.cache(print))
_GENERATOR_OF = operator.attrgetter("random.__self__")
_OF_THE_PROCESS = ("_cloudpickle_submodules", "__slotnames__", "__firstlineno__", "__file__")
"""Entries that tell where a definition stood or what else had run, and not what it does."""


class Pickled(NamedTuple):
    """A pickled class, with its fingerprint, its source lines and its imports."""

    data: bytes
    fingerprint: str
    """The same for the same definitions and values, in whichever cell or process."""
    lines: dict[str, dict[int, str]]
    """The functions' source, where it is known, by file and line."""
    imports: list[str]
    """What the functions import when they are called."""


def pickled(cls: type) -> Pickled:
    with _users_modules_hidden():
        pickler = _ByValue(data := io.BytesIO())
        pickler.dump(cls)
        fingerprint = _fingerprint(cls)
    lines: dict[str, dict[int, str]] = {}
    imports = set()
    for code in (code for code in pickler.codes if not _is_installed(code.co_filename)):
        last = max((line or 0 for *_, line in code.co_lines()), default=0)
        for number in range(code.co_firstlineno, last + 1):
            if text := linecache.getline(code.co_filename, number):
                lines.setdefault(code.co_filename, {})[number] = text
        imports |= set(_imports(code))
    return Pickled(data.getvalue(), fingerprint, lines, sorted(imports))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _imports(code: CodeType) -> Iterator[str]:
    module = ""
    for step in dis.get_instructions(code):
        if step.opname == "IMPORT_NAME" and (module := step.argval):
            yield module
        elif step.opname == "IMPORT_FROM" and module:
            yield f"{module}.{step.argval}"


def is_users(module: object) -> bool:
    """Whether it is a source file that is neither installed nor ours."""
    names = vars(module) if type(module) is ModuleType else {}
    file = names.get("__file__")
    return (
        isinstance(file, str)
        and file.endswith(".py")
        and names.get("__name__") != "airbandit"
        and not _is_installed(file)
    )


def _is_installed(file: str) -> bool:
    return "-packages/" in file or file.startswith(_STANDARD) or siblings.is_ours(file)


@contextmanager
def _users_modules_hidden() -> Iterator[None]:
    """cloudpickle takes by value what it cannot find by name."""
    hidden = {n: m for n, m in list(sys.modules.items()) if n != "__main__" and is_users(m)}
    for name in hidden:
        del sys.modules[name]
    sys.modules.update({name: siblings.ours(name) for name in hidden if name in siblings.PACKAGES})
    try:
        yield
    finally:
        sys.modules.update(hidden)


class _ByValue(cloudpickle.Pickler):
    """A pickler that stores the user's classes, functions and modules whole, and not by name."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self.codes: list[CodeType] = []

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle may drop its file, which tracebacks need
            self.codes += _nested(value)
            return marshal.loads, (marshal.dumps(value),)
        for module in (random, numpy.random):  # SciPy's distributions hold NumPy's generator
            if value is _GENERATOR_OF(module):
                return _GENERATOR_OF, (module,)
        if is_users(value):
            names = {k: v for k, v in vars(value).items() if not k.startswith("__")}
            return ModuleType, (value.__name__,), names
        if isinstance(value, _CACHED) and value.__module__ not in sys.modules.keys() - {"__main__"}:
            options = value.cache_parameters()
            return _Later(functools.lru_cache, *options.values()), (value.__wrapped__,)
        reduced = super().reducer_override(value)
        if isinstance(value, type) and isinstance(reduced, tuple) and len(reduced) > 2:
            # With its tracking number, loading the copy here would overwrite the user's class.
            make, (*arguments, _, extra), *rest = reduced
            return make, (*arguments, None, extra), *rest
        return reduced


class _Later(functools.partial[Any]):
    """A call that is made when it is unpickled, and is replaced by what it returns."""

    def __reduce__(self) -> tuple[Any, ...]:
        return self.func, self.args


class _Canonical(_ByValue):
    """A pickler whose output is equal for equal definitions. It is only compared, never loaded."""

    def persistent_id(self, value: Any) -> Any:
        if type(value) is str:  # pickle would tell equal strings from identical ones
            return bytearray(value.encode(errors="surrogatepass"))
        if type(value) in (set, frozenset):
            return [type(value), *sorted(map(_fingerprint, value))]
        if isinstance(value, TypeVar):
            return [repr(value)]
        if isinstance(value, CodeType):
            parts = [name for name in dir(value) if name.endswith(("count", "names", "vars"))]
            parts += ["co_name", "co_code", "co_consts", "co_flags", "co_exceptiontable"]
            return [getattr(value, name, None) for name in parts]
        return None

    def reducer_override(self, value: Any) -> Any:
        if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
            return list, ([value.py_func, value.targetoptions],)
        reduced = super().reducer_override(value)
        if isinstance(value, type | FunctionType) and isinstance(reduced, tuple) and reduced[2:]:
            make, arguments, state, *rest = reduced
            return make, _lasting(arguments), _lasting(state), *rest
        return reduced


def _lasting(parts: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(
        {k: v for k, v in part.items() if k not in _OF_THE_PROCESS} if type(part) is dict else part
        for part in parts
    )


def _fingerprint(value: object) -> str:
    _Canonical(data := io.BytesIO()).dump(value)
    return digest(data.getvalue())
