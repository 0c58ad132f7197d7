"""Each backend has a module here, of the same name, through which nodes open their radios.

Its `open_air` gives a node an `Air`. If nodes can share a radio, its `open_radio` opens that.
"""

import importlib
from types import ModuleType
from typing import Any, Protocol

from radio.air import Air
from radio.arrays import Samples


class Transceiver(Air, Protocol):
    """A real radio, which can be given several bursts in a slot by the process that owns it."""

    def submit(self, slot: int, start: int, samples: Samples) -> Any:
        """Queue a burst, and return a receipt for `fate`. Bursts must come in order of time."""

    def fate(self, slot: int, receipt: Any) -> str | None:
        """The burst's fault, or "" if it went out; None while the radio may yet say."""

    def time_left(self, slot: int, due: int) -> float: ...


def ends_of(backend: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{backend}")
