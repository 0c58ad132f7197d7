"""Build a device's player from its briefing, identically for the radio and for the simulator."""

import copy
from functools import partial
from typing import Any

import numpy as np

from policies.baselines import Centralized, Oracle
from policies.catalogue import INDICES, POLICIES
from policies.interface import Policy, Setup
from policies.ranks import TDFS
from radio.attempt import Attempt
from radio.streams import Role, stream
from radio.traffic import NEVER, Traffic
from testbed.players.briefing import Briefing
from testbed.players.deciders import GuardedDecider, PolicyDecider
from testbed.players.meter import Meter
from testbed.players.player import Player
from testbed.plugins import loader
from testbed.scenario.parameters import own

_UNUSED = np.random.default_rng(0)


def stream_of(briefing: Briefing, role: Role, needed: bool = True) -> np.random.Generator:
    """Seeding costs as much as 400 decisions, so skip it for a stream that decides nothing."""
    return stream(briefing.seed, briefing.repetition, role, briefing.device) if needed else _UNUSED


def _setup(briefing: Briefing) -> Setup:
    return Setup(
        briefing.channels,
        briefing.most_devices,
        briefing.device,
        briefing.slots,
        briefing.feedback,
        stream_of(briefing, Role.POLICY),
    )


def build_player(
    briefing: Briefing, together: dict[str, Any] | None = None, own: GuardedDecider | None = None
) -> Player:
    """`together` is the same for all of a simulation's devices, so that they can learn as one.
    `own` is the user's policy, if that is built already."""
    decider: PolicyDecider
    if briefing.code is None:
        setup = _setup(briefing)
        policy = _built_in(briefing, setup, {} if together is None else together)
        decider = PolicyDecider(policy, setup, Attempt(0, briefing.device))
    else:
        decider = own or build_guarded(briefing)
    return Player(decider, build_traffic(briefing), decider.attempt)


def build_guarded(briefing: Briefing, any_power: bool = False) -> GuardedDecider:
    group, setup, attempt = briefing.group, _setup(briefing), Attempt(0, briefing.device)
    cls = loader.find(group.policy, briefing.code).build
    make = partial(cls, setup, **copy.deepcopy(group.params))
    return GuardedDecider(group.policy, make, setup, attempt, Meter(briefing.costs), any_power)


def _built_in(briefing: Briefing, setup: Setup, together: dict[str, Any]) -> Policy:
    group = briefing.group
    build = POLICIES[group.policy].build
    if briefing.plan is not None:
        return Oracle(briefing.plan)
    if group.index is None:
        return build(setup, **group.params)
    index = INDICES[group.index](setup, **own(INDICES[group.index], group.params))
    if build is Centralized:
        policy = Centralized(setup, index)
        policy.learn_with(together.setdefault("first", policy))
        return policy
    if briefing.turn is not None:
        return TDFS(setup._replace(device=briefing.turn), index)
    return build(setup, index, **own(build, group.params))


def build_traffic(briefing: Briefing) -> Traffic:
    group = briefing.group
    return Traffic(
        stream_of(briefing, Role.TRAFFIC, group.activity < 1 or group.backoff_slots > 0),
        activity=group.activity,
        join=group.join,
        leave=NEVER if group.leave is None else group.leave,
        retries=group.retries,
        backoff_slots=group.backoff_slots,
        rest_slots=briefing.rest_slots,
    )
