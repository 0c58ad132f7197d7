"""What a gateway with limits makes of a period's bursts.

The simulator compiles this, and the gateway's process runs it on the frames that it decoded.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from radio.airtime import NO_WINDOWS, ReceiveWindow
from radio.arrays import sort_by
from radio.attempt import ACK_DROPPED, NO_DEMODULATOR, SENDING, TOUCH_MS, Attempt


class Steering(Protocol):
    """A policy's half in the gateway, for one device."""

    def command(self, spreading_factor: int, status: int, snr_db: float) -> int:
        """Return what to send down after an uplink, or 0 for nothing."""


class Downlinks:
    """The gateway's latest and coming transmissions in one receive window."""

    def __init__(self, window: ReceiveWindow, memory_ms: float) -> None:
        """It keeps at least those of the last `memory_ms`."""
        self.window = window
        self.open_ms = 0.0
        """When the duty cycle next allows one."""
        self.count = 0
        self.room = 2 + int(memory_ms * window.duty_cycle / (min(window.ack_ms) or 1.0))
        self.starts_ms, self.ends_ms = np.zeros((2, self.room))

    def add(self, start_ms: float, length_ms: float) -> None:
        self.open_ms = start_ms + length_ms / self.window.duty_cycle
        self.starts_ms[self.count % self.room] = start_ms
        self.ends_ms[self.count % self.room] = start_ms + length_ms
        self.count += 1

    def overlap(self, start_ms: float, end_ms: float) -> bool:
        for number in range(self.count - 1, max(self.count - self.room, 0) - 1, -1):
            if self.ends_ms[number % self.room] <= start_ms + TOUCH_MS:
                return False
            if self.starts_ms[number % self.room] < end_ms - TOUCH_MS:
                return True
        return False


class GatewayRule:
    """Decides which bursts the gateway follows to their end, and which of those it answers.

    `add` each burst of a period that is strong enough to be detected, and then call `serve`. A
    burst comes in marked as decoded if nothing but the gateway's limits stands in its way.
    """

    def __init__(
        self,
        attempts: list[Attempt],
        demodulators: int,
        windows: Sequence[ReceiveWindow],
        period_ms: float,
        longest_ms: float,
        servers: Sequence[Steering | None],
        no_server: Steering,
    ) -> None:
        """`attempts` has each device's record, and `servers` its policy's half in the gateway."""
        self.attempts = attempts
        self.demodulators = demodulators
        self.window_count = len(windows)
        memory_ms = longest_ms + max(window.delay_ms for window in windows or NO_WINDOWS)
        self.downlinks = [Downlinks(window, memory_ms) for window in windows or NO_WINDOWS]
        self.period_ms = period_ms
        self.steers = [server is not None for server in servers]
        self.servers = [server or no_server for server in servers]
        self.origin_ms = 0.0
        self.starts_ms, self.ends_ms = np.zeros((2, len(attempts)))
        """Within the period, by device."""
        self.added, self.waiting = 0, [0] * len(attempts)
        self.busy, self.followed = 0, [0] * len(attempts)
        """The devices that hold a demodulator. The one whose burst ends first comes last."""

    def add(self, attempt: Attempt) -> None:
        self.starts_ms[attempt.device] = attempt.start_ms
        self.ends_ms[attempt.device] = attempt.start_ms + attempt.burst_ms
        self.waiting[self.added] = attempt.device
        self.added += 1

    def serve(self, slot: int) -> None:
        """Go through the beginnings and the ends of the bursts, in order of time."""
        self.origin_ms = slot * self.period_ms
        sort_by(self.waiting, self.added, self.starts_ms)
        begun = 0
        while begun < self.added or self.busy:
            next_ms = self.starts_ms[self.waiting[begun]] if begun < self.added else np.inf
            if self.busy and self.ends_ms[self.followed[self.busy - 1]] <= next_ms + TOUCH_MS:
                self.busy -= 1
                self.end(self.attempts[self.followed[self.busy]])
            else:
                self.begin(self.attempts[self.waiting[begun]])
                begun += 1
        self.added = 0

    def begin(self, attempt: Attempt) -> None:
        """A burst takes a demodulator, and keeps it to its end whatever becomes of it."""
        if self.is_sending(attempt.start_ms, 2 * TOUCH_MS):
            attempt.decoded, attempt.cause = False, SENDING
        elif self.busy == self.demodulators:
            attempt.decoded, attempt.cause = False, NO_DEMODULATOR
        else:
            place, end_ms = self.busy, self.ends_ms[attempt.device]
            while place > 0 and self.ends_ms[self.followed[place - 1]] <= end_ms:
                self.followed[place] = self.followed[place - 1]
                place -= 1
            self.followed[place] = attempt.device
            self.busy += 1

    def end(self, attempt: Attempt) -> None:
        if self.is_sending(attempt.start_ms, attempt.burst_ms):
            attempt.decoded, attempt.cause = False, SENDING
        if not attempt.decoded:
            return
        if self.steers[attempt.device]:
            server = self.servers[attempt.device]
            attempt.command = server.command(
                attempt.spreading_factor, attempt.status, attempt.snr_db
            )
        attempt.acked = attempt.confirm
        if self.window_count and attempt.has_downlink():
            self.book(attempt)

    def book(self, attempt: Attempt) -> None:
        """Send the attempt's downlink in the first window that is open, or drop it."""
        for i in range(self.window_count):
            downlinks = self.downlinks[i]
            start_ms = attempt.start_ms + attempt.burst_ms + downlinks.window.delay_ms
            length_ms = downlinks.window.downlink_ms(attempt.spreading_factor, attempt.command)
            rested = self.origin_ms + start_ms >= downlinks.open_ms - TOUCH_MS
            if rested and not self.is_sending(start_ms, length_ms):
                downlinks.add(self.origin_ms + start_ms, length_ms)
                attempt.window = i + 1
                return
        attempt.lose_downlink()
        if attempt.confirm:
            attempt.cause = ACK_DROPPED

    def is_sending(self, start_ms: float, length_ms: float) -> bool:
        """Whether its one transmitter is on at any time in this stretch of the period."""
        first_ms, found = self.origin_ms + start_ms, False
        for i in range(self.window_count):
            found = found or self.downlinks[i].overlap(first_ms, first_ms + length_ms)
        return found
