"""The two steps that the engine asks of a user's class. Translation starts from these.

They are its guard's, without the reports. Where the class or a check would raise, translated code
gives up, and the interpreter then says what was wrong.
"""

from collections.abc import Callable

from radio.attempt import Attempt
from testbed.players.deciders import GuardedDecider
from testbed.players.occupants import GuardedOccupant


def choose(decider: GuardedDecider, attempt: Attempt) -> None:
    decider.referee.take(decider.policy.choose(attempt.slot), attempt)


def observe(decider: GuardedDecider, attempt: Attempt) -> None:
    decider.policy.observe(decider.referee.reveal(attempt))


def take(decider: GuardedOccupant, attempt: Attempt) -> None:
    decider.take(decider.policy.busy(attempt.slot))


def hear(decider: GuardedOccupant, attempt: Attempt) -> None:
    decider.policy.observe(decider.heard.tolist())


BY_GUARD: dict[type, tuple[Callable[..., None], ...]] = {
    GuardedDecider: (choose, observe),
    GuardedOccupant: (take, hear),
}
