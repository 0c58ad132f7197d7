"""Build a device's player from its briefing, identically for the radio and for the simulator."""

import copy
from functools import partial
from typing import Any

import numpy as np

from policies.catalogue import DEFAULT_INDEX, INDICES, POLICIES
from policies.indices.brackets import BaseIndex
from policies.indices.thrift import Thrifty
from policies.interface import Setup
from radio.attempt import Attempt, power_share
from radio.streams import Role, stream
from radio.traffic import NEVER, Traffic
from testbed.players.briefing import Briefing
from testbed.players.deciders import ActionDecider, GuardedDecider, MenuDecider, PolicyDecider
from testbed.players.menu import Menu
from testbed.players.meter import Meter
from testbed.players.player import Player
from testbed.scenario.rules.parameters import own
from testbed.user_code import loader

_UNUSED = np.random.default_rng(0)


def stream_of(briefing: Briefing, role: Role, needed: bool = True) -> np.random.Generator:
    """Seeding costs as much as 400 decisions, so skip it for a stream that decides nothing."""
    return stream(briefing.seed, briefing.repetition, role, briefing.device) if needed else _UNUSED


def _setup(briefing: Briefing) -> Setup:
    setup = Setup(
        briefing.channels * len(briefing.combinations),
        briefing.most_devices,
        briefing.device,
        briefing.slots,
        briefing.feedback,
        stream_of(briefing, Role.POLICY),
    )
    if briefing.spreading_factors:
        setup.spreading_factors = briefing.spreading_factors
    return setup


def _attempt(briefing: Briefing) -> Attempt:
    factor, airtime = briefing.group.spreading_factor or 0, briefing.airtime
    burst_ms = airtime.burst_ticks[factor] * airtime.tick_ms
    return Attempt(0, briefing.device, spreading_factor=factor, burst_ms=burst_ms)


def _menu(briefing: Briefing) -> Menu:
    return Menu(briefing.channels, briefing.combinations)


def build_player(
    briefing: Briefing, together: dict[str, Any] | None = None, own: GuardedDecider | None = None
) -> Player:
    """`together` is the same for all of a simulation's devices, so that they can learn as one.
    `own` is the user's policy, if that is built already."""
    decider: PolicyDecider
    if briefing.code is None:
        setup, attempt = _setup(briefing), _attempt(briefing)
        policy = _built_in(briefing, setup, {} if together is None else together)
        if briefing.group.choose_among:
            decider = MenuDecider(policy, setup, attempt, _menu(briefing))
        else:
            kind = ActionDecider if POLICIES[briefing.group.policy].acts else PolicyDecider
            decider = kind(policy, setup, attempt)
    else:
        decider = own or build_guarded(briefing)
    starts = stream_of(briefing, Role.STARTS, briefing.airtime.span_ticks > 0)
    return Player(decider, build_traffic(briefing), decider.attempt, briefing.airtime, starts)


def build_guarded(briefing: Briefing) -> GuardedDecider:
    group, setup = briefing.group, _setup(briefing)
    cls = loader.find(group.policy, briefing.code).build
    make = partial(cls, setup, **copy.deepcopy(group.params))
    meter, menu = Meter(briefing.costs), _menu(briefing)
    any_power = not (group.choose_among and group.choose_among.power_db)
    return GuardedDecider(group.policy, make, setup, _attempt(briefing), menu, meter, any_power)


def _built_in(briefing: Briefing, setup: Setup, together: dict[str, Any]) -> Any:
    group, entry = briefing.group, POLICIES[briefing.group.policy]
    if briefing.plan is not None:
        return entry.build(briefing.plan)
    indices = [_index(briefing, setup)] if entry.indexed else []
    if briefing.turn is not None:
        setup = setup._replace(device=briefing.turn)
    policy = entry.build(setup, *indices, **own(entry.build, group.params))
    if entry.acts:
        policy.start_at(group.spreading_factor)
        policy.bandwidth_db = briefing.bandwidth_db
    if entry.pooled:
        policy.learn_with(together.setdefault("first", policy))
    return policy


def _index(briefing: Briefing, setup: Setup) -> BaseIndex:
    group = briefing.group
    build = INDICES[group.index or DEFAULT_INDEX]
    index = build(setup, **own(build, group.params))
    if group.params.get("energy_weight"):
        index = Thrifty(setup, index, _costs_uj(briefing), **own(Thrifty, group.params))
    index.many_ties = group.choose_among is not None
    return index


def _costs_uj(briefing: Briefing) -> list[float]:
    """Of sending with each choice, without retuning."""
    meter, airtime = Meter(briefing.costs), briefing.airtime
    costs = (
        meter.spend(0, True, airtime.burst_ticks[factor] * airtime.tick_ms, power_share(power_db))
        for factor, power_db in briefing.combinations
    )
    return [cost for cost in costs for _ in range(briefing.channels)]


def build_traffic(briefing: Briefing) -> Traffic:
    group = briefing.group
    return Traffic(
        stream_of(briefing, Role.TRAFFIC, group.activity < 1 or group.backoff_slots > 0),
        activity=group.activity,
        join=group.join,
        leave=NEVER if group.leave is None else group.leave,
        retries=group.retries,
        backoff_slots=group.backoff_slots,
        rest_slots=briefing.airtime.rest_slots[group.spreading_factor or 0],
    )
