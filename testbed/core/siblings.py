"""Let a user's own `policies.py`, `radio.py` or `testbed.py` live beside our packages.

Ours are always found first. If the user imports theirs, it gets the bare name, and we go on under
the dotted ones: Python looks at a package only to find a module that it has not yet imported.
"""

import builtins
import functools
import importlib
import os
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

ROOT = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
PACKAGES = ("flowgraphs", "policies", "radio", "testbed")

_shared: set[str] = set()
_handed_over: dict[str, ModuleType] = {}
"""Our packages whose names are now the user's."""


class _Finder:
    """An import hook that finds our packages by their place, ahead of a user's namesakes."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        is_wanted = name in PACKAGES and name not in _handed_over
        return PathFinder.find_spec(name, [ROOT]) if is_wanted else None


def is_ours(file: str | None) -> bool:
    folders = tuple(os.path.join(os.path.realpath(ROOT), name, "") for name in PACKAGES)
    return file is not None and os.path.realpath(file).startswith(folders)


def ours(name: str) -> ModuleType:
    return _handed_over.get(name) or importlib.import_module(name)


def prefer_ours() -> None:
    sys.meta_path.insert(0, _Finder())
    loaded = [name for name in PACKAGES if name in sys.modules]
    theirs = {n: sys.modules.pop(n) for n in loaded if not is_ours(_file(sys.modules[n]))}
    try:
        for name, module in theirs.items():
            hand_over(name, module)
    finally:
        sys.modules.update(theirs)


def _file(module: ModuleType) -> str | None:
    return getattr(module, "__file__", None)


def _children(folders: Sequence[str]) -> set[str]:
    import pkgutil  # slow to import, and seldom needed

    return {child.name for child in pkgutil.iter_modules(folders)} - {"__main__", "airbandit"}


def _can_share(name: str, their_folders: Sequence[str] | None) -> bool:
    """Whether a user's module can take the name. We must first import all of our package."""
    common = _children([os.path.join(ROOT, name)]) & _children(their_folders or [])
    return name != "flowgraphs" and not common


def hand_over(name: str, theirs: ModuleType | None = None) -> None:
    """Give the name to a module of the user's, or leave it free for one."""
    if theirs and not _can_share(name, getattr(theirs, "__path__", None)):
        sys.modules[name] = theirs
        raise ImportError(
            f"your {_file(theirs) or name} was imported under the name of airbandit's package "
            f"{name!r}, and cannot share it. Rename it, as my_{name}."
        )
    package = ours(name)
    for child in sorted(_children(package.__path__)):
        importlib.import_module(f"{name}.{child}")
    _share(name)
    _handed_over[name] = sys.modules.pop(name)
    if theirs:
        sys.modules[name] = theirs


def is_shadowed(name: str) -> bool:
    """Whether a plain import would find a module of the user's, which can have the name."""
    spec = PathFinder.find_spec(name)
    if spec is None or spec.origin is None or is_ours(spec.origin):
        return False
    return _can_share(name, spec.submodule_search_locations)


def yield_to_the_users() -> None:
    """Make the user's `import policies` mean their own file, if they have one.

    Until then the name must stay ours, or pickle, which imports a class's package, would run it.
    """
    for name in filter(is_shadowed, PACKAGES):
        _share(name)


def _share(name: str) -> None:
    """From now on, what the name means depends on who imports it."""
    if not _shared:
        builtins.__import__ = functools.partial(_import, builtins.__import__)
    _shared.add(name)


def _import(
    usual: Any,
    name: str,
    globals: Any = None,
    locals: Any = None,
    fromlist: Any = (),
    level: int = 0,
) -> Any:
    top = name.partition(".")[0]
    if top in _shared and not level:
        if is_ours((globals or {}).get("__file__")):
            if name == top:
                return ours(top)
        elif top not in _handed_over and not _is_within_ours(name):
            hand_over(top)
    return usual(name, globals, locals, fromlist, level)


def _is_within_ours(name: str) -> bool:
    top, *inner = name.split(".")
    return bool(inner) and inner[0] in _children([os.path.join(ROOT, top)])


def preamble() -> str:
    """What a worker that has this process's path must run, before it is sent anything of ours."""
    return "import airbandit" if is_shadowed("testbed") else "pass"
