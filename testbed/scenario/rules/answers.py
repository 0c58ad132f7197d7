"""Rules for the gateway's limits, and for packets that ask for no ACK."""

from itertools import pairwise

from policies.catalogue import POLICIES, Entry
from testbed.core.errors import refuse_unless
from testbed.scenario.layers import WITH_FACTORS, layer_of
from testbed.scenario.model import Group, Scenario, changed


def check_gateway(scenario: Scenario) -> None:
    for key in changed(scenario.gateway, scenario.gateway.__struct_fields__):
        refuse_unless(
            scenario.radio.access == "unslotted",
            f'gateway.{key}: needs radio.access = "unslotted". Set that, or remove [gateway], as '
            "--set 'gateway={}' does.",
        )
        refuse_unless(
            scenario.radio.ack != "air",
            f'gateway.{key}: does not go with radio.ack = "air", which answers a whole period at '
            "once. Remove one of the two.",
        )
    windows = scenario.gateway.ack_windows or ()
    for i, (earlier, later) in enumerate(pairwise(windows), 1):
        refuse_unless(
            later.delay_s > earlier.delay_s,
            f"gateway.ack_windows[{i}].delay_s: is not after the window before it. Give more than "
            f"{earlier.delay_s:g}.",
        )
    for i, window in enumerate(windows):
        refuse_unless(
            layer_of(scenario).kind.known_factors or not window.spreading_factor,
            f"gateway.ack_windows[{i}].spreading_factor: needs {WITH_FACTORS}. Set that, or remove "
            "this.",
        )


def check_confirm(scenario: Scenario, group: Group, entry: Entry) -> list[str]:
    """Refuse what a group's policy cannot go with, and return notes. Errors start with a key."""
    name = group.policy
    refuse_unless(
        group.confirm == 1 or not (entry.signals or entry.pooled),
        f"confirm: {name} must observe every slot. Remove the key, or choose another policy.",
    )
    refuse_unless(
        scenario.radio.ack != "air" or not entry.server,
        f'policy: {name} needs commands from the gateway, which radio.ack = "air" cannot carry. '
        "Remove that key, or choose adr.",
    )
    if entry.confirms:
        unused = f"{name} decides which packets ask for an ACK, so confirm has no effect."
        return [unused] if group.confirm != 1 else []
    if group.confirm == 0:
        return _notes_on_no_acks(scenario, group, entry)
    if group.confirm < 1 and entry.explores and name not in POLICIES:
        return [
            f"A packet of {name} that asks for no ACK goes out with its most acknowledged choice, "
            "in place of what choose returns. To stop that, give the class explores = False. An "
            "Action that sets confirm is never replaced, and overrules the group's confirm."
        ]
    if (
        group.confirm == 1
        and scenario.gateway.ack_windows
        and not (entry.uses_acks or group.retries)
    ):
        return [
            f"{name} has no use for ACKs, but every packet asks for one, and the gateway is deaf "
            f"while it answers. Set confirm = 0, or name the contender {name},confirm=0."
        ]
    return []


def _notes_on_no_acks(scenario: Scenario, group: Group, entry: Entry) -> list[str]:
    notes = []
    if entry.uses_acks:
        unless = "" if group.policy in POLICIES else ", unless its Actions ask for ACKs"
        notes.append(f"With confirm = 0, {group.policy} observes nothing{unless}.")
    keys = ("retries",) if entry.server else ("retries", "ack_loss")
    if group.policy in POLICIES and scenario.feedback == "ack" and (unused := changed(group, keys)):
        notes.append(f"With confirm = 0 there are no ACKs, so unused: {', '.join(unused)}.")
    return notes
