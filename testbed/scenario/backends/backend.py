"""What a backend must say of itself."""

from typing import ClassVar, Literal, NamedTuple

from radio.air import Tuning
from testbed.scenario.model import Scenario, changed
from testbed.scenario.names import device_name

PATH_KEYS = ("path_loss_db", "frequency_offset_hz", "timing_offset_us", "fading")
"""Of a group: what becomes of its bursts on the way to the gateway."""
RADIO_KEYS = (
    "tx_gain_db",
    "rx_gain_db",
    "tx_antenna",
    "rx_antenna",
    "subdev",
    "loop_delay_samples",
    "clock_source",
    "time_source",
)
"""Of a node: how its real radio is set up."""


class Remedies(NamedTuple):
    """The advice for each problem that a link check can find with a device."""

    weak: str
    garbled: str
    deaf: str
    too_strong: str
    unanswered: str
    swamped: str


class Backend:
    """What one kind of radio can do in a scenario. Other code asks this, and never its name."""

    real_time: ClassVar[bool]
    """Whether slots pass by a clock, so that a node can be late."""
    radiates: ClassVar[bool]
    """Whether its paths are real: the user confirms the band, and links are checked first."""
    turnaround_ms: ClassVar[float]
    ack_wait_ms: ClassVar[float]
    """With the turnaround, what a slot leaves for the hosts unless the scenario says."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @property
    def carriers(self) -> dict[str, list[str]]:
        """The further nodes that carry others' samples, each with those others."""
        return {}

    @property
    def radios(self) -> dict[str, list[str]]:
        """The nodes that each open a real radio, with the nodes that use it."""
        return {}

    def host(self, node: str) -> str | None:
        return self.scenario.node(node).host

    def models_path(self, device: int) -> bool:
        """Whether the group's level, offsets and fading act on this device's bursts."""
        return any(device_name(device) in nodes for nodes in self.carriers.values())

    @property
    def sync(self) -> Literal["beacon", "pulse"] | None:
        """How the nodes come to agree on the slots; None if they need nothing."""
        return None

    @property
    def centre_hz(self) -> float:
        return 0.0

    def tuning(self, node: str) -> Tuning | None:
        """How the node sets up its radio, if it opens one."""
        return None

    def rivals(self) -> tuple[str, str] | None:
        """A node whose args name no single radio, and another whose radio it might open."""
        return None

    def remedies(self, device: int) -> Remedies:
        raise NotImplementedError

    def notes(self) -> list[str]:
        """What a reader of the result must know of the set-up."""
        return []

    def check(self) -> None:
        """Refuse a scenario that it cannot run."""

    def unused(self) -> dict[str, list[str]]:
        """The keys that are set and that it does not honour, by the reason."""
        raise NotImplementedError


def medium_settings(scenario: Scenario) -> list[str]:
    """Those of the keys that are set which model the paths between nodes."""
    keys = [f"radio.{key}" for key in changed(scenario.radio, ("snr_db", "primary_db"))]
    for i, group in enumerate(scenario.devices):
        keys += [f"devices[{i}].{key}" for key in changed(group, (*PATH_KEYS, "primary_loss_db"))]
    return keys


def signal_settings(scenario: Scenario) -> list[str]:
    """With those of the detector."""
    detector = changed(scenario.radio, ("false_alarm", "sensing_samples"))
    return medium_settings(scenario) + [f"radio.{key}" for key in detector]


def offset_settings(scenario: Scenario) -> list[str]:
    """Those of them that only samples can show."""
    return [key for key in medium_settings(scenario) if "_offset_" in key]
