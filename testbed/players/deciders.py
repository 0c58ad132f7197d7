"""Ask a policy for its action, and show it what came of that, through the attempt's record."""

import inspect
import traceback
from collections.abc import Callable
from types import FunctionType
from typing import Any, NoReturn

from policies.interface import FEEDBACK_LEVELS, Policy, Setup, observation
from policies.lorawan.uplinks import Reading
from radio.attempt import Attempt
from testbed.core.errors import PolicyError
from testbed.players import state
from testbed.players.actions import InvalidChoice, Referee
from testbed.players.menu import Menu


class PolicyDecider:
    """Runs a built-in policy that chooses a channel. The policy never sees the attempt's record,
    which in the simulator holds the truth.
    """

    def __init__(self, policy: Any, setup: Setup, attempt: Attempt) -> None:
        self.policy = policy
        self.feedback = FEEDBACK_LEVELS.index(setup.feedback)
        self.attempt = attempt

    def choose(self) -> None:
        channel: Any = self.policy.choose(self.attempt.slot)
        if channel is not None:
            self.attempt.channel = channel + 0  # to numba, an optional number becomes a number

    def observe(self) -> None:
        a = self.attempt
        self.policy.observe(
            observation(self.feedback, a.slot, a.channel, a.transmitted, a.acked, a.collided)
        )


class ActionDecider(PolicyDecider):
    """Runs a built-in policy that returns `Choice`s."""

    def choose(self) -> None:
        a = self.attempt
        choice = self.policy.choose(a.slot)
        a.channel, a.spreading_factor, a.power_db, a.wanted_confirm, a.status = choice

    def observe(self) -> None:
        a = self.attempt
        self.policy.observe(Reading(a.transmitted, a.acked, a.snr_db, a.command))


class MenuDecider(PolicyDecider):
    """Runs a built-in policy that takes each combination of `choose_among` for a channel."""

    def __init__(self, policy: Any, setup: Setup, attempt: Attempt, menu: Menu) -> None:
        super().__init__(policy, setup, attempt)
        self.menu = menu

    def choose(self) -> None:
        number: Any = self.policy.choose(self.attempt.slot)
        if number is not None:
            self.menu.take(number + 0, self.attempt)

    def observe(self) -> None:
        a, number = self.attempt, self.menu.chosen
        self.policy.observe(
            observation(self.feedback, a.slot, number, a.transmitted, a.acked, a.collided)
        )


class Guard:
    """Reports what goes wrong in a user's policy or occupant, which it holds as `policy`."""

    _who: str
    policy: Any
    attempt: Attempt

    def _has(self, name: str) -> bool:
        """A policy may have data of that name, or a method that takes arguments."""
        method = getattr(type(self.policy), name, None)
        if not isinstance(method, FunctionType) or name in getattr(self.policy, "__dict__", ()):
            return False
        try:
            inspect.signature(getattr(self.policy, name)).bind()
        except TypeError:
            return False
        return True

    def _refuse(self, method: str, choice: object, wanted: str) -> NoReturn:
        code = getattr(getattr(self.policy, method), "__code__", None)
        where = f' (File "{code.co_filename}", line {code.co_firstlineno})' if code else ""
        raise PolicyError(
            f"{self._who} chose {choice!r} in slot {self.attempt.slot}. Make {method}{where} "
            f"return {wanted}."
        ) from None

    def close(self) -> None:
        try:
            if self._has("close"):
                self.policy.close()
        except (Exception, SystemExit) as error:
            self._fail("after the last slot", error)

    def _fail(self, when: str, error: BaseException) -> NoReturn:
        frames = error.__traceback__
        while frames and frames.tb_frame.f_globals.get("__package__") == __package__:
            frames = frames.tb_next
        lines = traceback.format_exception(type(error), error, frames)
        raise PolicyError(f"{self._who} failed {when}:\n{''.join(lines).rstrip()}") from None


class GuardedDecider(Guard, PolicyDecider):
    """Runs a user's policy. It checks the choices, and reports exceptions as the policy's."""

    def __init__(
        self,
        name: str,
        build: Callable[[], Policy],
        setup: Setup,
        attempt: Attempt,
        referee: Referee,
    ) -> None:
        self._who = f"device {setup.device} ({name})"
        self.referee = referee
        try:
            super().__init__(build(), setup, attempt)
        except (Exception, SystemExit) as error:
            self._fail("before slot 0", error)
        self.shows_state = setup.device < state.MOST_DEVICES and self._has("state")

    def choose(self) -> None:
        try:
            choice = self.policy.choose(self.attempt.slot)
        except (Exception, SystemExit) as error:
            self._fail(f"in slot {self.attempt.slot}", error)
        try:
            self.referee.take(choice, self.attempt)
        except InvalidChoice as wanted:
            self._refuse("choose", choice, str(wanted))

    def observe(self) -> None:
        seen = self.referee.reveal(self.attempt)
        try:
            self.policy.observe(seen)
        except (Exception, SystemExit) as error:
            self._fail(f"in slot {self.attempt.slot}", error)

    def sample(self) -> state.Sample:
        """Only while it `shows_state`."""
        try:
            return state.Sample(state.numbers_of(self.policy.state()))
        except (Exception, SystemExit) as error:
            self.shows_state = False
            name, why = type(self.policy).__name__, f"{type(error).__name__}: {error}"[:200]
            return state.Sample({}, f"{name}.state() is not recorded ({why}). {state.RULE}")
