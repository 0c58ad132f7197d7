"""What a decider does for a user's policy, written to be translated. It may give up on any choice
that is out of the ordinary, since the interpreted decider then says what is wrong with it."""

import numpy as np

from policies.interface import ACK, Action, heard, observation
from radio.attempt import NONE, Attempt
from testbed.players.deciders import GuardedDecider
from testbed.simulator.native.packing import layout_of
from testbed.simulator.translator.prelude import peek, poke, require

ATTEMPT = layout_of(Attempt(0, 0))
SLOT, CHANNEL, SENSED_FREE, TRANSMITTED, ACKED, COLLIDED, PACKET = map(
    ATTEMPT.names.index,
    ("slot", "channel", "sensed_free", "transmitted", "acked", "collided", "packet"),
)


class Seat:
    def __init__(self, decider: GuardedDecider) -> None:
        self.policy, self.meter = decider.policy, decider.meter
        self.feedback, self.channels = decider.feedback, decider.channels


def choose(seat: Seat, attempt: int) -> None:
    """`attempt` is the address of the engine's packed record."""
    choice = seat.policy.choose(peek(attempt, SLOT))
    if choice is None:
        return
    if type(choice) is Action:
        power = choice.power_db
        require(type(power) is not bool and isinstance(power, (int, float)) and power == 0)
        require(choice.spreading_factor is None and isinstance(choice.send, (bool, np.bool_)))
        if not choice.send:
            require(seat.feedback != ACK)
            poke(attempt, PACKET, NONE)
        take(seat, attempt, choice.channel)
    else:
        take(seat, attempt, choice)


def take(seat: Seat, attempt: int, channel: object) -> None:
    require(type(channel) is not bool and 0 <= channel < seat.channels)  # type: ignore[operator]
    poke(attempt, CHANNEL, channel)


def observe(seat: Seat, attempt: int) -> None:
    channel, sent = peek(attempt, CHANNEL), peek(attempt, TRANSMITTED) != 0
    acked, shared = peek(attempt, ACKED) != 0, peek(attempt, COLLIDED) != 0
    if peek(attempt, PACKET) == NONE:
        seen = heard(peek(attempt, SLOT), channel, peek(attempt, SENSED_FREE) == 1)
    else:
        seen = observation(seat.feedback, peek(attempt, SLOT), channel, sent, acked, shared)
    seen.energy_uj = seat.meter.spend(channel, sent, 1.0)
    seat.policy.observe(seen)
