"""The names below are public, also as `airbandit.NAME`. The subpackages are not.

>>> import testbed
>>> result = testbed.simulate("demo", repetitions=10, report=False)
>>> result.contenders[0].final["regret"].shape
(10,)
"""

import importlib
from typing import TYPE_CHECKING

from testbed.core import identity, siblings  # noqa: F401 (it notes the source as imported)

if TYPE_CHECKING:
    from testbed.analysis.game_tree import absorption_probability
    from testbed.analysis.outcome import Outcome
    from testbed.api import (
        check_policy,
        compare,
        decode,
        doctor,
        environment,
        new,
        open_sweep,
        paper,
        report,
        run,
        shipped,
        simulate,
        sweep,
    )
    from testbed.core.errors import AirbanditError, InputError, RunError
    from testbed.notebook.result import Result, open_result

__all__ = [
    "AirbanditError",
    "InputError",
    "Outcome",
    "Result",
    "RunError",
    "absorption_probability",
    "check_policy",
    "compare",
    "decode",
    "doctor",
    "environment",
    "new",
    "open_result",
    "open_sweep",
    "paper",
    "report",
    "run",
    "shipped",
    "simulate",
    "sweep",
]

_HOMES = ("core.errors", "api", "analysis.outcome", "analysis.game_tree")


def __getattr__(name: str) -> object:
    """Import on first use, so that `airbandit --help` and the nodes start quickly."""
    if name in __all__:
        for home in _HOMES:
            if hasattr(module := importlib.import_module(f"testbed.{home}"), name):
                return getattr(module, name)
    raise AttributeError(f"module 'testbed' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *(name for name in globals() if name.startswith("__"))]


siblings.prefer_ours()
