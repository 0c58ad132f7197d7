"""When a device wakes: arrivals, retransmission, back-off and the duty cycle."""

import math

from numpy.random import Generator

NEVER = 2**62


class Traffic:
    """A device's one-packet buffer. While it holds a packet, no new one arrives.

    `due` is the next slot in which the device acts, and `arrival` the slot in which the packet
    that it will then hold arrived. Jumping from one to the next makes sleep cost nothing.
    """

    def __init__(
        self,
        rng: Generator,
        *,
        activity: float = 1.0,
        join: int = 0,
        leave: int = NEVER,
        retries: int = 0,
        backoff_slots: int = 0,
        rest_slots: int = 1,
    ) -> None:
        """`rest_slots` is the least distance between two bursts that the duty cycle allows."""
        self.rng = rng
        self.log_idle = math.log1p(-activity) if activity < 1 else 0.0
        self.leave = leave
        self.retries = retries
        self.backoff_slots = backoff_slots
        self.rest_slots = rest_slots
        self.failures = 0
        self.arrival = join + self.idle_slots()
        self.due = NEVER
        self.wake(self.arrival)

    def idle_slots(self) -> int:
        """Draw the geometric number of slots that pass with no packet."""
        if self.log_idle == 0.0:
            return 0
        return int(min(math.log(1.0 - self.rng.random()) / self.log_idle, 1e18))

    def wake(self, slot: int) -> None:
        self.due = slot if slot < self.leave else NEVER

    def postpone(self, slot: int, transmitted: bool) -> None:
        """Keep the packet at no cost: the policy stayed silent, or the radio had a fault."""
        self.wake(slot + (self.rest_slots if transmitted else 1))

    def attempted(self, slot: int, transmitted: bool, acked: bool, confirm: bool = True) -> None:
        """Settle an attempt. Finding the channel busy fails it, as a missing ACK does."""
        # No branch asks `acked` or `transmitted` alone: a processor cannot foresee either.
        if acked | (transmitted & (not confirm)) | (self.failures == self.retries):
            self.failures = 0
            self.arrival = ready = slot + 1 + self.idle_slots()
        else:
            self.failures += 1
            ready = slot + 1 + int(self.rng.random() * (self.backoff_slots + 1))
        rested = slot + self.rest_slots if transmitted else slot
        self.wake(max(ready, rested))
