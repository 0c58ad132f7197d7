"""Follow a policy's imports, to find all the code that decides its results."""

import ast
import contextlib
import importlib.util
import os
import sys
from collections.abc import Iterator
from importlib.machinery import PathFinder
from pathlib import Path

import msgspec
from msgspec import Struct, field

from testbed._siblings import PACKAGES
from testbed.errors import InputError
from testbed.identity import digest
from testbed.scenario.text import read_bytes

LIMIT_MB = 10
"""For a policy file and the modules that travel with it, together."""

_HERE = "."
"""Leads a name that can only mean a module in the importer's own folder."""


class Code(Struct, frozen=True, kw_only=True):
    """A user's policy, as it was when the scenario was read."""

    digest: str
    """Of all the code below, wherever it lies."""
    path: str = ""
    """The policy's file; empty for a policy that is named by its module."""
    files: dict[str, bytes] = field(default_factory=dict)
    """That file and the modules beside it that it imports, by their path in its folder."""
    local: tuple[str, ...] = ()
    """The top-level names under which it imports them."""
    outside: dict[str, str] = field(default_factory=dict)
    """The digest of each module that does not travel, libraries aside, by its name."""


def gather_file(path: Path) -> Code:
    search = _Search(path.parent)
    search.files[path.name] = read_bytes(path, LIMIT_MB)
    search.follow(search.files[path.name], path.parent, "")
    return search.code(str(path))


def gather_module(name: str) -> Code:
    """For `package.module:Class`, which every host must have installed."""
    if name == "__main__":  # only this process can run it, and only a script has a source
        script = getattr(sys.modules[name], "__file__", None)
        return Code(digest=gather_file(Path(script)).digest if script else os.urandom(16).hex())
    search = _Search(None, name.partition(".")[0])
    search.take(name, None)
    return search.code("")


def source_of(name: str) -> Path | None:
    """The file from which `import name` would load, found without importing anything."""
    folder = _folder_of(name.partition(".")[0])
    return dict(_modules(folder, name)).get(name) if folder else None


class _Search:
    def __init__(self, folder: Path | None, own_package: str = "") -> None:
        self._folder = folder
        self._own_package = own_package
        self.files: dict[str, bytes] = {}
        self._local: set[str] = set()
        self._outside: dict[str, str] = {}

    def code(self, path: str) -> Code:
        content = msgspec.msgpack.encode([self.files, self._outside], order="sorted")
        return Code(
            digest=digest(content),
            path=path,
            files=self.files,
            local=tuple(sorted(self._local)),
            outside=self._outside,
        )

    def follow(self, source: bytes, folder: Path, package: str) -> None:
        for name in _imports(source, package):
            self.take(name, folder)

    def take(self, name: str, importer: Path | None) -> None:
        top = name.partition(".")[0]
        if name.startswith(_HERE):
            folder, name = importer, name.removeprefix(_HERE)
        elif top in PACKAGES or (top != self._own_package and _is_library(top)):
            return
        elif importer and importer == self._folder and any(_modules(importer, name)):
            folder = importer
            self._local.add(top)
        else:
            folder, importer = _folder_of(top), None
        for module, path in _modules(folder, name) if folder else ():
            self._keep(module, path, travels=importer is not None and folder == self._folder)

    def _keep(self, module: str, path: Path, travels: bool) -> None:
        package = module if path.stem == "__init__" else module.rpartition(".")[0]
        folder = path.parents[package.count(".") + bool(package)]
        place = path.relative_to(folder).as_posix()
        if (place in self.files) if travels else (module in self._outside):
            return
        source = read_bytes(path, LIMIT_MB)
        if not travels:
            self._outside[module] = digest(source)
        else:
            self.files[place] = source
            if not _is_library(top := module.partition(".")[0]):
                self._local.add(top)
            if sum(map(len, self.files.values())) > LIMIT_MB * 1_000_000:
                raise InputError(
                    f"with {path}, the modules that it imports are over the limit of {LIMIT_MB} "
                    "MB. Install them as a package."
                )
        self.follow(source, folder, package)


def _is_library(top: str) -> bool:
    """A file beside a policy does not stand in for one of these."""
    if top in sys.stdlib_module_names or top in (*PACKAGES, "gnuradio", "pmt", "__main__"):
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


def _imports(source: bytes, package: str) -> Iterator[str]:
    """Every name that the source may import, also within functions and through importlib."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # running it will say so
        return
    for node in ast.walk(tree):
        match node:
            case ast.Import():
                yield from (alias.name for alias in node.names)
            case ast.ImportFrom():
                base = _resolved("." * node.level + (node.module or ""), package)
                yield from (_joined(base, alias.name) for alias in node.names)
            case ast.Call(
                ast.Name(id="import_module" | "__import__")
                | ast.Attribute(attr="import_module" | "__import__"),
                [argument, *_],
            ):
                name = _known_part(argument)
                yield _resolved(name, package) if name != "*" else _HERE + name


def _joined(base: str, name: str) -> str:
    return base + name if base == _HERE else f"{base}.{name}"


def _resolved(name: str, package: str) -> str:
    level = len(name) - len(name.lstrip("."))
    if not level:
        return name
    parents = package.split(".")[: max(package.count(".") + 2 - level, 0)]
    return _HERE + ".".join(filter(None, [*parents, name[level:]]))


def _known_part(name: ast.expr) -> str:
    """A name that is computed may be any module of the package with which it begins."""
    match name:
        case ast.Constant(str(text)):
            return text
        case ast.JoinedStr([ast.Constant(str(text)), *_]) | ast.BinOp(ast.Constant(str(text))):
            return text[: text.rfind(".") + 1] + "*"
    return "*"
