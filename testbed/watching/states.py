"""The latest of what the policies' `state()` showed."""

from collections import defaultdict
from collections.abc import Iterable

from testbed.records.states import state_rows
from testbed.watching.view import StateView

_MOST_ITEMS = 64


class LatestStates:
    """Keeps the last value of each name in states.csv."""

    def __init__(self) -> None:
        self._values: dict[str, dict[int, list[float]]] = defaultdict(dict)
        self._slots: dict[str, int] = {}
        self.view: list[StateView] = []

    def add(self, lines: Iterable[bytes]) -> None:
        """Take in the next lines of states.csv."""
        for name, (slot, device, item, value) in state_rows(map(bytes.decode, lines)):
            if item == 0:
                self._values[name][device] = []
            self._values[name][device].append(value)
            self._slots[name] = slot
        self.view = [
            StateView(
                name,
                self._slots[name],
                {device: list(map(_text, own[:_MOST_ITEMS])) for device, own in values.items()},
                max(max(map(len, values.values())) - _MOST_ITEMS, 0),
            )
            for name, values in self._values.items()
        ]


def _text(value: float) -> str:
    if value.is_integer() and abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value:.4g}".replace("nan", "–")
