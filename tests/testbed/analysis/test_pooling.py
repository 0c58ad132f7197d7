import shutil

import numpy as np
import pytest
from scipy import stats

import testbed
from testbed.analysis.estimates import estimate, estimate_ratio
from testbed.reporting import tables
from testbed.reporting.sweep import sweep_table
from tests.support import ROOT, SIGMAS, read_csv, scenario

BURST_UJ = 100 * 12.8 + 200


def lottery(**keys):
    """One channel whose availability is drawn anew, so that some repetitions deliver nothing."""
    channels = {"availability": "uniform", "count": 1}
    return scenario("random", 1, channels=channels, feedback="ack", slots=10, **keys)


def test_energy_is_all_that_was_spent_over_all_that_was_delivered():
    result = testbed.simulate(lottery(), repetitions=200, jobs=1)
    (outcome,), (summary,) = result.contenders, result.summary.results
    acks = outcome.final["acks"]
    pooled = 200 * 10 * BURST_UJ / acks.sum()
    assert np.array_equal(np.isnan(outcome.final["energy_uj"]), acks == 0)
    assert (acks == 0).any()
    assert summary["energy_uj"]["mean"] == pytest.approx(pooled)
    assert summary["groups"][0]["energy_uj"]["mean"] == pytest.approx(pooled)
    assert pooled == pytest.approx(2 * BURST_UJ, abs=SIGMAS * summary["energy_uj"]["sd"] / 200**0.5)
    assert f"{pooled:,.0f} ± " in (result.folder / "report.html").read_text()


def test_every_ratio_of_a_lone_device_is_that_of_its_pooled_counts():
    content = lottery(group={"activity": 0.3, "retries": 3})
    result = testbed.simulate(content, repetitions=100, jobs=1, report=False)
    (outcome,), (summary,) = result.contenders, result.summary.results
    for name in ("success_rate", "delivery_ratio", "latency_slots", "retransmissions", "energy_uj"):
        assert summary[name]["mean"] == pytest.approx(outcome.devices[name][0]), name
        assert summary["groups"][0][name] == pytest.approx(summary[name]), name
    table = tables.headline([result], [outcome])
    shown = table.rows[0][table.header.index("Success rate")]
    assert shown.startswith(f"{outcome.devices['success_rate'][0]:.3f} ± ")


@pytest.mark.parametrize(("radio", "count"), [(False, 50), (True, 2)])
def test_a_sweep_pools_its_repetitions_or_seeds(radio, count):
    done = testbed.sweep(
        lottery(), {"slots": [20]}, metric="energy_uj", repetitions=count, radio=radio
    )
    acks = done.points[0].final["acks"]
    assert acks.std() > 0
    pooled = count * 20 * BURST_UJ / acks.sum()
    (row,) = read_csv(done.folder / "sweep.csv")
    assert float(row["energy_uj_mean"]) == pytest.approx(pooled)
    assert sweep_table(done.points, done.metric).rows[0][-1].startswith(f"{pooled:,.0f} ± ")


@pytest.mark.parametrize(("count", "deliveries"), [(100, 0.5), (100, 0.1), (10, 20)])
def test_a_ratios_interval_covers_the_truth_95_times_in_100(count, deliveries):
    rng, trials, covered = np.random.default_rng(1), 2000, 0
    for _ in range(trials):
        delivered = rng.poisson(deliveries, count)
        mean, _, margin = estimate_ratio(rng.gamma(9, 1, count) + 2 * delivered, delivered)
        covered += abs(mean - (9 / deliveries + 2)) <= margin
    assert covered / trials == pytest.approx(0.95, abs=SIGMAS * (0.95 * 0.05 / trials) ** 0.5)


def test_with_equal_denominators_the_interval_is_students():
    values = np.array([3.0, 1, 4, 1, 5])
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    expected = (2.8, values.std(ddof=1), (high - low) / 2)
    assert estimate_ratio(7 * values, np.full(5, 7)) == pytest.approx(expected)
    assert estimate(values) == pytest.approx(expected)


def test_one_delivery_gives_no_interval_and_none_gives_no_ratio():
    mean, _, margin = estimate_ratio(np.array([0, 3, 0]), np.array([0, 1, 0]))
    assert (mean, np.isnan(margin)) == (3, True)
    assert np.isnan(estimate_ratio(np.ones(3), np.zeros(3))).all()


@pytest.mark.parametrize("command", ["simulate", "run"])
def test_a_stored_simulation_without_the_sums_says_that_it_is_not_pooled(command):
    folder = shutil.copytree(ROOT / "tests/fixtures/format-1" / command, "stored")
    page = testbed.report(folder).read_text()
    assert ("means of each repetition" in page) == (command == "simulate")
    stored = testbed.open_result(folder).summary.results[0]["groups"][0]["energy_uj"]["mean"]
    assert f"{stored:,.0f}" in page
