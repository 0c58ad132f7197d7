"""A device's last observations as one vector, for a learned policy."""

import numpy as np
from numpy.typing import NDArray

from policies.interface import Observation, Setup, require

MOST_REMEMBERED = 1024
_SIGNS = {True: 1.0, False: -1.0, None: 0.0}
_FLAGS = 4


class History:
    """A device's last observations as one vector, as `observation="flat"` gives it in training.

    Each observation takes `setup.channels` + 4 numbers, and the newest comes first. The first of
    those are 0, except at the chosen channel. That has 1 for an ACK and −1 for none; or, if the
    device only sensed, 1 for free and −1 for busy. The last four are `sensed_free`, `transmitted`,
    `acked` and `collided`, as 1 for true, −1 for false and 0 for unknown. All start as 0.

    Args:
        setup: The policy's `Setup`.
        length: The number of observations to keep, from 1 to 1,024.

    >>> history = History(Setup(3, 1, 0, 100, "ack", None), 2)
    >>> history.update(Observation(0, 1, None, True, False, None))
    >>> history.vector().astype(int).tolist()
    [0, -1, 0, 0, 1, -1, 0, 0, 0, 0, 0, 0, 0, 0]
    """

    def __init__(self, setup: Setup, length: int) -> None:
        require(
            hasattr(setup, "channels"),
            f"setup is {setup!r}. Give the Setup that the policy was built with",
        )
        require(
            isinstance(length, int | np.integer)
            and not isinstance(length, bool)
            and 1 <= length <= MOST_REMEMBERED,
            f"length is {length!r}. Give a whole number from 1 to {MOST_REMEMBERED:,}",
        )
        self._rows = np.zeros((length, setup.channels + _FLAGS), dtype=np.float32)

    def update(self, seen: Observation | None) -> None:
        """Add `seen`, and forget the oldest. None, for a slot with nothing seen, is passed over."""
        if seen is None:
            return
        if not hasattr(seen, "channel"):
            raise ValueError(
                f"seen is of type {type(seen).__name__}. Give an Observation, which the "
                'environment has in info["seen"]'
            )
        rows, channels = self._rows, self._rows.shape[1] - _FLAGS
        if not 0 <= seen.channel < channels:
            raise ValueError(f"seen.channel is {seen.channel}. Give one from 0 to {channels - 1}")
        rows[1:] = rows[:-1]
        rows[0] = 0
        went_well = seen.acked or (seen.sensed_free and not seen.transmitted)
        rows[0, seen.channel] = 1 if went_well else -1
        flags = seen.sensed_free, seen.transmitted, seen.acked, seen.collided
        rows[0, -_FLAGS:] = [_SIGNS[flag] for flag in flags]

    def vector(self) -> NDArray[np.float32]:
        """Return a new flat array of `float32`, with `length` × (`setup.channels` + 4) numbers."""
        return self._rows.flatten()
