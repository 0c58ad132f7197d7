"""When primary users leave each channel free."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from radio.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Schedule:
    """Availability that is constant between given slots."""

    starts: Ints
    """The first slot of each period; the first is 0."""
    availability: Floats
    """Periods × channels."""

    def at(self, slots: Ints) -> Floats:
        return self.availability.take(np.searchsorted(self.starts, slots, "right") - 1, axis=0)


class RandomOccupancy:
    """Draws which channels are free. In each slot a channel keeps its state with probability
    `persistence`, or else draws anew.

    That is Bernoulli occupancy at 0, and above it a two-state Markov chain with the same mean. The
    draws do not depend on how many slots are taken at a time.
    """

    def __init__(
        self, schedule: Schedule, persistence: ArrayLike, rng: np.random.Generator
    ) -> None:
        """`persistence` is one for all channels, or one for each."""
        self._schedule = schedule
        self._redraw = 1 - np.atleast_1d(persistence)
        self._bursty = bool(np.any(persistence))
        self._rng = rng
        self._slot = 0
        self._channels = schedule.availability.shape[1]
        self._last = np.zeros(self._channels, dtype=np.bool_)

    def take(self, count: int) -> Bools:
        """Return whether each channel is free in the next slots: count × channels."""
        first, self._slot = self._slot, self._slot + count
        availability = self._schedule.availability
        if len(availability) > 1:
            availability = self._schedule.at(np.arange(first, self._slot))
        else:  # quicker than to broadcast a short row
            availability = availability.repeat(count, axis=0)
        draws = self._rng.random((count, self._channels))
        if not self._bursty:
            return draws < availability
        redraw = np.full((count, len(self._redraw)), self._redraw, dtype=float)
        if first == 0:
            redraw[0] = 1
        states = np.vstack([self._last, draws < redraw * availability])
        drawn_in = np.where(draws < redraw, np.arange(1, count + 1)[:, None], 0)
        free: Bools = np.take_along_axis(states, np.maximum.accumulate(drawn_in), axis=0)
        self._last = free[-1]
        return free


class ReplayedOccupancy:
    """A measured trace, from its first row, starting over when it ends."""

    def __init__(self, free: Bools) -> None:
        self._free = free
        self._slot = 0

    def take(self, count: int) -> Bools:
        first, self._slot = self._slot, self._slot + count
        return self._free[np.arange(first, self._slot) % len(self._free)]
