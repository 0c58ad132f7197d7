"""What a physical layer adds to a scenario."""

from typing import Any, ClassVar

from radio.phy import Phy
from radio.phys import PHYS
from testbed.scenario.model import Scenario


class Layer:
    """Makes a scenario's `Phy`. A physical layer that has keys of its own subclasses this."""

    factors_key: ClassVar[str] = ""
    """The key that lists the spreading factors for which the gateway listens."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.kind = PHYS[scenario.radio.phy]

    @property
    def listed_factors(self) -> tuple[int, ...]:
        """Those that `factors_key` lists, if it is set."""
        return ()

    def phy(self, factors: tuple[int, ...]) -> Phy:
        """Make the `Phy` of a gateway that listens for these spreading factors."""
        return self.kind()

    def check(self) -> None:
        """Refuse a scenario that does not suit the layer."""

    def own_settings(self) -> list[str]:
        """The keys that are set and that only this layer uses."""
        return []

    def waveform_settings(self) -> list[str]:
        """Those of them that only samples can show."""
        return []

    def description(self, factors: tuple[int, ...]) -> dict[str, Any]:
        """The fields that a recording needs, to be decoded later."""
        return {}
