"""Build a device's player from its briefing, identically for the radio and for the simulator."""

import copy
from functools import partial
from typing import Any

import numpy as np

from policies.catalogue import DEFAULT_INDEX, INDICES, POLICIES, entry_of
from policies.indices.brackets import BaseIndex
from policies.indices.thrift import Thrifty
from policies.interface import Setup
from policies.lorawan.adr import AdrServer
from policies.lorawan.uplinks import Uplink
from radio.attempt import Attempt
from radio.streams import Role, stream
from radio.traffic import NEVER, Traffic
from testbed.players.actions import Referee
from testbed.players.agents import AgentDecider, Board
from testbed.players.briefing import Briefing
from testbed.players.deciders import ActionDecider, GuardedDecider, MenuDecider, PolicyDecider
from testbed.players.gateway_rule import GatewayRule, Steering
from testbed.players.menu import Menu
from testbed.players.meter import Meter
from testbed.players.player import Player
from testbed.players.rationing import NO_RATIONING, Rationer
from testbed.scenario import choices
from testbed.scenario.experiment import Experiment
from testbed.scenario.rules.parameters import own
from testbed.user_code import loader

_UNUSED = np.random.default_rng(0)


def stream_of(briefing: Briefing, role: Role, needed: bool = True) -> np.random.Generator:
    """Seeding costs as much as 400 decisions, so skip it for a stream that decides nothing."""
    return stream(briefing.seed, briefing.repetition, role, briefing.device) if needed else _UNUSED


def setup_of(briefing: Briefing) -> Setup:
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
    briefing: Briefing,
    together: dict[str, Any] | None = None,
    own: GuardedDecider | AgentDecider | None = None,
) -> Player:
    """`together` is the same for all of a simulation's devices, so that they can learn as one.
    `own` is the user's policy, if that is built already, or an agent."""
    decider: PolicyDecider | AgentDecider
    if briefing.code is None:
        setup, attempt = setup_of(briefing), _attempt(briefing)
        policy = _built_in(briefing, setup, {} if together is None else together)
        if briefing.group.choose_among:
            decider = MenuDecider(policy, setup, attempt, _menu(briefing))
        else:
            kind = ActionDecider if POLICIES[briefing.group.policy].acts else PolicyDecider
            decider = kind(policy, setup, attempt)
    else:
        decider = own or build_guarded(briefing)
    starts = stream_of(briefing, Role.STARTS, briefing.airtime.span_ticks > 0)
    traffic, rationer = build_traffic(briefing), _rationer(briefing)
    acts = type(decider) is not PolicyDecider
    return Player(decider, traffic, decider.attempt, briefing.airtime, starts, rationer, acts)


def _rationer(briefing: Briefing) -> Rationer:
    if briefing.group.confirm == 1:
        return NO_RATIONING
    explores = loader.find(briefing.group.policy, briefing.code).explores
    return Rationer(briefing.group.confirm, explores, stream_of(briefing, Role.CONFIRMING))


def build_guarded(briefing: Briefing) -> GuardedDecider:
    group, setup = briefing.group, setup_of(briefing)
    cls = loader.find(group.policy, briefing.code).build
    make = partial(cls, setup, **copy.deepcopy(group.params))
    any_power = not (group.choose_among and group.choose_among.power_db)
    unslotted = briefing.airtime.span_ticks > 0
    referee = Referee(setup, _menu(briefing), Meter(briefing.costs), any_power, unslotted)
    return GuardedDecider(group.policy, make, setup, _attempt(briefing), referee)


def build_agent(briefing: Briefing, board: Board) -> AgentDecider:
    parts = _attempt(briefing), _menu(briefing), Meter(briefing.costs)
    return AgentDecider(board, briefing.feedback, *parts)


def build_gateway_rule(experiment: Experiment, attempts: list[Attempt]) -> GatewayRule:
    """`attempts` has a record for each device, through which its bursts are handed over."""
    servers: list[Steering | None] = []
    setup = Setup(1, 1, 0, 1, "ack", _UNUSED)
    setup.spreading_factors = tuple(sorted(choices.listened_for(experiment.scenario)))
    uplink = Uplink(0, experiment.phy.bandwidth_db)
    for group in experiment.groups:
        server = entry_of(group.policy).server
        servers.append(server(setup, uplink, **group.params) if server else None)
    return GatewayRule(
        attempts,
        experiment.scenario.gateway.demodulators or len(attempts),
        experiment.windows,
        experiment.band.milliseconds(experiment.slot.ticks),
        experiment.band.milliseconds(experiment.longest_burst_ticks),
        servers,
        AdrServer(setup, uplink),
    )


def _built_in(briefing: Briefing, setup: Setup, together: dict[str, Any]) -> Any:
    group, entry = briefing.group, POLICIES[briefing.group.policy]
    if briefing.plan is not None:
        return entry.build(briefing.plan)
    given = [_index(briefing, setup)] if entry.indexed else [briefing.uplink] if entry.acts else []
    if briefing.turn is not None:
        setup = setup._replace(device=briefing.turn)
    policy = entry.build(setup, *given, **own(entry.build, group.params))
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
    """Of sending with each choice, with an ACK in the first window and without retuning."""
    meter, airtime, costs = Meter(briefing.costs), briefing.airtime, []
    for factor, power_db, _ in briefing.combinations:
        sent = Attempt(0, 0, 0, transmitted=True, power_db=power_db)
        sent.burst_ms = airtime.burst_ticks[factor] * airtime.tick_ms
        sent.listen_ms = airtime.listen_ms(factor, 1, 0)
        costs.append(meter.spend(sent))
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
