"""What the policies that choose a spreading factor are told, answer and have in common."""

from bisect import bisect_right
from typing import NamedTuple

from policies.interface import Setup

AS_THE_GROUP_SAYS = -1

_SF7_SNR_DB, _DB_PER_FACTOR = -7.5, 2.5
"""What a chip needs in its bandwidth, by Semtech's data sheets."""


class Uplink(NamedTuple):
    """What such a policy is told of its link, besides its `Setup`."""

    spreading_factor: int = 0
    """The one that its group names, or 0."""
    bandwidth_db: float = 0.0
    """What the testbed's SNRs, which are over one spacing, lie above those in the bandwidth."""
    snr_db: float = 0.0
    """The link's mean SNR at full power. It is 0 unless the policy's entry says that it is told."""


class Choice(NamedTuple):
    """Such a policy's action, in the form that compiled code can return."""

    channel: int
    spreading_factor: int
    power_db: float
    confirm: int
    """1 to ask for an ACK, 0 not to, or AS_THE_GROUP_SAYS."""
    status: int
    """Five bits that the frame carries to the policy's server."""


class Reading(NamedTuple):
    """What such a policy observes."""

    transmitted: bool
    acked: bool
    snr_db: float
    command: int = 0
    """From the policy's server, or 0."""


class Ladder:
    """The spreading factors on offer, from the quickest up, and the one that is in use."""

    def __init__(self, setup: Setup, uplink: Uplink, first: int = 12) -> None:
        """It starts on the group's spreading factor, or else on the highest up to `first`."""
        self.factors = list(setup.spreading_factors)
        self.top = len(self.factors) - 1
        self.place = max(bisect_right(self.factors, uplink.spreading_factor or first) - 1, 0)
        self.bandwidth_db = uplink.bandwidth_db

    def factor(self) -> int:
        return self.factors[self.place]

    def needed_db(self, place: int) -> float:
        return _SF7_SNR_DB - _DB_PER_FACTOR * (self.factors[place] - 7) + self.bandwidth_db

    def lowest_for(self, snr_db: float, bonus_db: float) -> int:
        """The lowest place that works at this SNR, or the top. Each step over SF7 gets a bonus."""
        for place in range(self.top):
            if self.needed_db(place) <= snr_db + bonus_db * (self.factors[place] - 7):
                return place
        return self.top
