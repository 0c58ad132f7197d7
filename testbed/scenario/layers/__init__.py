"""The keys and the rules that each physical layer adds to a scenario."""

from radio.phys import PHYS
from testbed.scenario.layers.layer import Layer
from testbed.scenario.layers.lora import LoraLayer
from testbed.scenario.model import Scenario

LAYERS: dict[str, type[Layer]] = {"lora": LoraLayer}
"""Only those that have keys of their own."""

WITH_FACTORS = " or ".join(f'radio.phy = "{n}"' for n, phy in PHYS.items() if phy.known_factors)
"""For messages: the setting that gives spreading factors."""


def layer_of(scenario: Scenario) -> Layer:
    return LAYERS.get(scenario.radio.phy, Layer)(scenario)


def notes_on_other_layers(scenario: Scenario) -> list[str]:
    """Name the keys that are set for a physical layer which the scenario does not have."""
    return [
        f'Only radio.phy = "{name}" uses: {", ".join(keys)}.'
        for name, layer in LAYERS.items()
        if name != scenario.radio.phy and (keys := layer(scenario).own_settings())
    ]
