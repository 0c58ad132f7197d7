"""How long a device's bursts and the gateway's answers last, and where they may lie."""

import math

from msgspec import Struct

ACK_BYTES, COMMAND_BYTES = 12, 17
"""LoRaWAN's bare ACK, and a downlink that also holds a LinkADRReq."""


class ReceiveWindow(Struct, frozen=True):
    """One of the times after an uplink at which the gateway may answer it."""

    delay_ms: float
    duty_cycle: float
    search_ms: list[float]
    """How long a device listens if nothing comes."""
    ack_ms: list[float]
    command_ms: list[float]
    """The three lists are by the uplink's spreading factor."""

    def downlink_ms(self, spreading_factor: int, command: int) -> float:
        return self.command_ms[spreading_factor] if command else self.ack_ms[spreading_factor]


NO_WINDOWS = [ReceiveWindow(0.0, 1.0, [0.0], [0.0], [0.0])]
"""Stands for none, since a compiled list cannot be empty."""


class Airtime(Struct, frozen=True):
    """The lengths of one device's bursts, the rests after them, and the span in which they lie."""

    burst_ticks: list[int]
    rest_slots: list[int]
    """The least distance to the next burst that the duty cycle allows. Both lists are by
    spreading factor, which is 0 on a layer that has none."""
    tick_ms: float
    slot_ticks: int
    first_tick: int
    span_ticks: int
    """With unslotted access, a burst lies anywhere within so many from the first. Else 0."""
    varies: bool
    """Whether one burst may differ from another in its length or its start."""
    window_count: int
    windows: list[ReceiveWindow]

    def rest(self, spreading_factor: int, start_ms: float) -> int:
        """In slots, from a burst to the next. A device also waits until its windows have passed."""
        slots = self.rest_slots[spreading_factor]
        if self.window_count:
            last = self.windows[self.window_count - 1]
            waits_ms = start_ms + last.delay_ms + last.command_ms[spreading_factor]
            ticks = waits_ms / self.tick_ms + self.burst_ticks[spreading_factor] - self.first_tick
            slots = max(slots, math.ceil(ticks / self.slot_ticks - 1e-6))
        return slots

    def listen_ms(self, spreading_factor: int, window: int, command: int) -> float:
        """After an uplink that is answered in this window, counting from 1, or in none."""
        total = 0.0
        for i in range(self.window_count):
            if i + 1 == window:
                return total + self.windows[i].downlink_ms(spreading_factor, command)
            total += self.windows[i].search_ms[spreading_factor]
        return total
