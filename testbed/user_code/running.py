"""Run a policy's code as it was gathered, whatever now lies on disk or was imported before.

The modules that travel with a policy keep their own names, which pickle and numba's cache store.
One policy's are in `sys.modules` at a time, so two policies may each have a `helper.py`.
"""

import atexit
import builtins
import codecs
import contextlib
import gc
import importlib
import importlib.abc
import importlib.util
import io
import linecache
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar

from testbed.core.errors import RunError
from testbed.core.identity import IMPORTED_AT, digest
from testbed.core.siblings import PACKAGES, ours
from testbed.user_code.data_files import DataFolder
from testbed.user_code.gathering import Code, is_library, source_of
from testbed.user_code.reads import Reads, noting_reads

_MOST_KEPT = 100
"""Of the policies that a long-lived worker has run."""

_NAMESAKE = "users_"
"""Leads the name in `sys.modules` of a user's package that is called as one of ours is."""

_lock = threading.RLock()  # Dask's workers run several batches at once
_loaded: dict[str, "_Modules"] = {}
_outside: dict[str, str] = {}
"""The digest that each module that does not travel had when it was imported."""


class OtherCode(RunError):
    """This process would not run the code that the scenario was read with."""


def run_code(place: str, code: Code) -> ModuleType:
    """Return the policy's module. `place` is its file or its name, as the scenario gives it."""
    with _lock:
        if (modules := _loaded.get(code.reading)) is None or modules.data.has_changed():
            _forget_stale(code)
            modules = _Modules(code, place)
            with noting_reads(modules.reads):
                modules.load(place)
            _check_outside(code)  # only now, as a policy may add to sys.path
            _outside.update(code.outside)
            _loaded[code.reading] = modules
            if len(_loaded) > _MOST_KEPT:
                del _loaded[next(iter(_loaded))]
        modules.enter()
        return modules.main


@contextlib.contextmanager
def watching_reads(codes: Iterable[Code]) -> Iterator[Callable[[], dict[str, str]]]:
    """Yield a call that gives the digest of each file that this code read, and does not list.

    A listed file counts too if it was found through the working folder, as no copy would be.
    """
    codes, found = list(codes), Reads()

    def unlisted() -> dict[str, str]:
        loaded = [_loaded[code.reading] for code in codes if code.reading in _loaded]
        reads = {path: held for each in loaded for path, held in each.reads.items()} | found
        listed = {path for each in loaded for path in each.data.listed}
        listed = listed.difference(found.relative, *(each.reads.relative for each in loaded))
        return {path: held for path, held in reads.items() if held and path not in listed}

    with noting_reads(found) if codes else contextlib.nullcontext():
        yield unlisted


def put_away() -> None:
    """Give the caller's own modules their names back."""
    with _lock:
        if _Modules.entered:
            _Modules.entered.leave()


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


def _module_name(place: str) -> str:
    name = place.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
    return _NAMESAKE + name if place.partition("/")[0] in PACKAGES else name


class _Modules(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """An import hook that serves one gathered policy file, and the modules that travel with it."""

    entered: ClassVar["_Modules | None"] = None

    def __init__(self, code: Code, place: str) -> None:
        self._code = code
        self.reads = Reads()
        """What was read as the modules were imported."""
        home = code.path or (code.data and source_of(place)) or "_"
        self.data = DataFolder(code, Path(home).parent)
        if not self.data.is_right:
            raise OtherCode(
                f"the files that {place} lists ({', '.join(code.data)}) are not those that were "
                "read with the scenario. Give every host and worker the same, and start again."
            )
        self._files = {
            _module_name(place): (place, origin)
            for place, origin in code.origins.items()
            if not is_library(_module_name(place).partition(".")[0])
        }
        # A name that shadows nothing, as the file may be called policies.py.
        self._main = f"airbandit_user_{code.digest[:16]}"
        if code.path:
            self._files[self._main] = Path(code.path).name, code.path
        self._tops = {name.partition(".")[0] for name in self._files}
        self._aside: dict[str, ModuleType] = {}

    def load(self, place: str) -> None:
        for folder in map(str, (self.data.path, Path(self._code.path).parent)):
            if self._code.path and folder not in sys.path:
                sys.path.append(folder)  # last, for compiled modules and for what pickle imports
        self.enter()
        self.main = importlib.import_module(self._main if self._code.path else place)

    def enter(self) -> None:
        if _Modules.entered is not self:
            put_away()
            self._swap()
            sys.meta_path.insert(0, self)
            _Modules.entered = self

    def leave(self) -> None:
        self._swap()
        sys.meta_path.remove(self)
        _Modules.entered = None

    def _swap(self) -> None:
        names = [name for name in list(sys.modules) if name.partition(".")[0] in self._tops]
        self._aside, returning = {name: sys.modules.pop(name) for name in names}, self._aside
        sys.modules.update(returning)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in self._files:
            file = Path(self._files[name][1])
            folders = [str(file.parent)] if file.stem == "__init__" and name != self._main else None
            return importlib.util.spec_from_file_location(
                name, file, loader=self, submodule_search_locations=folders
            )
        for inner, (_, origin) in self._files.items():  # a package with no __init__.py
            if inner.startswith(f"{name}."):
                spec = ModuleSpec(name, self, is_package=True)
                depth = len(Path(self._files[inner][0]).parts) - name.count(".") - 2
                spec.submodule_search_locations = [str(Path(origin).parents[depth])]
                return spec
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in self._files:
            place, path = self._files[module.__name__]
            source = self._code.files[place]
            if source.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
                raise ImportError(f"{path} is UTF-16, which Python cannot run. Save it as UTF-8")
            lines = importlib.util.decode_source(source).splitlines(keepends=True)
            linecache.cache[path] = (len(source), None, lines, path)  # for tracebacks
            if self.data.is_copy:
                module.__file__ = str(self.data.path / place)
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        """An import within a method may come while another policy's modules are in place."""
        top = name.partition(".")[0]
        if top in PACKAGES and not level:
            wanted = [name] if name != top else [f"{top}.{each}" for each in fromlist or ()]
            if any(_NAMESAKE + each in self._files for each in wanted):
                name = _NAMESAKE + name
            elif name == top:
                if all(hasattr(ours(top), each) or each == "*" for each in fromlist or ()):
                    return ours(top)  # as on other hosts, whatever the caller has imported
                if _NAMESAKE + top in self._files:
                    name = _NAMESAKE + top
        with _lock:
            self.enter()
            return __import__(name, globals, locals, fromlist, level)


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
