"""The built-in policies, indices and occupants, by the names that scenarios use."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple

from policies.baselines import Centralized, Oracle, Random
from policies.indices.brackets import BaseIndex
from policies.indices.scores import KLUCB, UCB, BayesUCB, SlidingKLUCB, Thompson
from policies.lorawan.adr import Adr, AdrServer, NetworkAdr
from policies.lorawan.frugal import Frugal
from policies.lorawan.static import Fixed, Planned
from policies.occupants import FollowingJammer, RotatingGroups
from policies.published.dpe1 import Dpe1
from policies.published.mega import Mega
from policies.published.musical_chairs import MusicalChairs
from policies.published.ranks import TDFS, RhoRand
from policies.published.selfish import Exp3, RandomizedSelfish, Selfish
from policies.published.sic_mmab import SicMmab
from policies.published.top_m import MCTopM, RandTopM
from policies.seats.ack_seats import AckSeats
from policies.seats.seats import Seats


class Entry(NamedTuple):
    """A policy's class, with what it needs and allows. Other code asks this, never its name."""

    build: Callable[..., Any]
    summary: str
    needs: str = "ack"
    """The least feedback with which it works."""
    indexed: bool = False
    """Whether it takes an index as its second argument."""
    channel_each: bool = False
    """Whether it seeks a channel for each device, and so needs M ≤ K."""
    spare_channel: bool = False
    """Whether it needs M < K."""
    told_m: bool = False
    """Whether it relies on `setup.devices`."""
    m_is_optional: bool = False
    """Whether its parameter `told_m = false` frees it from that, and from needing M ≤ K."""
    told: Literal["plan", "turn", "link", None] = None
    """What else it is told: which channel to use when, its place in each round, or its SNR."""
    signals: bool = False
    """Whether it sends messages as collisions, and so needs all devices to follow it always."""
    pooled: bool = False
    """Whether all devices share one learner, which only the simulator can arrange."""
    sits_fast: bool = False
    """Whether it ignores collisions on its seat, unless its parameter `unseat_after` is set."""
    acts: bool = False
    """Whether it chooses its spreading factor. It then takes an `Uplink`, and returns `Choice`s."""
    adapts: bool = False
    """Whether it reads the SNR, and may then use any spreading factor."""
    server: Callable[..., Any] | None = None
    """Its half in the gateway, if it has one. That is built as the policy is."""
    explores: bool = True
    """Whether some choices are made to learn. A packet that asks for no ACK is spared those."""
    confirms: bool = False
    """Whether it decides for itself which packets ask for an ACK."""
    uses_acks: bool = True
    to_explore_less: str = ""
    """Advice for a run that is shorter than the policy's `random_attempts()`."""
    compared_as: tuple[str, ...] = ("",)
    """The parameters with which it enters `airbandit compare`."""
    listens: bool = False
    """Of an occupant: whether it is told where it heard devices."""


_top_m = partial(Entry, needs="sensing", indexed=True, channel_each=True, told_m=True)
_seats = partial(Entry, told_m=True, m_is_optional=True, compared_as=("", ",told_m=false"))
_signalling = partial(Entry, needs="full", channel_each=True, signals=True)
_static = partial(Entry, explores=False, uses_acks=False)
_adaptive = partial(Entry, acts=True, adapts=True, explores=False)

POLICIES = {
    "mctopm": _top_m(
        MCTopM,
        "sits on one of the M best channels",
        sits_fast=True,
        compared_as=("", ",unseat_after=5", ",index=sliding-klucb"),
    ),
    "randtopm": _top_m(RandTopM, "redraws among the M best on a collision"),
    "rhorand": _top_m(RhoRand, "aims at a random rank among the M best"),
    "selfish": Entry(Selfish, "takes the best index, learnt from ACKs", indexed=True),
    "randomized-selfish": Entry(RandomizedSelfish, "Selfish, with noise", indexed=True),
    "musical-chairs": Entry(
        MusicalChairs,
        "explores, then keeps a seat",
        "sensing",
        channel_each=True,
        to_explore_less="Give a smaller t0",
        compared_as=(",t0=500",),  # its theorem's T0 outlasts those runs
    ),
    "mega": Entry(
        Mega,
        "epsilon-greedy with collision back-off",
        "sensing",
        to_explore_less="Lower c, raise d",
    ),
    "tdfs": _top_m(TDFS, "takes turns on the M best", told="turn", explores=False),
    "seats": _seats(Seats, "keeps a seat, and seldom visits other channels", "sensing"),
    "ack-seats": _seats(AckSeats, "Seats, learnt from ACKs"),
    "sic-mmab": _signalling(SicMmab, "pools all counts, sent as collisions"),
    "dpe1": _signalling(Dpe1, "one leader explores, and signals swaps", spare_channel=True),
    "exp3": Entry(Exp3, "exponential weights on ACKs"),
    "random": _static(Random, "chooses uniformly: slotted ALOHA"),
    "frugal": _adaptive(
        Frugal, "learns spreading factor and channels from few ACKs", confirms=True
    ),
    "network-adr": _adaptive(
        NetworkAdr,
        "LoRaWAN's rule for spreading factor and power, run by the gateway",
        server=AdrServer,
        uses_acks=False,
        compared_as=(",confirm=0",),
    ),
    "adr": _adaptive(Adr, "that rule, run by the device on its ACKs"),
    "planned": _static(
        Planned,
        "is told its link, and takes the spreading factor that suits it",
        acts=True,
        told="link",
        compared_as=(",confirm=0",),
    ),
    "fixed": _static(Fixed, "one spreading factor, on any channel", acts=True),
    "oracle": _static(Oracle, "is told the best channels", channel_each=True, told="plan"),
    "centralized": _top_m(Centralized, "one learner for all; simulator only", pooled=True),
}

_USERS_OWN = Entry(object, "")


def entry_of(name: str) -> Entry:
    """Return a built-in policy's entry. For any other name, return one that asks for nothing."""
    return POLICIES.get(name, _USERS_OWN)


INDICES: dict[str, Callable[..., BaseIndex]] = {
    "klucb": KLUCB,
    "ucb": UCB,
    "thompson": Thompson,
    "bayes-ucb": BayesUCB,
    "sliding-klucb": SlidingKLUCB,
}

DEFAULT_INDEX = "klucb"

OCCUPANTS = {
    "follower": Entry(
        FollowingJammer, "jams the channel on which it last heard a device", listens=True
    ),
    "rotating": Entry(RotatingGroups, "leaves one group of channels free, and then the next"),
}
