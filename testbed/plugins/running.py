"""Run a policy's code as it was gathered, whatever now lies on disk or was imported before.

Each version of a policy file gets a package of its own, which holds it and the modules that
travel with it. So two policies may each have a `helper.py`, and an edit is never missed.
"""

import atexit
import builtins
import contextlib
import gc
import importlib
import importlib.abc
import importlib.util
import io
import linecache
import os
import sys
import threading
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from testbed.errors import RunError
from testbed.identity import IMPORTED_AT, digest
from testbed.plugins.gathering import Code, source_of

_lock = threading.RLock()  # Dask's workers run several batches at once
_loaded: dict[tuple[str, str, str], ModuleType] = {}
_outside: dict[str, str] = {}
"""The digest that each module that does not travel had when it was imported."""


class OtherCode(RunError):
    """This process would not run the code that the scenario was read with."""


def run_code(place: str, code: Code) -> ModuleType:
    """Return the policy's module. `place` is its file or its name, as the scenario gives it."""
    key = place, code.path, code.digest
    with _lock:
        if key not in _loaded or any(_outside[n] != d for n, d in code.outside.items()):
            _forget_stale(code)
            module = _Package(code).run() if code.path else importlib.import_module(place)
            _check_outside(code)  # only now, as a policy may add to sys.path
            _loaded[key] = module
            _outside.update(code.outside)
        return _loaded[key]


def _forget_stale(code: Code) -> None:
    def is_stale(name: str) -> bool:
        if name in _outside:
            return _outside[name] != code.outside[name]
        path = source_of(name)
        return path is not None and path.stat().st_mtime > IMPORTED_AT

    if any(is_stale(name) for name in code.outside if name in sys.modules):
        for name in code.outside:
            sys.modules.pop(name, None)
    importlib.invalidate_caches()


def _check_outside(code: Code) -> None:
    for name, expected in code.outside.items():
        path = source_of(name)
        if path is None or digest(path.read_bytes()) != expected:
            for each in code.outside:
                sys.modules.pop(each, None)
            raise OtherCode(
                f"the module {name} ({path or 'not found'}) is not the one that was read with the "
                "scenario. Give every host and worker the same copy, and start again."
            )


class _Package(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, code: Code) -> None:
        self._code = code
        self._folder = Path(code.path).parent
        self._name = f"airbandit_user_{digest(os.fsencode(code.path + code.digest))[:16]}"
        self._files = {self._module(file): file for file in code.files}
        self._importlib = ModuleType("importlib")
        vars(self._importlib).update(
            __getattr__=importlib.__getattribute__, import_module=self._import_module
        )

    def _module(self, file: str) -> str:
        name = file[: -len(".py")].removesuffix("/__init__").replace(".", "_").replace("/", ".")
        return f"{self._name}.{name}"

    def run(self) -> ModuleType:
        if str(self._folder) not in sys.path:
            sys.path.append(str(self._folder))  # last, for compiled modules and for pickle
        if self._name not in sys.modules:
            sys.meta_path.insert(0, self)
        return importlib.import_module(self._module(Path(self._code.path).name))

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        file = self._files.get(name)
        if file is None and not any(other.startswith(f"{name}.") for other in self._files):
            return None
        spec = ModuleSpec(name, self, origin=file and str(self._folder / file))
        spec.has_location = file is not None
        if file is None or file.endswith("/__init__.py"):
            spec.submodule_search_locations = [str(self._folder.joinpath(*name.split(".")[1:]))]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        if file := self._files.get(module.__name__):
            path, source = str(self._folder / file), self._code.files[file]
            lines = importlib.util.decode_source(source).splitlines(keepends=True)
            linecache.cache[path] = (len(source), None, lines, path)  # for tracebacks
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))

    def _ours(self, name: str) -> str:
        return f"{self._name}.{name}" if name.partition(".")[0] in self._code.local else name

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        if level or self._ours(name) == name:
            module = __import__(name, globals, locals, fromlist, level)
            return self._importlib if module is importlib else module
        module = __import__(self._ours(name), fromlist=fromlist)
        return module if fromlist else sys.modules[self._ours(name.partition(".")[0])]

    def _import_module(self, name: str, package: str | None = None) -> ModuleType:
        return importlib.import_module(self._ours(name), package and self._ours(package))


def flush_files() -> list[Any]:
    """Write out what policies hold in open files, and return those. No worker would do so."""
    base = io.FileIO.__mro__[-2]  # of all files, and far quicker to test than io.IOBase
    files: list[Any] = [each for each in gc.get_objects() if issubclass(type(each), base)]
    for file in files * 2:  # one file may wrap another
        with contextlib.suppress(Exception):
            file.flush()
    return files


def finish_policies() -> None:
    """Do for policies what Python's own exit would, in a process that must end without it."""
    if _loaded:
        atexit._run_exitfuncs()
        for file in flush_files():
            if type(file).__module__ != io.FileIO.__module__:  # gzip's kind ends with a trailer
                with contextlib.suppress(Exception):
                    file.close()
        flush_files()
