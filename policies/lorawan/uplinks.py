"""What the policies that choose a spreading factor are told, answer and have in common."""

from typing import NamedTuple

from policies.interface import Setup

AS_THE_GROUP_SAYS = -1

_SF7_SNR_DB, _DB_PER_FACTOR = -7.5, 2.5
"""What a chip needs in its bandwidth, by Semtech's data sheets."""


class Uplink(NamedTuple):
    """What such a policy is told of its link, besides its `Setup`."""

    spreading_factor: int
    """The one to start on."""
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

    def __init__(self, setup: Setup, uplink: Uplink) -> None:
        self.factors = list(setup.spreading_factors)
        self.top = len(self.factors) - 1
        self.place = self.factors.index(uplink.spreading_factor)
        self.bandwidth_db = uplink.bandwidth_db

    def factor(self) -> int:
        return self.factors[self.place]

    def needed_db(self, place: int) -> float:
        return _SF7_SNR_DB - _DB_PER_FACTOR * (self.factors[place] - 7) + self.bandwidth_db

    def lowest_for(self, snr_db: float) -> int:
        """The lowest place that works at this SNR, or the top if none does."""
        place = 0
        while place < self.top and self.needed_db(place) > snr_db:
            place += 1
        return place
