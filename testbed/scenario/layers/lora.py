"""From a scenario's keys to LoRa's settings, and what LoRa allows of the other keys."""

from msgspec.structs import replace

from radio.lora import timing
from testbed.core.errors import refuse_unless
from testbed.scenario import choices
from testbed.scenario.model import LoraKeys, Scenario, changed

_QUICKEST_FADE = 0.1
"""Doppler cycles in a symbol; twice as many at the low data rate. More smear its tone."""


def settings(table: LoraKeys, spacing_hz: float | None = None) -> timing.Lora:
    """A receiver listens for every spreading factor, unless the table lists some."""
    refuse_unless(
        table.bandwidth_hz in timing.BANDWIDTHS_HZ,
        f"lora.bandwidth_hz: {table.bandwidth_hz:g} is not known. Give 125e3, 250e3 or 500e3.",
    )
    listed = table.spreading_factors or timing.SPREADING_FACTORS
    refuse_unless(
        len(set(listed)) == len(listed),
        "lora.spreading_factors: has one twice. Give each once.",
    )
    return timing.Lora(
        spacing_hz=spacing_hz or timing.LEAST_SPACING * table.bandwidth_hz,
        bandwidth_hz=table.bandwidth_hz,
        spreading_factors=tuple(sorted(listed)),
        coding_rate=table.coding_rate,
        preamble=table.preamble,
        sync_word=table.sync_word,
        low_data_rate=None if table.low_data_rate == "auto" else table.low_data_rate,
    )


def table_of(scenario: Scenario) -> LoraKeys:
    """With the spreading factors that the gateway listens for."""
    return replace(scenario.lora, spreading_factors=choices.listened_for(scenario))


def phy_of(scenario: Scenario) -> timing.Lora:
    return settings(table_of(scenario), scenario.radio.spacing_hz)


def unused_keys(scenario: Scenario) -> list[str]:
    """Those that are set for LoRa, in a scenario that has another physical layer."""
    if scenario.radio.phy == "lora":
        return []
    return [f"lora.{key}" for key in changed(scenario.lora, LoraKeys.__struct_fields__)] + [
        f"devices[{i}].spreading_factor"
        for i, group in enumerate(scenario.devices)
        if group.spreading_factor
    ]


def check(scenario: Scenario) -> None:
    if scenario.radio.phy != "lora":
        return
    phy = phy_of(scenario)
    least_hz = timing.LEAST_SPACING * phy.bandwidth_hz
    refuse_unless(
        phy.spacing_hz >= least_hz and phy.spacing_hz % 1e3 == 0,
        f"radio.spacing_hz: does not suit LoRa at {phy.bandwidth_hz / 1e3:g} kHz. Give whole "
        f"kilohertz, {least_hz / 1e3:g} kHz or more, or remove the key.",
    )
    for i, group in enumerate(scenario.devices):
        refuse_unless(
            group.payload_bytes <= timing.MAX_PAYLOAD_BYTES,
            f"devices[{i}].payload_bytes: does not fit a LoRa packet, with the address and the "
            f"sequence number. Give {timing.MAX_PAYLOAD_BYTES} at most.",
        )


def check_fades(scenario: Scenario) -> None:
    """For the link model, which follows a fade's depth but not its phase."""
    if scenario.radio.phy != "lora":
        return
    phy = phy_of(scenario)
    for i, group in enumerate(scenario.devices):
        for factor in choices.possible_factors(scenario, group) if group.fading != "none" else ():
            most_hz = (
                _QUICKEST_FADE * (2 if phy.low_rate(factor) else 1) * phy.bandwidth_hz / 2**factor
            )
            refuse_unless(
                group.doppler_hz <= most_hz,
                f"devices[{i}].doppler_hz: at SF{factor} this smears symbols, which the simulator "
                f"cannot tell. Give {int(most_hz)} at most, or use `airbandit run`.",
            )


def burying_primary_db(scenario: Scenario) -> float | None:
    """The `radio.primary_db` that it takes to stop every frame, if the scenario's falls short.

    That matters only where devices send on busy channels. LoRa is decoded well below the noise,
    and a primary user is noise.
    """
    channels = scenario.channels
    stated = [channels.availability, *(change.availability for change in channels.changes)]
    always_free = all(isinstance(each, tuple) and min(each) == 1 for each in stated)
    if scenario.radio.phy != "lora" or scenario.feedback != "ack" or always_free:
        return None
    phy = phy_of(scenario)
    needed = max(
        round(-phy.buried_db(factor) - group.path_loss_db)
        for group in scenario.devices
        for factor in choices.possible_factors(scenario, group)
    )
    return needed if scenario.radio.primary_db < needed else None
