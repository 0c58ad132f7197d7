"""Which packets ask for an ACK, and where the others are sent."""

import numpy as np
from numpy.random import Generator

from radio.attempt import NONE, Attempt

_KEPT = 8
_MEMORY = 0.95
"""What an ACK still counts for after each later one."""


class Rationer:
    """Applies a group's `confirm` to one device.

    A packet that asks for no ACK can teach nothing, so it is no use for exploring. It goes out
    with the choice that has had the most ACKs lately, in place of the policy's.
    """

    def __init__(self, share: float, explores: bool, rng: Generator) -> None:
        self.share = share
        self.explores = explores
        self.rng = rng
        self.packet = NONE
        self.confirm = True
        self.acks, self.powers_db, self.starts = np.zeros((3, _KEPT))
        self.chosen_channels, self.factors = np.zeros((2, _KEPT), dtype=np.int64)
        """Those five describe the choices that were last acknowledged."""
        self.best = NONE

    def ration(self, attempt: Attempt) -> None:
        """Decide for an attempt whose policy did not say. A packet's retries are all alike."""
        if attempt.packet != self.packet:
            self.packet, self.confirm = attempt.packet, self.rng.random() < self.share
        attempt.confirm = self.confirm
        if self.explores and self.best != NONE and not self.confirm:
            attempt.channel = int(self.chosen_channels[self.best])
            attempt.spreading_factor = int(self.factors[self.best])
            attempt.power_db = float(self.powers_db[self.best])
            attempt.wanted_start = float(self.starts[self.best])

    def credit(self, attempt: Attempt) -> None:
        """Count an ACK for the attempt's choice. A new choice displaces the one with the fewest."""
        own, weakest = NONE, 0
        for i in range(_KEPT):
            self.acks[i] *= _MEMORY
            if self.acks[i] < self.acks[weakest]:
                weakest = i
            if self.acks[i] > 0.0 and self.is_at(i, attempt):
                own = i
        if own == NONE:
            own = weakest
            self.acks[own] = 0.0
            self.chosen_channels[own], self.factors[own] = attempt.channel, attempt.spreading_factor
            self.powers_db[own], self.starts[own] = attempt.power_db, attempt.wanted_start
        self.acks[own] += 1.0
        if self.best == NONE or self.acks[own] > self.acks[self.best]:
            self.best = own

    def is_at(self, i: int, attempt: Attempt) -> bool:
        return bool(
            self.chosen_channels[i] == attempt.channel
            and self.factors[i] == attempt.spreading_factor
            and self.powers_db[i] == attempt.power_db
            and self.starts[i] == attempt.wanted_start
        )


NO_RATIONING = Rationer(1.0, False, np.random.default_rng(0))
