import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import testbed
from tests.support import ROOT, scenario, summary_of

FIXTURES = ROOT / "tests/fixtures"


@pytest.mark.parametrize(
    "fixture", sorted(FIXTURES.glob("format-1/*")), ids=lambda p: f"{p.parent.name}-{p.name}"
)
def test_a_stored_result_opens_whole_and_its_scenario_still_gives_it(fixture):
    folder = Path(shutil.copytree(fixture, "stored"))
    result = testbed.open_result(folder)
    again = testbed.simulate(folder / "scenario.toml", trace=True, report=False)
    for stored, outcome, fresh in zip(
        summary_of(folder)["results"], result.contenders, again.contenders, strict=True
    ):
        assert outcome.label == stored["label"]
        for measure in ("regret", "collisions", "switches", "success_rate", "energy_uj"):
            assert outcome.final[measure].mean() == pytest.approx(stored[measure]["mean"])
            assert fresh.final[measure][0] == pytest.approx(outcome.final[measure][0])
    assert np.array_equal(result.slots.channel, again.slots.channel)
    assert ("On the air" in testbed.report(folder).read_text()) == (fixture.name == "run")


@pytest.mark.parametrize("name", ["run", "simulate"])
def test_a_stored_result_with_bursts_and_states_opens_whole_and_is_made_again(name):
    folder = Path(shutil.copytree(FIXTURES / "format-1-lora" / name, "stored"))
    result = testbed.open_result(folder)
    stored = summary_of(folder)["results"][0]
    for measure in ("acks", "collisions", "energy_uj", "fairness"):
        assert result.contenders[0].final[measure][0] == pytest.approx(stored[measure]["mean"])
    assert set(np.unique(result.slots.spreading_factor)) == {-1, 7, 8}
    assert result.slots.power_db.min() == -6 and result.slots.start_ms.max() > 100
    assert result.states["tries"].values.max() > 10
    assert not any("Edited" in note for note in result.summary.notes)

    job, keys = (testbed.run, {}) if name == "run" else (testbed.simulate, {"trace": True})
    again = job(folder, report=False, **keys)
    for file in ("slots.csv", "bursts.csv", "states.csv") if name == "run" else ():
        assert (again.folder / file).read_text() == (folder / file).read_text(), file
    if name == "simulate":  # whose link model has since been corrected, where bursts overlap
        slot, device = np.argwhere(again.slots.decoded != result.slots.decoded)[0]
        assert slot > 10 and result.slots.collided[slot, device]
        for column in ("channel", "acked", "spreading_factor", "power_db", "start_ms"):
            assert (getattr(again.slots, column) == getattr(result.slots, column))[:slot].all()
    assert "Spreading factors and powers" in testbed.report(folder).read_text()


@pytest.mark.parametrize("name", ["run", "simulate"])
def test_a_stored_notebook_class_opens_and_runs_again(name):
    """Its pickle names the modules of the public classes, and holds an `Action`."""
    folder = Path(shutil.copytree(FIXTURES / "format-1-notebook" / name, "stored"))
    result = testbed.open_result(folder)
    assert result.contenders[0].label == "Cautious" and result.states["bound"].values.size == 40
    assert not any("Edited" in note for note in result.summary.notes)

    job, keys = (testbed.run, {}) if name == "run" else (testbed.simulate, {"trace": True})
    if sys.version_info[:2] == (3, 11):
        again = job(folder, report=False, **keys).folder
        for file in ("slots.csv", "bursts.csv", "states.csv"):
            assert (again / file).read_text() == (folder / file).read_text(), file
    else:
        with pytest.raises(testbed.InputError, match=r"only Python 3\.11"):
            job(folder, report=False, **keys)


def test_a_newer_format_is_refused_with_the_remedy():
    folder = Path(shutil.copytree(FIXTURES / "format-1/run", "stored"))
    (folder / "summary.json").write_text(json.dumps(summary_of(folder) | {"format": 99}))
    with pytest.raises(testbed.InputError, match="Upgrade"):
        testbed.open_result(folder)


def test_a_result_is_overwritten_only_on_request_and_other_files_never():
    quick = {"out": "out", "repetitions": 1, "report": False}
    testbed.simulate(scenario(), trace=True, **quick)
    Path("out/my notes.txt").write_text("mine")
    for job in (testbed.run, testbed.simulate):
        with pytest.raises(testbed.InputError, match="--overwrite"):
            job(scenario(), out="out")
    testbed.simulate(scenario(), slots=7, overwrite=True, **quick)
    assert summary_of(Path("out"))["slots"] == 7
    assert not Path("out/slots.csv").exists()
    assert Path("out/my notes.txt").read_text() == "mine"
    with pytest.raises(testbed.InputError, match="no result"):
        testbed.simulate(scenario(), out=".", overwrite=True)
