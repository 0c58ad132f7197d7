"""Run multi-player bandit policies over GNU Radio, or simulate them.

>>> import airbandit
>>> result = airbandit.simulate("demo", repetitions=10, report=False)
>>> result.contenders[0].final["regret"].shape
(10,)

These are all the names that the packages `testbed` and `policies` export. `python -m airbandit` is
the command line.
"""

import importlib.machinery
import importlib.util
import os
import sys
from typing import TYPE_CHECKING


def _import_testbed() -> None:
    """By its place and not by its name, which a file of the user's may have too."""
    theirs = None
    if "testbed.core.siblings" not in sys.modules:
        theirs = sys.modules.pop("testbed", None)
        root = os.path.dirname(os.path.abspath(__file__))
        spec = importlib.machinery.PathFinder.find_spec("testbed", [root])
        assert spec and spec.loader
        sys.modules["testbed"] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules["testbed"])
    if theirs:
        sys.modules["testbed.core.siblings"].hand_over("testbed", theirs)


_import_testbed()

from testbed.core import siblings as _siblings  # noqa: E402

if TYPE_CHECKING:
    from policies import *  # noqa: F403
    from testbed import *  # noqa: F403

    __version__: str
elif __name__ == "__main__":
    from testbed.cli import main

    main()
else:
    _HOMES = {
        name: package
        for package in map(_siblings.ours, ("policies", "testbed"))
        for name in package.__all__
    }
    __all__ = sorted(_HOMES)
    _siblings.yield_to_the_users()

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return sys.modules["testbed.core.identity"].version()
        if name not in _HOMES:
            raise AttributeError(f"module 'airbandit' has no attribute {name!r}")
        return getattr(_HOMES[name], name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__", *(name for name in globals() if name.startswith("__"))]
