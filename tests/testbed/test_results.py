import html
import json
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

import testbed
from tests.support import ROOT, airbandit, finish, read_csv, scenario, start, summary_of, wait_until

FIXTURES = ROOT / "tests/fixtures"


@pytest.mark.parametrize(
    "fixture", sorted(FIXTURES.glob("format-*/*")), ids=lambda p: f"{p.parent.name}-{p.name}"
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


@pytest.mark.lowest
def test_a_runs_report_is_self_contained_and_has_every_figure():
    folder = testbed.run(scenario(slots=40)).folder
    page = (folder / "report.html").read_text()
    figures = {path.stem for path in (folder / "figures").iterdir()}
    assert figures >= {"regret", "channels", "availability", "collisions", "fairness", "waterfall"}
    assert page.count("<img") == page.count('src="data:image/png') == len(figures)
    assert all(
        word in page for word in ("False alarms", "Missed detections", "Lost frames", "Captures")
    )


@pytest.mark.parametrize(
    "content",
    [
        scenario("random", 1, [0.0], slots=1),
        scenario("oracle", 1, [1.0, 1.0], slots=2),
        scenario("random", 1, group={"join": 50}, slots=3),
    ],
)
def test_degenerate_results_still_draw(content):
    result = testbed.simulate(content, repetitions=2, trace=True)
    assert "nan" not in (result.folder / "summary.json").read_text().lower()
    assert "Results" in (result.folder / "report.html").read_text()


def test_names_stay_text_in_pages_plots_and_spreadsheets():
    name, file = '<script>alert("x")</script> & $\\frac{$', "_$a^^b$.py"
    testbed.new(file)
    content = scenario(
        f"{file}:MyPolicy", group={"name": "=cmd|' /C calc'!A0"}, name=name, slots=20
    )
    result = testbed.simulate(content, repetitions=2)
    page = (result.folder / "report.html").read_text()
    assert "<script>" not in page
    assert f"<h1>{name}</h1>" in html.unescape(page)
    assert read_csv(result.folder / "groups.csv")[0]["group"] == "'=cmd|' /C calc'!A0"

    from matplotlib.figure import Figure

    from testbed.reporting.curves import success_rate

    success_rate(figure := Figure(layout="constrained"), result.contenders)
    (label,) = figure.legends[0].get_texts()
    assert label.get_text().strip() == "_\\$a^^b\\$.py:MyPolicy"


def test_several_folders_are_compared():
    for policy in ("mctopm", "rhorand"):
        testbed.simulate(scenario(policy), out=f"with-{policy}", repetitions=3, report=False)
    path = airbandit("report", "with-mctopm", "with-rhorand").stdout.split()[-1]
    page = Path(path).read_text()
    assert "mctopm (with-mctopm)" in page
    assert "rhorand (with-rhorand)" in page


def test_a_sweep_follows_the_aloha_formula_along_its_keys():
    vary = {"devices.count": np.array([2, 8]), "devices.activity": [0.3, 1]}
    done = testbed.sweep(scenario("random", slots=500), vary, repetitions=40, jobs=1)
    assert (done.metric, len(read_csv(done.folder / "sweep.csv"))) == ("success_rate", 4)
    for settings, _, final in done.points:
        formula = 0.575 * (1 - settings["devices.activity"] / 4) ** (settings["devices.count"] - 1)
        rates = final["success_rate"]
        assert rates.mean() == pytest.approx(formula, abs=4 * rates.std() / 40**0.5)


def test_a_sweep_checks_every_point_before_it_starts():
    assert (
        "9 devices share"
        in airbandit("sweep", "demo", "--vary", "devices.count=2,9", status=2).stderr
    )
    assert not Path("results").exists()


def test_an_interrupted_radio_sweep_resumes():
    command = ["sweep", "demo", "--run", "--vary", "radio.snr_db=-5,4 dB,30", "--slots", 150]
    command += ["--metric", "success_rate", "--out", "out"]
    process = start(*command)
    wait_until(lambda: list(Path("out/points").glob("1.*/slots.csv")))
    process.send_signal(signal.SIGINT)
    stopped = finish(process)
    assert (stopped.returncode, "--out out" in stopped.stderr) == (130, True)
    (first,) = Path("out/points").glob("0.*/summary.json")
    written = first.stat().st_mtime_ns
    airbandit(*command)
    assert first.stat().st_mtime_ns == written
    rates = [float(row["success_rate_mean"]) for row in read_csv(Path("out/sweep.csv"))]
    assert 0 == rates[0] < rates[1] < rates[2]
    assert "other settings" in airbandit(*command, "--seed", 5, status=2).stderr


def test_the_quick_paper_draws_every_figure_and_judges_the_claims():
    airbandit("paper", "--quick", "--out", "out")
    assert len(list(Path("out/figures").glob("*.pdf"))) == 13
    verdicts = {row["claim"]: row["verdict"] for row in read_csv(Path("out/claims.csv"))}
    assert verdicts["Both clearly beat rhoRand."] == "holds"
    assert verdicts["RandTopM beats Selfish."] == "does not hold"
    assert "Figure 4" in testbed.paper(["Game Tree"]).read_text()
