"""How a seated device notices that the channels have changed, or that a peer has left."""

import math

from policies.interface import require
from policies.seats.seating import LONG_RUN, NOWHERE

SLIGHT_CHANGE = 0.1
"""The watch ignores a change of rate smaller than this."""

ALARM_VARIANCES = 80.0
LEAST_VARIANCE = 0.03
"""With ALARM_VARIANCES, this keeps false alarms rare at every rate, also near 0 and 1."""

PRIOR_FLIPS = 3.0
"""Slots count as independent until a few flips have failed to come."""

TRIES_KEPT = 2.0
"""After an alarm, what was learnt is only a hint of where to look first."""

PATROL_SLOTS = 1500.0
PATROL_GROWTH = 0.2
"""The wait grows with t, so patrols cost regret as log t."""

REVIEW_SLOTS = 32
"""Short beside any wait, and long enough that reviews take little time."""


class Watch:
    """Notices that the seat's rate of success has changed, by a two-sided CUSUM test."""

    def __init__(self) -> None:
        self.channel = NOWHERE
        self.won = False
        self.surplus = 0.0
        self.deficit = 0.0
        self.flips = PRIOR_FLIPS
        self.expected_flips = PRIOR_FLIPS

    def freshness(self) -> float:
        """The chance that a slot is drawn afresh: 1 − persistence. Bursts are no change."""
        return min(1.0, self.flips / self.expected_flips)

    def alarmed(self, seat: int, won: bool, rate: float) -> bool:
        """Take in an outcome on the seat, where `rate` is expected."""
        flipped, self.won = won != self.won, won
        if seat != self.channel:
            self.channel = seat
            self.surplus = self.deficit = 0.0
            return False
        variance = rate * (1.0 - rate)
        self.flips += flipped
        self.expected_flips += 2.0 * variance
        self.surplus = max(0.0, self.surplus + won - rate - SLIGHT_CHANGE)
        self.deficit = max(0.0, self.deficit + rate - won - SLIGHT_CHANGE)
        inflation = 2.0 / self.freshness() - 1.0  # of the variance of a sum of bursty slots
        limit = ALARM_VARIANCES * (variance + LEAST_VARIANCE) * inflation
        if max(self.surplus, self.deficit) <= limit:
            return False
        self.surplus = self.deficit = 0.0
        return True


class Patrol:
    """Schedules new tries of better channels on which a frame once failed, since the device that
    sat there may have left.

    Each try that finds the peer costs both a slot. So the wait is shortest where there is most to
    gain, and for the device on the worst seat, whose move ends the matter.
    """

    def __init__(self, channels: int, devices: int, pace: float) -> None:
        require(0 <= pace <= 100, "patrol must be from 0 (never) to 100")
        self.channels = channels
        self.devices = devices
        """M, or 0 if it is unknown."""
        self.pace = float(pace)
        self.failed_at = [0] * channels
        self.gain = [0.0] * channels
        """Each channel's hoped-for lead over the seat, which the policy gives for a review."""
        self.target = NOWHERE

    def reviews(self, t: int) -> bool:
        return self.target != NOWHERE or t % REVIEW_SLOTS == 0

    def overdue(self, t: int, seat: int) -> int:
        """The channel to try. It stays overdue until a frame fails there, or its gain is gone."""
        self.gain[seat] = 0.0
        better = 0
        for k in range(self.channels):
            better += self.gain[k] > 0.0
        place_from_last = max(1, self.devices - better)
        wait = (PATROL_SLOTS + PATROL_GROWTH * t) * place_from_last**2
        if t > LONG_RUN:  # fewer patrols pay for the wider draws
            wait *= 2.0
        self.target = NOWHERE
        for k in range(self.channels):
            urge = self.pace * (t - self.failed_at[k]) * math.sqrt(max(0.0, self.gain[k]))
            if self.failed_at[k] > 0 and urge > wait:
                self.target = k
                break
        return self.target
