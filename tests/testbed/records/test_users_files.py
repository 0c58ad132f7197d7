"""No command removes or replaces a file that airbandit did not write."""

import shutil
from pathlib import Path

import pytest

import testbed
from testbed.records.ledger import LEDGER
from tests.support import ROOT, contents, scenario, summary_of, write_files

QUICK = {"repetitions": 2, "slots": 20, "jobs": 1}
THEIRS = {
    f"out/{name}": "mine"
    for name in ("figures/a.png", "inputs/0/a.py", "iq/a.sigmf-data", "points/0-a/x", "parts/x")
}


def simulate(**options):
    return testbed.simulate(scenario("random"), **{"out": "out", "report": False} | QUICK | options)


def sweep(values=(1, 2), **options):
    return testbed.sweep(scenario("random"), {"seed": values}, out="out", **QUICK, **options)


def forget_ledgers():
    """What is left is a folder as version 0.1 wrote it."""
    for ledger in Path("out").rglob(LEDGER):
        ledger.unlink()


def assert_intact(files):
    assert {name: Path(name).read_text() for name in files} == files


@pytest.mark.parametrize("mark", ["summary.json", "study.json"])
@pytest.mark.parametrize(
    "job",
    [
        simulate,
        sweep,
        lambda **options: testbed.run("demo", out="out", slots=1, **options),
        lambda **options: testbed.paper([5], out="out", **options),
    ],
)
def test_a_file_with_our_name_does_not_make_a_folder_ours(mark, job):
    write_files(THEIRS | {f"out/{mark}": '{"format": 1, "name": "my thesis"}'})
    before = contents("out")
    with pytest.raises(testbed.InputError, match="new folder"):
        job(overwrite=True)
    assert contents("out") == before


@pytest.mark.parametrize("old", [False, True])
def test_overwriting_a_result_removes_ours_and_keeps_what_was_added(old):
    radio = {"record_nodes": ["gateway"], "record_slots": [0]}
    testbed.new("mine.py")
    testbed.run(scenario("mine.py:MyPolicy", slots=5, radio=radio), out="out")
    write_files(THEIRS)
    if old:
        forget_ledgers()
    simulate(overwrite=True)
    assert_intact(THEIRS)
    left = {str(path) for path in contents("out") if path.parent.name != "out"}
    assert left == set(THEIRS)
    assert not Path("out/report.html").exists()


@pytest.mark.parametrize("old", [False, True])
def test_overwriting_a_sweep_removes_ours_and_keeps_what_was_added(old):
    sweep()
    write_files(added := THEIRS | {"out/points/0.0-seed=1/notes.txt": "mine"})
    if old:
        forget_ledgers()
    sweep([1, 3], overwrite=True)
    assert_intact(added)
    points = {path.name for path in Path("out/points").iterdir()}
    assert points == {"0-a", "0.0-seed=1", "1.0-seed=3"}


@pytest.mark.parametrize("kind", ["run", "simulate"])
def test_a_stored_result_can_be_replaced(kind):
    shutil.copytree(ROOT / "tests/fixtures/format-1" / kind, "out")
    simulate(overwrite=True)
    assert summary_of(Path("out"))["slots"] == 20
    assert not any(Path("out", name).exists() for name in ("inputs", "slots.csv", "waterfall.npz"))


@pytest.mark.parametrize("name", ["scenario.toml", "curves.csv", "report.html", "slots.csv"])
def test_a_file_that_was_edited_or_is_in_the_way_stops_the_command_first(name):
    simulate()
    write_files({f"out/{name}": "mine"})
    before = contents("out")
    with pytest.raises(testbed.InputError, match=f"{name} is not as airbandit wrote it"):
        simulate(overwrite=True)
    assert contents("out") == before


def test_reports_replace_only_reports():
    simulate(out="a"), simulate(out="b")
    write_files(theirs := {"doc/report.html": "mine", "a/figures/regret.png": "mine"})
    with pytest.raises(testbed.InputError, match=r"report\.html is not as"):
        testbed.report("a", "b", out="doc")
    with pytest.warns(UserWarning, match="regret.png is yours"):
        testbed.report("a")
    assert_intact(theirs)
    testbed.report("a", out="new")
    assert "2 results" in testbed.report("a", "b", out="new").read_text()


def test_a_ledger_cannot_reach_outside_its_folder(tmp_path):
    simulate()
    write_files(theirs := {"thesis.tex": "mine", "data/x": "mine"})
    Path("out/link").symlink_to(tmp_path / "data")
    with Path("out", LEDGER).open("a") as ledger:
        ledger.write(f"open ../thesis.tex\nopen {tmp_path}/thesis.tex\nopen link/x\n")
    simulate(overwrite=True)
    assert_intact(theirs)


def test_a_trace_that_only_the_replaced_result_holds_survives():
    testbed.simulate("replay", out="out", report=False, **QUICK)
    trace = Path("out/inputs/0/replay.csv")
    before = trace.read_bytes()
    simulate(overwrite=True, settings={"channels": {"trace": trace}})
    assert trace.read_bytes() == before


def test_a_report_says_when_its_scenario_was_edited_since():
    path = simulate().folder / "scenario.toml"
    path.write_text(path.read_text().replace("seed = 1", "seed = 7"))
    assert "may misstate it: scenario.toml" in testbed.report("out").read_text()
