"""The rule of a slot, which a device's process and the simulator both follow.

A device that is due chooses a channel, or stays silent and keeps its packet. If it can sense, it
sends only on a channel that seems free. Then it is taught, and its packet is settled; unless a
radio had a fault, which says nothing about the channel. A device that chose only to sense is taught
what it heard, meets nobody, and keeps its packet. A packet that asks for no ACK teaches nothing.
"""

from typing import Protocol

from numpy.random import Generator

from radio.airtime import Airtime
from radio.attempt import NONE, Attempt
from radio.traffic import Traffic
from testbed.players.rationing import Rationer


class Decider(Protocol):
    """What stands between a policy and the record of its attempt."""

    def choose(self) -> None:
        """Put the policy's action, if it has one, into the attempt. To sense alone, take out the
        packet."""

    def observe(self) -> None:
        """Teach the policy what it may know of the attempt."""


class Player:
    """One device's policy and traffic, playing slot after slot.

    Its caller stands for the radio. That says what was sensed, and fills in the rest of `attempt`.
    """

    def __init__(
        self,
        decider: Decider,
        traffic: Traffic,
        attempt: Attempt,
        airtime: Airtime,
        starts: Generator,
        rationer: Rationer,
        acts: bool,
    ) -> None:
        """`acts` says whether the policy may choose more than a channel."""
        self.rationer = rationer
        self.rations = rationer.share < 1
        self.airtime = airtime
        self.varies = airtime.varies
        self.is_simple = not (acts or self.rations or self.varies)
        """Then all its bursts are alike and ask for ACKs, which saves the simulator some steps."""
        self.starts = starts
        self.decider = decider
        self.traffic = traffic
        self.attempt = attempt

    def begin(self, slot: int) -> bool:
        """Return whether the device chose a channel. If so, `finish` or `forgo` must follow."""
        attempt = self.attempt
        attempt.slot = slot
        attempt.channel = attempt.sensed_free = attempt.packet = NONE
        attempt.collided = attempt.transmitted = attempt.acked = False
        if self.traffic.due != slot:
            return False
        attempt.packet = self.traffic.arrival
        self.decider.choose()
        if attempt.channel == NONE:
            attempt.packet = NONE
            self.traffic.postpone(slot, False)
            return False
        if not self.is_simple:
            attempt.confirm = attempt.wanted_confirm != 0 or attempt.packet == NONE
            if self.rations and attempt.wanted_confirm == NONE and attempt.packet != NONE:
                self.rationer.ration(attempt)
            if self.varies:
                self.place()
        return True

    def place(self) -> None:
        """Give the burst its length and its start, and the rest after it."""
        attempt, airtime = self.attempt, self.airtime
        ticks = airtime.burst_ticks[attempt.spreading_factor]
        attempt.burst_ms = ticks * airtime.tick_ms
        attempt.cause = attempt.window = attempt.command = 0
        attempt.listen_ms = 0.0
        if airtime.span_ticks > 0:
            room = airtime.span_ticks - ticks
            if attempt.wanted_start < 0.0:
                later = int(self.starts.random() * (room + 1))
            else:
                later = int(attempt.wanted_start * room + 0.5)
            attempt.start_ms = (airtime.first_tick + later) * airtime.tick_ms
        self.traffic.rest_slots = airtime.rest(attempt.spreading_factor, attempt.start_ms)

    def sends(self, sensed_free: int) -> bool:
        """Given 1 for free, 0 for busy, or NONE by a device that does not sense."""
        self.attempt.sensed_free = sensed_free
        return (sensed_free != 0) & (self.attempt.packet != NONE)

    def finish(self) -> None:
        attempt = self.attempt
        if not self.is_simple:
            factor = attempt.spreading_factor
            attempt.listen_ms = self.airtime.listen_ms(factor, attempt.window, attempt.command)
            if self.rations and attempt.acked:
                self.rationer.credit(attempt)
        if attempt.confirm or attempt.command:
            self.decider.observe()
        if attempt.packet == NONE:
            self.traffic.postpone(attempt.slot, False)
        else:
            self.traffic.attempted(
                attempt.slot, attempt.transmitted, attempt.acked, attempt.confirm
            )

    def forgo(self) -> None:
        """After a fault: teach nothing, and keep the packet."""
        self.traffic.postpone(self.attempt.slot, self.attempt.transmitted)
