"""What each group may choose besides a channel, and what that allows of other keys."""

import itertools
import math

from msgspec.structs import astuple

from policies.catalogue import POLICIES, entry_of
from testbed.core.errors import refuse_unless
from testbed.scenario.layers import WITH_FACTORS, layer_of
from testbed.scenario.model import Among, Group, Scenario

MAX_CHOICES = 1024


def has_factors(scenario: Scenario) -> bool:
    return bool(layer_of(scenario).kind.known_factors)


def _listed(group: Group) -> tuple[int, ...]:
    return (group.choose_among or Among()).spreading_factor or ()


def _named(scenario: Scenario, group: Group) -> tuple[int, ...]:
    """The spreading factors that a group is known to use; (0,) on a layer that has none."""
    layer, entry = layer_of(scenario), entry_of(group.policy)
    if not (every := layer.listed_factors or layer.kind.known_factors):
        return (0,)
    if entry.adapts or entry.told == "link":
        return every
    if entry.acts:
        return (group.params.get("spreading_factor") or group.spreading_factor or max(every),)
    return _listed(group) or (group.spreading_factor or min(every),)


def listened_for(scenario: Scenario) -> tuple[int, ...]:
    """The spreading factors that the gateway decodes; (0,) on a layer that has none."""
    used = {factor for group in scenario.devices for factor in _named(scenario, group)}
    return layer_of(scenario).listed_factors or tuple(sorted(used))


def usual_factor(scenario: Scenario, group: Group) -> int | None:
    """For a choice that names none, for a link check, and for a policy that adapts to start on."""
    stated = group.spreading_factor if entry_of(group.policy).adapts else None
    return (stated or max(_named(scenario, group))) if has_factors(scenario) else None


def open_factors(scenario: Scenario, group: Group) -> tuple[int, ...]:
    """Those that the group's `Action`s may name."""
    if _listed(group) or not has_factors(scenario):
        return ()
    return tuple(sorted(listened_for(scenario)))


def possible_factors(scenario: Scenario, group: Group) -> tuple[int, ...]:
    """All that its bursts may have; (0,) on a layer that has none."""
    own = () if group.policy in POLICIES else open_factors(scenario, group)
    return own or _named(scenario, group)


def combinations(scenario: Scenario, group: Group) -> list[tuple[int, float, float]]:
    """Of spreading factor or 0, power, and start or −1, in the order that a policy sees."""
    among = group.choose_among or Among()
    factors = among.spreading_factor or (usual_factor(scenario, group) or 0,)
    return list(itertools.product(factors, among.power_db or (0.0,), among.start or (-1.0,)))


def count(group: Group, channels: int) -> int:
    """How many channels its policy sees."""
    return channels * math.prod(len(each or [0]) for each in astuple(group.choose_among or Among()))


def check_menu(scenario: Scenario, group: Group) -> None:
    """Messages start with the group's key."""
    if (among := group.choose_among) is None:
        return
    refuse_unless(
        any(astuple(among)),
        "choose_among: is empty. Give it spreading_factor, power_db or start, or remove it.",
    )
    refuse_unless(
        scenario.radio.access == "unslotted" or not among.start,
        'choose_among.start: needs radio.access = "unslotted". Set that, or remove this.',
    )
    for key in Among.__struct_fields__:
        values = getattr(among, key) or ()
        refuse_unless(
            len(set(values)) == len(values), f"choose_among.{key}: has one twice. Give each once."
        )
    refuse_unless(
        has_factors(scenario) or not among.spreading_factor,
        f"choose_among.spreading_factor: needs {WITH_FACTORS}. Set that, or remove this.",
    )
    refuse_unless(
        not (among.spreading_factor and group.spreading_factor),
        "spreading_factor: is also in choose_among. Remove one of the two.",
    )
    refuse_unless(
        count(group, scenario.channels.count or 0) <= MAX_CHOICES,
        f"choose_among: with the channels, makes over {MAX_CHOICES:,} choices. List fewer.",
    )


def check_policy(scenario: Scenario, group: Group) -> None:
    """For a group whose policy is settled. Messages start with its key."""
    name, entry, layer = group.policy, entry_of(group.policy), layer_of(scenario)
    among = group.choose_among or Among()
    refuse_unless(
        has_factors(scenario) or not entry.acts,
        f"policy: {name} chooses a spreading factor. Set {WITH_FACTORS}, or choose another.",
    )
    refuse_unless(
        not (among.start and entry.acts),
        f"choose_among.start: {name} starts its bursts at random. Remove the key, or choose "
        "another policy, such as selfish.",
    )
    refuse_unless(
        not (group.choose_among and entry.acts),
        f"choose_among: {name} sets its own spreading factor and power. Remove the key; "
        f"{layer.factors_key} limits its choice.",
    )
    refuse_unless(
        not (group.choose_among and (entry.told == "plan" or entry.pooled or entry.signals)),
        f"choose_among: {name} takes each choice for a channel of its own. Remove the key, or "
        "choose another policy, such as selfish.",
    )
    refuse_unless(
        among.spreading_factor
        or among.power_db
        or not (group.index and group.params.get("energy_weight")),
        "params.energy_weight: has no effect while all choices cost the same. Add choose_among, "
        "with spreading_factor or power_db.",
    )
    if listed := layer.listed_factors:
        for factor in (group.spreading_factor, *_named(scenario, group)):
            refuse_unless(
                factor in (None, *listed),
                f"spreading_factor: the gateway does not listen for {factor}. Add it to "
                f"{layer.factors_key}, or remove that key.",
            )
