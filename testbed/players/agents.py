"""The arrays through which outside agents act and observe, in place of policies.

An agent with n choices sends with the numbers below n. The number n stays silent, and n + 1 + c
only senses choice c.
"""

from itertools import accumulate

import numpy as np

from policies.interface import FEEDBACK_LEVELS, Observation, heard, observation
from radio.attempt import NO_SNR, NONE, Attempt
from radio.traffic import Traffic
from testbed.players.menu import Menu
from testbed.players.meter import Meter

SEEN = len(Observation._fields)


class Board:
    """Holds all agents' choices, observations and masks, where compiled code can share them."""

    def __init__(self, sizes: list[int], may_sense: bool) -> None:
        """`sizes` has each agent's number of choices."""
        self.sizes = sizes
        self.mask_starts = [0, *accumulate(size * (1 + may_sense) + 1 for size in sizes)]
        self.masks = np.ones(self.mask_starts[-1], dtype=np.bool_)
        self.choices = np.zeros(len(sizes), dtype=np.int64)
        self.seen = np.full(len(sizes) * SEEN, NONE, dtype=np.int64)
        self.energy_uj, self.snr_db = np.zeros(len(sizes)), np.zeros(len(sizes))

    def clear(self) -> None:
        for i in range(len(self.seen)):
            self.seen[i] = NONE

    def allow(self, traffics: list[Traffic], slot: int) -> None:
        """Leave only silence to the agents that have no packet in this slot."""
        for device in range(len(traffics)):
            first, is_due = self.mask_starts[device], traffics[device].due == slot
            if self.masks[first] != is_due:
                for i in range(first, self.mask_starts[device + 1]):
                    self.masks[i] = is_due or i == first + self.sizes[device]

    def post(self, device: int, seen: Observation) -> None:
        at = device * SEEN
        self.seen[at], self.seen[at + 1] = seen.slot, seen.channel
        self.seen[at + 2] = _flag(seen.sensed_free)
        self.seen[at + 3] = _flag(seen.transmitted)
        self.seen[at + 4] = _flag(seen.acked)
        self.seen[at + 5] = _flag(seen.collided)

    def observations(self) -> list[Observation | None]:
        """What each agent saw in the last slot, as a policy would."""
        found: list[Observation | None] = []
        new, flags = tuple.__new__, (False, True, None)
        rows = self.seen.reshape(-1, SEEN).tolist(), self.energy_uj.tolist(), self.snr_db.tolist()
        for (slot, number, free, sent, acked, met), energy_uj, snr_db in zip(*rows, strict=True):
            if slot == NONE:
                found.append(None)
                continue
            seen = new(Observation, (slot, number, flags[free], sent > 0, acked > 0, flags[met]))
            seen.energy_uj = energy_uj
            if snr_db != NO_SNR:
                seen.snr_db = snr_db
            found.append(seen)
        return found


def _flag(value: bool | None) -> int:
    if value is None:
        return NONE
    return 1 if value else 0


class AgentDecider:
    """Takes one agent's choice from the board, and posts there what its device may know."""

    def __init__(
        self, board: Board, feedback: str, attempt: Attempt, menu: Menu, meter: Meter
    ) -> None:
        self.board = board
        self.feedback = FEEDBACK_LEVELS.index(feedback)
        self.attempt = attempt
        self.menu = menu
        self.meter = meter

    def choose(self) -> None:
        device = self.attempt.device
        number, silence = int(self.board.choices[device]), self.board.sizes[device]
        if number > silence:
            self.menu.take(number - silence - 1, self.attempt)
            self.attempt.packet = NONE
        elif number < silence:
            self.menu.take(number, self.attempt)

    def observe(self) -> None:
        a, board, number = self.attempt, self.board, self.menu.chosen
        if a.packet == NONE:
            board.post(a.device, heard(a.slot, number, a.sensed_free == 1))
        else:
            seen = observation(self.feedback, a.slot, number, a.transmitted, a.acked, a.collided)
            board.post(a.device, seen)
        board.energy_uj[a.device] = self.meter.spend(a)
        board.snr_db[a.device] = a.snr_db if a.acked else NO_SNR
