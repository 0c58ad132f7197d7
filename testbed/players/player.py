"""The rule of a slot, which a device's process and the simulator both follow.

A device that is due chooses a channel, or stays silent and keeps its packet. If it can sense, it
sends only on a channel that seems free. Then it is taught, and its packet is settled; unless a
radio had a fault, which says nothing about the channel. A device that chose only to sense is taught
what it heard, meets nobody, and keeps its packet.
"""

from typing import Protocol

from radio.attempt import NONE, Attempt
from radio.traffic import Traffic


class Decider(Protocol):
    def choose(self) -> None:
        """Put the policy's action, if it has one, into the attempt. To sense alone, take out the
        packet."""

    def observe(self) -> None:
        """Teach the policy what it may know of the attempt."""


class Player:
    """Its caller is the radio: that says what was sensed, and fills in the rest of `attempt`."""

    def __init__(self, decider: Decider, traffic: Traffic, attempt: Attempt) -> None:
        self.decider = decider
        self.traffic = traffic
        self.attempt = attempt

    def begin(self, slot: int) -> bool:
        """Return whether the device chose a channel. If so, `finish` or `forgo` must follow."""
        attempt = self.attempt
        attempt.slot = slot
        attempt.channel = attempt.sensed_free = attempt.packet = NONE
        attempt.collided = attempt.transmitted = attempt.acked = False
        attempt.power_db = 0.0
        if self.traffic.due != slot:
            return False
        attempt.packet = self.traffic.arrival
        self.decider.choose()
        if attempt.channel == NONE:
            attempt.packet = NONE
            self.traffic.postpone(slot, False)
            return False
        return True

    def sends(self, sensed_free: int) -> bool:
        """Given 1 for free, 0 for busy, or NONE by a device that does not sense."""
        self.attempt.sensed_free = sensed_free
        return (sensed_free != 0) & (self.attempt.packet != NONE)

    def finish(self) -> None:
        attempt = self.attempt
        self.decider.observe()
        if attempt.packet == NONE:
            self.traffic.postpone(attempt.slot, False)
        else:
            self.traffic.attempted(attempt.slot, attempt.transmitted, attempt.acked)

    def forgo(self) -> None:
        """After a fault: teach nothing, and keep the packet."""
        self.traffic.postpone(self.attempt.slot, self.attempt.transmitted)
