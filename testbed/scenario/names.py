"""The nodes' names."""

from testbed.scenario.model import Scenario

GATEWAY, PRIMARY, MEDIUM = "gateway", "primary", "medium"


def device_name(device: int) -> str:
    return f"device-{device}"


def station_name(number: int) -> str:
    """The process that owns a radio which several nodes share."""
    return f"radio-{number}"


def radio_nodes(scenario: Scenario) -> list[str]:
    """Those that send or listen."""
    devices = sum(group.count for group in scenario.devices)
    return [GATEWAY, PRIMARY, *map(device_name, range(devices))]
