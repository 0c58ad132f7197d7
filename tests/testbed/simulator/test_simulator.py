import signal
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import testbed
from policies.catalogue import INDICES
from testbed.analysis.disagreements import disagreements
from testbed.scenario.files.loading import load
from testbed.simulator.repetition import Runner
from tests import reference
from tests.support import (
    NINE,
    SIGMAS,
    airbandit,
    assert_rate,
    family,
    finish,
    is_gone,
    scenario,
    start,
    summary_of,
    wait_until,
)

TABLES = ("repetitions.csv", "curves.csv", "devices.csv", "groups.csv")
CONTEST = [
    "simulate",
    "paper",
    "--no-report",
    "--repetitions",
    600,
    "--policy",
    "mctopm",
    "--policy",
    "selfish",
]


def simulated(content, **options):
    return testbed.simulate(content, jobs=1, report=False, **options)


def tables(folder):
    return [(Path(folder) / name).read_bytes() for name in TABLES]


def finished_parts(folder):
    return sorted(Path(folder, "parts").glob("*.npz"))


@pytest.fixture(scope="module")
def on_one_core(tmp_path_factory):
    out = tmp_path_factory.mktemp("one-core")
    airbandit(*CONTEST, "--jobs", 1, "--out", out)
    return tables(out)


@pytest.mark.parametrize("row", reference.ROWS, ids=reference.name)
def test_results_match_an_independent_simulator(row):
    found, _ = reference.compare(row, 100)
    assert all(abs(distance) < SIGMAS for _, distance in found.values()), found


def test_selfish_fails_now_and_then_and_randomized_selfish_does_not():
    content = scenario("selfish", 2, [0.1, 0.5, 0.9], slots=5000, feedback="ack")
    plain, noisy = simulated(
        content, repetitions=1500, policies=["selfish", "randomized-selfish"]
    ).contenders
    failures = np.sum(plain.final["regret"] >= 5000)
    assert stats.fisher_exact([[failures, 1500 - failures], [23, 2000 - 23]]).pvalue > 1e-3
    assert noisy.final["regret"].max() < 5000


@pytest.mark.parametrize("index", INDICES)
def test_compiled_and_interpreted_policies_decide_alike(index):
    experiment = load(scenario("mctopm", 3, NINE, {"index": index}, slots=2500))
    compiled, interpreted = Runner(experiment).run(4), Runner(experiment, compiled=False).run(4)
    assert np.array_equal(compiled.curves, interpreted.curves)


def test_uniform_choice_is_slotted_aloha_and_learners_beat_it():
    aloha, *learners = simulated("crowded", repetitions=50).contenders
    rates = aloha.final["success_rate"]
    formula = np.mean([0.1, 0.2, 0.3, 0.7, 0.9, 0.95]) * (1 - 0.04 / 6) ** 23
    assert rates.mean() == pytest.approx(formula, abs=SIGMAS * rates.std() / 50**0.5)
    for learner in learners:
        lead = learner.final["success_rate"] - rates
        assert lead.mean() > SIGMAS * lead.std() / 50**0.5


def test_devices_that_sleep_for_longer_than_a_block_wake_at_their_rate():
    content = scenario("random", 50, group={"activity": 1e-4}, slots=400_000)
    assert_rate(
        simulated(content, repetitions=1).contenders[0].final["attempts"][0], 50 * 400_000, 1e-4
    )


def test_contenders_meet_the_same_draws_and_repetitions_differ():
    content = scenario("oracle", 1, channels={"availability": "uniform", "count": 1}, slots=2000)
    first, second = simulated(content, repetitions=300, policies=["oracle", "selfish"]).contenders
    assert np.array_equal(first.final["acks"], second.final["acks"])
    assert stats.kstest(first.final["success_rate"], "uniform").pvalue > 1e-3


def test_error_rates_are_honoured():
    rates = {"false_alarm": 0.1, "missed_detection": 0.2, "frame_loss": 0.3}
    content = scenario("random", 2, group={"ack_loss": 0.4}, slots=5000, simulator=rates)
    slots = simulated(content, repetitions=1, trace=True).slots
    for kind, rate in zip(disagreements(slots, 4), (0.1, 0.2, 0.3, 0, 0.4), strict=True):
        assert_rate(kind.rows.sum(), kind.chances, rate)


def test_the_capture_variant_costs_little_on_the_clean_problem():
    plain, variant = simulated(
        "paper", repetitions=200, policies=["mctopm", "mctopm,unseat_after=5"]
    ).contenders
    assert variant.final["regret"].mean() < 1.1 * plain.final["regret"].mean()


def test_a_sliding_window_recovers_sooner_than_kl_ucb():
    def lost_after_the_change(outcome):
        regret = outcome.curve_mean["regret"]
        return regret[-1] - regret[outcome.curve_slots == 3000][0]

    sliding, plain = map(lost_after_the_change, simulated("changing", repetitions=50).contenders)
    assert sliding < plain / 2


def test_pooled_curves_are_the_repetitions_mean_and_deviation():
    (outcome,) = simulated(scenario(), repetitions=250).contenders
    assert outcome.curve_mean["regret"][-1] == pytest.approx(outcome.final["regret"].mean())
    assert outcome.curve_sd["regret"][-1] == pytest.approx(outcome.final["regret"].std(ddof=1))


def test_results_do_not_depend_on_jobs(on_one_core):
    airbandit(*CONTEST, "--jobs", 3, "--out", "out")
    assert tables("out") == on_one_core


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_an_interrupted_simulation_resumes_where_it_was(on_one_core, number, status):
    process = start(*CONTEST, "--jobs", 2, "--out", "out")
    wait_until(lambda: len(finished_parts("out")) >= 4)
    members = family(process)
    process.send_signal(number)
    assert finish(process).returncode == status
    wait_until(lambda: all(map(is_gone, members)), 10)
    assert summary_of(Path("out"))["status"] == "interrupted"
    assert "Partial result" in testbed.report("out").read_text()
    assert "already holds" in airbandit(*CONTEST, "--seed", 2, "--out", "out", status=2).stderr

    done = sum(int(p.stem.split("-")[2]) - int(p.stem.split("-")[1]) for p in finished_parts("out"))
    resumed = airbandit(*CONTEST, "--out", "out")
    assert f"{done} of 1200 repetitions are already done" in resumed.stderr
    assert int(resumed.stdout.split()[1].split("/")[0].replace(",", "")) > done
    assert tables("out") == on_one_core


def test_a_cluster_with_no_worker_says_so_and_waits(cluster):
    address, add_worker = cluster
    process = start("simulate", "demo", "--repetitions", 2, "--no-report", "--scheduler", address)
    assert f"dask worker {address}" in process.stderr.readline()
    add_worker()
    assert finish(process).returncode == 0


def test_a_cluster_gives_the_same_results_although_a_worker_is_killed(on_one_core, cluster):
    address, add_worker = cluster
    doomed, _ = add_worker(), add_worker()
    process = start(*CONTEST, "--scheduler", address, "--out", "out")
    wait_until(lambda: finished_parts("out"))
    doomed.kill()
    assert len(finished_parts("out")) < 20
    done = finish(process)
    assert done.returncode == 0, done.stderr
    assert tables("out") == on_one_core
