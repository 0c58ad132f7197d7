"""Let any index weigh what each choice costs."""

from collections.abc import Sequence

from policies.indices.brackets import BaseIndex
from policies.interface import Setup, require


class Thrifty(BaseIndex):
    """An index that prefers cheap choices. It is another index, capped at 1, divided by the
    choice's cost to the power of `energy_weight`.

    At 1 that is an optimistic count of ACKs per joule. The costs are known, so a dear choice is not
    even tried while a cheap one does well.
    """

    def __init__(
        self,
        setup: Setup,
        inner: BaseIndex,
        costs: Sequence[float],
        energy_weight: float | None = None,
    ) -> None:
        weight = energy_weight or 0.0
        require(weight <= 1, "energy_weight must be from 0 to 1")
        super().__init__(setup)
        self.inner = inner
        self.plays, self.wins = inner.plays, inner.wins
        least = min(costs)
        self.worth = [1.0 if cost == least else float((least / cost) ** weight) for cost in costs]
        self.bracket()

    def record(self, channel: int, reward: bool) -> None:
        self.inner.record(channel, reward)

    def advance(self) -> None:
        self.inner.advance()
        self.t = self.inner.t
        self.bracket()

    def bracket(self) -> None:
        for k in range(self.channels):
            self.low[k] = self.weighed(k, self.inner.low[k])
            self.high[k] = self.weighed(k, self.inner.high[k])

    def weighed(self, channel: int, value: float) -> float:
        return min(value, 1.0) * self.worth[channel]

    def value(self, channel: int) -> float:
        self.low[channel] = self.high[channel] = self.weighed(channel, self.inner.value(channel))
        return self.low[channel]

    def previous(self, channel: int) -> float:
        return self.weighed(channel, self.inner.previous(channel))
