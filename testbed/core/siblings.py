"""Keep a user's own `policies.py` or `radio/` from standing in for our packages."""

import os
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType

ROOT = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
_NAMES = ("flowgraphs", "policies", "radio")
PACKAGES = (*_NAMES, "testbed")


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [ROOT]) if name in _NAMES else None


def prefer_ours() -> None:
    for name in _NAMES:
        if name in sys.modules:
            file = getattr(sys.modules[name], "__file__", None) or name
            if os.path.realpath(file) != os.path.realpath(f"{ROOT}/{name}/__init__.py"):
                raise ImportError(
                    f"your {file} was imported under the name of airbandit's package {name!r}. "
                    "Rename it; or name it only in the scenario, which loads it by its path."
                )
    sys.meta_path.insert(0, _Finder())
