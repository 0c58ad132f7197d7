"""The two steps that the engine asks of a user's policy. Translation starts from these.

They are `GuardedDecider`'s without its reports. Where the policy or the referee would raise,
translated code gives up, and the interpreter then says what was wrong.
"""

from radio.attempt import Attempt
from testbed.players.deciders import GuardedDecider


def choose(decider: GuardedDecider, attempt: Attempt) -> None:
    decider.referee.take(decider.policy.choose(attempt.slot), attempt)


def observe(decider: GuardedDecider, attempt: Attempt) -> None:
    decider.policy.observe(decider.referee.reveal(attempt))
