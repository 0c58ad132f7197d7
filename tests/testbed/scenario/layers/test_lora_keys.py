import math
from pathlib import Path

import pytest

import testbed
from testbed.scenario.files.loading import load
from testbed.scenario.files.saving import saved_files
from testbed.scenario.rules import modes
from testbed.scenario.rules.cautions import cautions
from tests.support import scenario


def cell(**keys):
    return scenario("selfish", radio={"phy": "lora"}, **keys)


def test_the_gateway_listens_for_what_the_groups_use_and_the_slot_fits_the_longest():
    experiment = load("lora")
    assert (experiment.phy.spreading_factors, experiment.band.spacing_hz) == ((7, 8, 9), 200e3)
    assert experiment.band.milliseconds(experiment.slot.ticks) == 130  # the burst is 123.9 ms
    wide = load(cell(lora={"bandwidth_hz": "500 kHz", "spreading_factors": [10, 8]}))
    assert (wide.spreading_factor(wide.groups[0]), wide.band.spacing_hz) == (8, 800e3)


@pytest.mark.parametrize(("factor", "burst_ms"), [(7, 46.336), (9, 164.864), (12, 1155.072)])
def test_energy_and_duty_cycle_follow_the_spreading_factor(factor, burst_ms):
    group = {"spreading_factor": factor, "payload_bytes": 9, "duty_cycle": 0.1, "count": 1}
    content = cell(group=group, availability=[1], feedback="ack", slots=100)
    content["radio"]["slot_ms"] = 1200
    final = testbed.simulate(content, repetitions=1, report=False).contenders[0].final
    assert final["energy_uj"][0] == pytest.approx(100 * burst_ms + 200, abs=0.5)
    assert final["acks"][0] == math.ceil(100 / math.ceil(10 * burst_ms / 1200))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"devices.spreading_factor": 6}, "at least 7 and at most 12"),
        ({"devices.spreading_factor": 9, "lora.spreading_factors": [7]}, "does not listen for 9"),
        ({"lora.spreading_factors": [7, 7]}, "twice"),
        ({"lora.spreading_factors": []}, "is empty"),
        ({"lora.bandwidth_hz": 62.5e3}, "125e3, 250e3 or 500e3"),
        ({"lora.coding_rate": "4/9"}, "lora.coding_rate"),
        ({"lora.low_data_rate": "often"}, "lora.low_data_rate"),
        ({"radio.spacing_hz": 150e3}, "200 kHz or more"),
        ({"devices.payload_bytes": 252}, "251 at most"),
        ({"devices.spreading_factor": 12, "radio.bins": 512}, "samples"),
    ],
)
def test_what_lora_cannot_do_is_refused_by_name(settings, words):
    with pytest.raises(testbed.InputError, match=words):
        modes.for_radio(load(cell(), settings))


def test_loras_keys_are_noted_with_gfsk_and_change_nothing():
    experiment = load(scenario(), {"lora.preamble": 12, "devices.spreading_factor": 9})
    assert experiment.notes == (
        'Only radio.phy = "lora" uses: lora.preamble, devices[0].spreading_factor.',
    )
    assert experiment.cell == load(scenario()).cell


def test_an_ideal_radio_is_said_to_lose_what_lora_would_not():
    assert not modes.for_simulator(load(cell(feedback="ack"))).notes
    ideal = modes.for_simulator(load(cell(feedback="ack"), {"simulator.ideal_radio": True}))
    assert "reach and capture" in ideal.notes[0]


def test_regret_is_left_out_or_doubted():
    assert "where spreading factors share" in cautions(load("lora"), True)[0]
    assert "on a busy channel" in cautions(load(cell(feedback="ack")), True)[0]
    buried = load(cell(feedback="ack"), {"radio.primary_db": 20})
    assert "may be captured" in cautions(buried, True)[0]


@pytest.mark.parametrize(("factor", "low"), [(7, True), (9, False)])
def test_an_snr_is_low_only_for_the_spreading_factor(factor, low):
    experiment = load(cell(count=1), {"radio.snr_db": -10, "devices.spreading_factor": factor})
    assert any("a low radio.snr_db" in note for note in cautions(experiment, True)) == low


def test_the_slowest_cell_on_usrps_is_saved_as_a_scenario_that_loads():
    settings = {"devices.spreading_factor": 12, "devices.payload_bytes": 251, "radio.ack": "air"}
    settings |= {"lora.coding_rate": "4/8", "lora.preamble": 256, "radio.backend": "usrp"}
    experiment = load(cell(), settings)
    Path("saved.toml").write_bytes(saved_files(experiment)["scenario.toml"])
    assert load("saved.toml").cell == experiment.cell
