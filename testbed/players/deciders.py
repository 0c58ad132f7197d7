"""Ask a policy for its action, and show it what came of that, through the attempt's record."""

import operator
import traceback
from collections.abc import Callable
from typing import NoReturn

from policies.interface import FEEDBACK_LEVELS, Action, Policy, Setup, observation
from radio.attempt import NONE, Attempt
from testbed.core.errors import PolicyError


class PolicyDecider:
    """The policy itself never sees the record, which in the simulator holds the truth."""

    def __init__(self, policy: Policy, setup: Setup, attempt: Attempt) -> None:
        self.policy = policy
        self.feedback = FEEDBACK_LEVELS.index(setup.feedback)
        self.attempt = attempt

    def choose(self) -> None:
        channel = self.policy.choose(self.attempt.slot)
        if channel is not None:
            self.take(Action(channel + 0))  # to numba, this turns an optional number into a number

    def take(self, action: Action) -> None:
        self.attempt.channel = action.channel

    def observe(self) -> None:
        a = self.attempt
        self.policy.observe(
            observation(self.feedback, a.slot, a.channel, a.transmitted, a.acked, a.collided)
        )


class GuardedDecider(PolicyDecider):
    """For a user's policy: checks its choices, and reports its exceptions as its own."""

    def __init__(
        self, name: str, build: Callable[[], Policy], setup: Setup, attempt: Attempt
    ) -> None:
        self._who = f"device {setup.device} ({name})"
        self._channels = setup.channels
        try:
            super().__init__(build(), setup, attempt)
        except (Exception, SystemExit) as error:
            self._fail("before slot 0", error)

    def choose(self) -> None:
        slot = self.attempt.slot
        try:
            choice = self.policy.choose(slot)
        except (Exception, SystemExit) as error:
            self._fail(f"in slot {slot}", error)
        if choice is None:
            return
        try:
            channel = NONE if isinstance(choice, bool) else operator.index(choice)
        except TypeError:
            channel = NONE
        if not 0 <= channel < self._channels:
            code = getattr(self.policy.choose, "__code__", None)
            where = f' (File "{code.co_filename}", line {code.co_firstlineno})' if code else ""
            raise PolicyError(
                f"{self._who} chose {choice!r} in slot {slot}. Make choose{where} return a whole "
                f"number from 0 to {self._channels - 1}, or None to stay silent."
            )
        self.take(Action(channel))

    def observe(self) -> None:
        try:
            super().observe()
        except (Exception, SystemExit) as error:
            self._fail(f"in slot {self.attempt.slot}", error)

    def _fail(self, when: str, error: BaseException) -> NoReturn:
        frames = error.__traceback__
        while frames and frames.tb_frame.f_globals is globals():
            frames = frames.tb_next
        lines = traceback.format_exception(type(error), error, frames)
        raise PolicyError(f"{self._who} failed {when}:\n{''.join(lines).rstrip()}") from None
