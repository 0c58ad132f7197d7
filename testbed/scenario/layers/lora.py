"""From a scenario's keys to LoRa's settings, and what LoRa allows of the other keys."""

from typing import Any

from msgspec import to_builtins
from msgspec.structs import replace

from radio.lora import timing
from testbed.core.errors import refuse_unless
from testbed.scenario.layers.layer import Layer
from testbed.scenario.model import LoraKeys, changed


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


class LoraLayer(Layer):
    """Reads a scenario's [lora] table."""

    factors_key = "lora.spreading_factors"

    @property
    def listed_factors(self) -> tuple[int, ...]:
        return self.scenario.lora.spreading_factors or ()

    def phy(self, factors: tuple[int, ...]) -> timing.Lora:
        table = replace(self.scenario.lora, spreading_factors=factors)
        return settings(table, self.scenario.radio.spacing_hz)

    def check(self) -> None:
        phy = self.phy(self.listed_factors)
        least_hz = timing.LEAST_SPACING * phy.bandwidth_hz
        refuse_unless(
            phy.spacing_hz >= least_hz and phy.spacing_hz % 1e3 == 0,
            f"radio.spacing_hz: does not suit LoRa at {phy.bandwidth_hz / 1e3:g} kHz. Give whole "
            f"kilohertz, {least_hz / 1e3:g} kHz or more, or remove the key.",
        )

    def own_settings(self) -> list[str]:
        keys = [f"lora.{key}" for key in changed(self.scenario.lora, LoraKeys.__struct_fields__)]
        groups = enumerate(self.scenario.devices)
        return keys + [f"devices[{i}].spreading_factor" for i, g in groups if g.spreading_factor]

    def waveform_settings(self) -> list[str]:
        return [f"lora.{key}" for key in changed(self.scenario.lora, ("sync_word",))]

    def description(self, factors: tuple[int, ...]) -> dict[str, Any]:
        table = replace(self.scenario.lora, spreading_factors=factors)
        return {"airbandit:lora": to_builtins(table)}
