"""The one rule for what a user's policy may choose, and for what it then observes.

A device's process and the interpreted simulator run this code. The simulator also translates it,
together with the policy, so keep it to the Python that docs/compiling.md lists.
"""

import operator
from numbers import Integral, Real
from typing import Any

import numpy as np

from policies.interface import ACK, FEEDBACK_LEVELS, Action, Observation, Setup, heard, observation
from radio.attempt import NO_SNR, NONE, Attempt
from testbed.players.menu import Menu
from testbed.players.meter import Meter
from testbed.scenario.model import LOWEST_POWER_DB


class InvalidChoice(Exception):
    """A choice that breaks the rule. The message says what `choose` should have returned."""


class Referee:
    """Checks one device's choices and puts them in its record, and says what the device sees."""

    def __init__(
        self, setup: Setup, menu: Menu, meter: Meter, any_power: bool, unslotted: bool
    ) -> None:
        self.channels = setup.channels
        self.feedback = FEEDBACK_LEVELS.index(setup.feedback)
        self.factors = setup.spreading_factors
        self.menu = menu
        self.meter = meter
        self.any_power = any_power
        self.unslotted = unslotted

    def take(self, choice: Any, attempt: Attempt) -> None:
        """Put the choice in the attempt, or raise `InvalidChoice`."""
        if choice is None:
            return
        number = _whole(choice.channel if isinstance(choice, Action) else choice)
        if not 0 <= number < self.channels:
            highest = self.channels - 1
            raise InvalidChoice(f"a whole number from 0 to {highest}, or None to stay silent")
        self.menu.take(number, attempt)
        attempt.wanted_confirm = NONE
        if isinstance(choice, Action):
            self._take_action(choice, attempt)
            self._take_start(choice.start, attempt)
            self._take_confirm(choice.confirm, attempt)

    def _take_action(self, action: Action, attempt: Attempt) -> None:
        power: Any = action.power_db
        if (factor := action.spreading_factor) is not None:
            if not (isinstance(factor, Integral) and factor in self.factors):
                raise InvalidChoice(self._factors_wanted(attempt))
            attempt.spreading_factor = int(factor)
        if not isinstance(action.send, (bool, np.bool_)):
            raise InvalidChoice("an Action whose send is True or False")
        if isinstance(power, bool) or not (
            isinstance(power, Real) and LOWEST_POWER_DB <= float(power) <= 0
        ):
            raise InvalidChoice(f"a power_db from {LOWEST_POWER_DB:g} to 0, which is full power")
        if not action.send:
            if self.unslotted:
                raise InvalidChoice("None: unslotted access has no listen-before-talk")
            if self.feedback == ACK:
                raise InvalidChoice(
                    'None: with feedback = "ack" a device cannot sense. Or set "sensing"'
                )
            attempt.packet = NONE
        elif power != 0:
            if not self.any_power:
                raise InvalidChoice("no power_db, since choose_among sets it")
            attempt.power_db = float(power)

    def _take_start(self, start: Any, attempt: Attempt) -> None:
        if start is None:
            return
        if not self.unslotted:
            raise InvalidChoice('no start, or set radio.access = "unslotted"')
        if attempt.wanted_start >= 0:
            raise InvalidChoice("no start, since choose_among sets it")
        if isinstance(start, bool) or not (isinstance(start, Real) and 0 <= float(start) <= 1):
            raise InvalidChoice("a start from 0 to 1, or None for a random one")
        attempt.wanted_start = float(start)

    def _take_confirm(self, confirm: Any, attempt: Attempt) -> None:
        if confirm is None:
            return
        if not isinstance(confirm, (bool, np.bool_)):
            raise InvalidChoice("an Action whose confirm is True, False or None")
        attempt.wanted_confirm = int(confirm)

    def _factors_wanted(self, attempt: Attempt) -> str:
        if self.factors:
            return (
                f"an int as spreading_factor, from setup.spreading_factors, which is "
                f"{self.factors}. To have more, list them in lora.spreading_factors"
            )
        if attempt.spreading_factor:
            return "no spreading_factor, since choose_among sets it"
        return 'no spreading_factor, or set radio.phy = "lora"'

    def reveal(self, a: Attempt) -> Observation:
        """Return what the device may know of its finished attempt, and charge it the energy."""
        number = self.menu.chosen
        if a.packet == NONE:
            seen = heard(a.slot, number, a.sensed_free == 1)
        else:
            seen = observation(self.feedback, a.slot, number, a.transmitted, a.acked, a.collided)
        seen.energy_uj = self.meter.spend(a)
        if a.acked and a.snr_db != NO_SNR:
            seen.snr_db = a.snr_db
        return seen


def _whole(given: Any) -> int:
    """Return the int that was given, or NONE for a bool or for anything that is no whole number."""
    if isinstance(given, (int, np.integer)):
        return NONE if isinstance(given, bool) else int(given)
    return _index(given)


def _index(given: Any) -> int:
    """This is apart from `_whole` because a function that has a `try` is not compiled."""
    try:
        return operator.index(given)
    except TypeError:
        return NONE
