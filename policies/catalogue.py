"""The built-in policies and indices, by the names that scenarios use."""

from collections.abc import Callable
from typing import Any, NamedTuple

from policies.ack_seats import AckSeats
from policies.adr import Adr, Fixed
from policies.baselines import Centralized, Oracle, Random
from policies.brackets import Index
from policies.dpe1 import Dpe1
from policies.indices import KLUCB, UCB, BayesUCB, SlidingKLUCB, Thompson
from policies.mega import Mega
from policies.musical_chairs import MusicalChairs
from policies.ranks import TDFS, RhoRand
from policies.seats import Seats
from policies.selfish import Exp3, RandomizedSelfish, Selfish
from policies.sic_mmab import SicMmab
from policies.top_m import MCTopM, RandTopM


class Entry(NamedTuple):
    build: Callable[..., Any]
    summary: str
    needs: str = "ack"
    """The least feedback with which it works."""
    indexed: bool = False
    channel_each: bool = False
    """Whether it seeks a channel for each device, and so needs M ≤ K."""
    acts: bool = False
    """Whether it returns `Action`s, and reads the SNR."""


POLICIES = {
    "mctopm": Entry(MCTopM, "sits on one of the M best channels", "sensing", True, True),
    "randtopm": Entry(RandTopM, "redraws among the M best on a collision", "sensing", True, True),
    "rhorand": Entry(RhoRand, "aims at a random rank among the M best", "sensing", True, True),
    "selfish": Entry(Selfish, "takes the best index, learnt from ACKs", indexed=True),
    "randomized-selfish": Entry(RandomizedSelfish, "Selfish, with noise", indexed=True),
    "musical-chairs": Entry(MusicalChairs, "explores, then keeps a seat", "sensing", False, True),
    "mega": Entry(Mega, "epsilon-greedy with collision back-off", "sensing"),
    "tdfs": Entry(TDFS, "takes turns on the M best", "sensing", True, True),
    "seats": Entry(Seats, "keeps a seat, and seldom visits other channels", "sensing"),
    "ack-seats": Entry(AckSeats, "Seats, learnt from ACKs"),
    "sic-mmab": Entry(SicMmab, "pools all counts, sent as collisions", "full", channel_each=True),
    "dpe1": Entry(Dpe1, "one leader explores, and signals swaps", "full", channel_each=True),
    "exp3": Entry(Exp3, "exponential weights on ACKs"),
    "random": Entry(Random, "chooses uniformly: slotted ALOHA"),
    "adr": Entry(Adr, "LoRaWAN's rule for spreading factor and power", acts=True),
    "fixed": Entry(Fixed, "one spreading factor, on any channel", acts=True),
    "oracle": Entry(Oracle, "is told the best channels", channel_each=True),
    "centralized": Entry(Centralized, "one learner for all; simulator only", "sensing", True, True),
}

INDICES: dict[str, Callable[..., Index]] = {
    "klucb": KLUCB,
    "ucb": UCB,
    "thompson": Thompson,
    "bayes-ucb": BayesUCB,
    "sliding-klucb": SlidingKLUCB,
}

DEFAULT_INDEX = "klucb"
