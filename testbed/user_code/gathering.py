"""Follow a policy's imports, to find all the code that decides its results."""

import ast
import contextlib
import importlib.util
import itertools
import os
import sys
from collections.abc import Iterator
from importlib.machinery import PathFinder
from pathlib import Path

import msgspec
from msgspec import Struct, field

from testbed.core.errors import InputError
from testbed.core.identity import digest
from testbed.core.siblings import PACKAGES
from testbed.core.text import read_bytes
from testbed.user_code import mentions

LIMIT_MB = 10
"""For a policy file and the modules that travel with it, together."""


class Code(Struct, frozen=True, kw_only=True):
    """A user's policy, as it was when the scenario was read."""

    digest: str
    """Of all the code below, wherever it lies."""
    reading: str = field(default_factory=lambda: os.urandom(8).hex())
    """New for each command, which so starts from freshly imported modules."""
    path: str = ""
    """The policy's file; empty for a policy that is named by its module."""
    files: dict[str, bytes] = field(default_factory=dict)
    """That file and the modules that travel with it, by the path that they have beside a copy."""
    origins: dict[str, str] = field(default_factory=dict)
    """Where each of those modules was found."""
    outside: dict[str, str] = field(default_factory=dict)
    """The digest of each module that does not travel, libraries aside, by its name."""
    data: dict[str, str] = field(default_factory=dict)
    """The digest of each file that the class lists. If it travels, it is among `files`."""
    left_out: tuple[str, ...] = ()
    """Notes on the listed files that could not be gathered."""


def gather_file(path: Path) -> Code:
    return gather_source(path, read_bytes(path, LIMIT_MB))


def gather_source(path: Path, source: bytes) -> Code:
    """As if this were the file at `path`."""
    search = _Search([path.parent])
    search.files[path.name] = source
    search.follow(path, source, path.parent, "")
    return search.code(str(path))


def gather_module(name: str) -> Code:
    """For `package.module:Class`, which every host must have installed."""
    if name == "__main__":  # only this process can run it, and only a script has a source
        script = getattr(sys.modules[name], "__file__", None)
        return Code(digest=gather_file(Path(script)).digest if script else os.urandom(16).hex())
    search = _Search([], name.partition(".")[0])
    search.take(name, None)
    return search.code("")


def source_of(name: str) -> Path | None:
    """The file from which `import name` would load, found without importing anything."""
    folder = _folder_of(name.partition(".")[0])
    return dict(_modules(folder, name)).get(name) if folder else None


class _Search:
    """Collects the modules that a policy imports, by following its imports."""

    def __init__(self, roots: list[Path], own_package: str = "") -> None:
        self._roots = roots
        """The folders whose modules travel."""
        self._own_package = own_package
        self.files: dict[str, bytes] = {}
        self._origins: dict[str, str] = {}
        self._outside: dict[str, str] = {}

    def code(self, path: str) -> Code:
        content = msgspec.msgpack.encode([self.files, self._outside], order="sorted")
        return Code(
            digest=digest(content),
            path=path,
            files=self.files,
            origins=self._origins,
            outside=self._outside,
        )

    def follow(self, path: Path, source: bytes, root: Path, package: str) -> None:
        nodes = mentions.parse(source)
        names = list(mentions.imports(nodes, package))
        if root in self._roots:
            self._roots += [x for x in _further_roots(path, nodes, names) if x not in self._roots]
            for text in mentions.texts(nodes):  # a file that it may load by its path
                file = Path(os.path.normpath(path.parent / text))
                if file.suffix == ".py" and file.is_relative_to(root) and file.is_file():
                    self._keep(".".join(file.relative_to(root).with_suffix("").parts), file, root)
        for name in names:
            self.take(name, root)

    def take(self, name: str, importer: Path | None) -> None:
        top = name.partition(".")[0]
        if name.startswith(mentions.HERE):
            root, name = importer, name.removeprefix(mentions.HERE)
        elif top in PACKAGES:  # the user may have a package of that name too
            root = next((x for x in self._roots if _has_namesake(x, top)), None)
        elif top != self._own_package and is_library(top):
            return
        else:
            root = next((x for x in self._roots if any(_modules(x, name))), None) or _folder_of(top)
        if root is not None:
            for module, path in _modules(root, name):
                self._keep(module, path, root)

    def _keep(self, module: str, path: Path, root: Path) -> None:
        place, travels = path.relative_to(root).as_posix(), root in self._roots
        if (place in self._origins) if travels else (module in self._outside):
            return
        source = read_bytes(path, LIMIT_MB)
        if not travels:
            self._outside[module] = digest(source)
        else:
            self.files.setdefault(place, source)
            self._origins[place] = str(path)
            if sum(map(len, self.files.values())) > LIMIT_MB * 1_000_000:
                raise InputError(
                    f"with {path}, the modules that it imports are over the limit of {LIMIT_MB} "
                    "MB. Install them as a package."
                )
        package = module if path.stem == "__init__" else module.rpartition(".")[0]
        self.follow(path, source, root, package)


def _has_namesake(folder: Path, package: str) -> bool:
    return (folder / package).is_dir() and not (folder / "airbandit.py").exists()


def _further_roots(path: Path, nodes: list[ast.AST], names: list[str]) -> Iterator[Path]:
    """The folder above a package that the file imports and lies in; and any that it names in
    order to add them to sys.path."""
    tops = {name.partition(".")[0] for name in names}
    yield from (folder.parent for folder in path.parents if folder.name and folder.name in tops)
    if mentions.changes_path(nodes):
        for base, text in itertools.product(path.parents[:2], mentions.texts(nodes)):
            if text and os.path.isdir(base / text):
                yield Path(os.path.normpath(base / text))


def is_library(top: str) -> bool:
    """A file beside a policy does not stand in for one of these."""
    if top in (*sys.stdlib_module_names, *PACKAGES, "airbandit", "gnuradio", "pmt", "__main__"):
        return True
    spec = PathFinder.find_spec(top, [path for path in sys.path if path.endswith("-packages")])
    return spec is not None and spec.origin is not None


def _folder_of(top: str) -> Path | None:
    with contextlib.suppress(ImportError, ValueError):
        if spec := importlib.util.find_spec(top):
            place = next(iter(spec.submodule_search_locations or ()), spec.origin)
            return Path(place).parent if place else None
    return None


def _modules(folder: Path, name: str) -> Iterator[tuple[str, Path]]:
    """The modules that importing this name runs. A last part of * stands for all that are there."""
    parts = name.split(".")
    for depth, part in enumerate(parts):
        if part == "*":
            found = [*folder.glob("*.py"), *(p.parent for p in folder.glob("*/__init__.py"))]
            for stem in sorted({path.stem for path in found} - {"__init__"}):
                for inner, path in _modules(folder, f"{stem}.*") if stem.isidentifier() else ():
                    yield ".".join([*parts[:depth], inner]), path
            return
        module, folder = ".".join(parts[: depth + 1]), folder / part
        if (folder / "__init__.py").is_file():
            yield module, folder / "__init__.py"
        elif (file := folder.with_name(f"{part}.py")).is_file():
            yield module, file
            return
