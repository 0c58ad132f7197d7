import re

import numpy as np
import pytest

import testbed
from policies.catalogue import POLICIES
from testbed.scenario.files.loading import load
from testbed.studies import comparison
from testbed.studies.sweep import OnRadio, Simulated
from tests.support import CHANNEL_POLICIES, airbandit, assert_rate, read_csv, scenario

WAYS = Simulated(1, None), OnRadio(1, False)


def compare(sources, contenders, **settings):
    return testbed.compare(sources, policies=contenders, settings=settings, seeds=1, jobs=1)


def test_the_shipped_comparison_enters_every_policy_that_each_scenario_allows():
    assert {text.partition(",")[0] for text in comparison.CONTENDERS} == set(POLICIES)
    crowding = {name for name, entry in POLICIES.items() if not (entry.channel_each or entry.acts)}
    for name in comparison.SCENARIOS:
        plans, _ = comparison._contest(name, comparison.CONTENDERS, {}, *WAYS)
        entered = set()
        for settings, way, runs in plans:
            assert not isinstance(way, OnRadio)
            for run in runs:
                for text in run.scenario.simulator.contenders or [run.groups[0].policy]:
                    entered.add(policy := text.partition(",")[0])
                    assert settings["feedback"] == POLICIES[policy].needs
        assert entered == (crowding if name == "crowded" else CHANNEL_POLICIES)


def test_the_command_ranks_best_first_and_says_who_was_left_out(tmp_path):
    options = "--slots 1000 --repetitions 3 --jobs 1 --policy random --policy oracle"
    options += " --policy selfish --seeds 2"
    done = airbandit("compare", "noisy", "crowded", *options.split(), "--out", tmp_path / "o")
    assert "No scenario here uses --seeds" in done.stderr
    assert "Regret, counting ACKs" in done.stdout
    firsts = re.findall(r"^ +(\w+)", done.stdout, re.MULTILINE)
    ranked = [word for word in firsts if word in POLICIES]
    assert ranked == ["oracle", "selfish", "random", "selfish", "random"]
    for text in (done.stdout, (tmp_path / "o/report.html").read_text()):
        assert "oracle needs a channel for each device" in " ".join(text.split())
    assert len(read_csv(tmp_path / "o/sweep.csv")) == 5


def test_a_scenario_that_needs_samples_is_ranked_over_the_radio():
    content = scenario(
        devices=[
            {"policy": "random"},
            {"policy": "random", "path_loss_db": 10, "timing_offset_us": 50},
        ]
    )
    (ranking,) = compare([content], ["oracle"], slots=20).rankings
    assert (ranking.method(), ranking.measure) == ("1 radio run for each contender", "ack_regret")


@pytest.mark.parametrize(
    ("contenders", "settings", "message"),
    [(["nobody"], {}, "nobody"), (["random"], {"feedback": "ack"}, "compare sets this")],
)
def test_a_comparison_that_cannot_be_made_is_refused(contenders, settings, message):
    with pytest.raises(testbed.InputError, match=message):
        compare(["demo"], contenders, **settings)


def test_the_published_iot_network_gives_the_published_success_rates():
    shares = np.array([0.3, 0.2, 0.1, 0.1, 0.05, 0.05, 0.02, 0.08, 0.01, 0.09])
    availability = 0.999 ** (1800 * shares)
    assert load("bonnefoi").scenario.channels.availability == pytest.approx(availability, abs=1e-4)
    result = testbed.simulate("bonnefoi", repetitions=1, jobs=1, report=False)
    uniform, ucb, thompson = ({m: v[0] for m, v in o.final.items()} for o in result.contenders)
    aloha = availability.mean() * (1 - 0.001 / 10) ** 199
    assert_rate(uniform["acks"], uniform["attempts"], aloha)
    rates = [final["success_rate"] for final in (uniform, ucb, thompson)]
    assert rates == pytest.approx([0.83, 0.88, 0.89], abs=0.008)  # rounding, and 4 standard errors
