import signal
from pathlib import Path

import numpy as np
import pytest

import testbed
from tests.support import airbandit, finish, read_csv, scenario, start, wait_until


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
