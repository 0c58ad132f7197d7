"""A change gives the same on a result folder as on the scenario that made it."""

import shutil
from pathlib import Path

import pytest

import testbed
from testbed.scenario.backends.loopback import Loopback
from testbed.scenario.files.loading import load
from tests.support import ROOT, scenario

PLAIN = scenario("selfish", feedback="ack", slots=20)


def store(source, out="out"):
    return testbed.simulate(source, out=out, repetitions=1, jobs=1, report=False)


def meaning(experiment):
    return experiment.cell, experiment.scenario.devices, experiment.scenario.channels


@pytest.mark.parametrize(
    "settings",
    [
        {"radio.access": "unslotted"},
        {"radio.phy": "lora"},
        {"radio.ack": "air"},
        {"radio.backend": "usrp"},
        {"devices.payload_bytes": 200},
        {"channels.availability": [0.5] * 12},
        {"devices.policy": "random"},
        {"devices.index": "thompson"},
    ],
    ids=str,
)
def test_what_was_worked_out_is_worked_out_anew(settings):
    result = store(PLAIN)
    for stored in ("out", store("out", "again").folder, result.scenario):
        assert meaning(load(stored, settings)) == meaning(load(PLAIN, settings))


def test_what_was_written_stays_though_it_equals_the_default():
    store(PLAIN | {"radio": {"slot_ms": 20}})
    assert load("out", {"radio.access": "unslotted"}).scenario.radio.slot_ms == 20


def test_an_edit_of_the_stored_scenario_counts_as_a_change():
    content = store(PLAIN).scenario
    content["radio"] |= {"phy": "lora", "turnaround_ms": 7}
    expected = load(PLAIN, {"radio.phy": "lora", "radio.turnaround_ms": 7})
    assert meaning(load(content)) == meaning(expected)


def test_an_unchanged_result_keeps_its_slot_when_the_defaults_move(monkeypatch):
    slot = store(PLAIN).experiment.slot
    monkeypatch.setattr(Loopback, "turnaround_ms", 40.0)
    assert load("out", {"seed": 5, "slots": 9}).slot == slot != load(PLAIN).slot


def test_a_changed_result_of_an_older_release_says_what_stays():
    folder = Path(shutil.copytree(ROOT / "tests/fixtures/format-1/run", "old"))
    assert "stay as stored" not in " ".join(load(folder, {"seed": 2}).notes)
    assert "stay as stored: radio.slot_ms" in " ".join(load(folder, {"radio.snr_db": 20}).notes)
    with pytest.raises(testbed.InputError, match="stay as stored"):
        load(folder, {"radio.phy": "lora"})
