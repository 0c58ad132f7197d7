"""A setting that has no effect gets a note."""

import pytest

from testbed.scenario.files.loading import load
from testbed.scenario.rules.modes import for_radio, for_simulator
from tests.support import scenario

BOTH = for_radio, for_simulator
LORA = {"radio.phy": "lora", "devices.policy": "fixed", "devices.params.spreading_factor": 9}
USRP = {
    "radio.backend": "usrp",
    "usrp": {"args": "type=b200", "frequency_hz": 868e6, "tx_gain_db": 10},
}


@pytest.mark.parametrize(
    ("ways", "name", "unused", "used"),
    [
        (BOTH, "energy.sense_uj", {"energy.sense_uj": 5}, {"feedback": "sensing"}),
        (
            BOTH,
            "energy.retune_uj",
            {"energy.retune_uj": 5, "channels.availability": [1]},
            {"channels.availability": [1, 1]},
        ),
        (
            BOTH,
            "spreading_factor = 8",
            LORA | {"devices.spreading_factor": 8},
            {"devices.params.spreading_factor": 8},
        ),
        (
            BOTH,
            "radio.turnaround_ms",
            {"radio.turnaround_ms": 5, "radio.access": "unslotted"},
            {"radio.ack": "air"},
        ),
        ([for_simulator], "radio.bins", {"radio.bins": 32}, {"radio.bins": None}),
        (
            [for_radio],
            "simulator.ideal_radio",
            {"simulator.ideal_radio": True},
            {"simulator.ideal_radio": False},
        ),
        (
            [for_radio],
            "usrp.tx_gain_db",
            USRP | {"nodes.gateway.tx_gain_db": 60},
            {"nodes.gateway.tx_gain_db": None},
        ),
    ],
)
def test_it_is_named_only_while_it_is_unused(ways, name, unused, used):
    for way in ways:
        for settings, expected in ((unused, True), (unused | used, False)):
            notes = way(load(scenario("random", feedback="ack"), settings)).notes
            assert any(name in note for note in notes) == expected, notes
