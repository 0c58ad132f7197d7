"""What a decider does for a user's policy, written to be translated. It may give up on any choice
that is out of the ordinary, since the interpreted decider then says what is wrong with it."""

from typing import Any

import numpy as np

from policies.interface import ACK, Action, heard, observation
from radio.attempt import NO_SNR, NONE, Attempt, power_share
from testbed.players.deciders import GuardedDecider
from testbed.scenario.model import LOWEST_POWER_DB
from testbed.simulator.native.packing import layout_of
from testbed.simulator.translator.prelude import peek, peek_real, poke, poke_real, require

ATTEMPT = layout_of(Attempt(0, 0))
SLOT, CHANNEL, SENSED_FREE, TRANSMITTED, ACKED, COLLIDED, PACKET = map(
    ATTEMPT.names.index,
    ("slot", "channel", "sensed_free", "transmitted", "acked", "collided", "packet"),
)
FACTOR, POWER, BURST, SNR = map(
    ATTEMPT.names.index, ("spreading_factor", "power_db", "burst_ms", "snr_db")
)


class Seat:
    def __init__(self, decider: GuardedDecider) -> None:
        self.policy, self.meter, self.menu = decider.policy, decider.meter, decider.menu
        self.feedback, self.channels = decider.feedback, decider.channels
        self.factors = sum(1 << factor for factor in decider.factors)
        self.any_power = decider.any_power
        self.is_plain = not decider.attempt.spreading_factor and decider.menu.powers_db == [0.0]


def choose(seat: Seat, attempt: int) -> None:
    """`attempt` is the address of the engine's packed record."""
    choice = seat.policy.choose(peek(attempt, SLOT))
    if choice is None:
        return
    if type(choice) is not Action:
        take(seat, attempt, choice)
        return
    take(seat, attempt, choice.channel)
    power, factor = choice.power_db, choice.spreading_factor
    require(type(power) is not bool and isinstance(power, (int, float, np.integer)))
    require(LOWEST_POWER_DB <= power <= 0 and isinstance(choice.send, (bool, np.bool_)))
    if factor is not None:
        require(0 <= factor < 16 and (seat.factors >> factor) & 1 == 1)
        poke(attempt, FACTOR, factor)
    if not choice.send:
        require(seat.feedback != ACK)
        poke(attempt, PACKET, NONE)
    elif power != 0:
        require(seat.any_power)
        poke_real(attempt, POWER, power)


def take(seat: Seat, attempt: int, choice: Any) -> None:
    require(type(choice) is not bool and 0 <= choice < seat.channels)
    poke(attempt, CHANNEL, choice)  # which takes only whole numbers
    menu = seat.menu
    menu.chosen = peek(attempt, CHANNEL)
    if not seat.is_plain or peek_real(attempt, POWER) != 0.0:
        combination = menu.chosen // menu.real_channels
        poke(attempt, CHANNEL, menu.chosen - combination * menu.real_channels)
        poke(attempt, FACTOR, menu.factors[combination])
        poke_real(attempt, POWER, menu.powers_db[combination])


def observe(seat: Seat, attempt: int) -> None:
    number, sent = seat.menu.chosen, peek(attempt, TRANSMITTED) != 0
    acked, shared = peek(attempt, ACKED) != 0, peek(attempt, COLLIDED) != 0
    if peek(attempt, PACKET) == NONE:
        seen = heard(peek(attempt, SLOT), number, peek(attempt, SENSED_FREE) == 1)
    else:
        seen = observation(seat.feedback, peek(attempt, SLOT), number, sent, acked, shared)
    power_db, snr_db = peek_real(attempt, POWER), peek_real(attempt, SNR)
    power = 1.0 if power_db == 0.0 else power_share(power_db)
    seen.energy_uj = seat.meter.spend(
        peek(attempt, CHANNEL), sent, peek_real(attempt, BURST), power
    )
    if acked and snr_db != NO_SNR:
        seen.snr_db = snr_db
    seat.policy.observe(seen)
