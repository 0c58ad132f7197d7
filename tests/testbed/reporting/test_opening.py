import dataclasses
import html
import re

import pytest

import testbed
from testbed.reporting import page
from testbed.reporting.opening import opening
from testbed.reporting.radio_errors import account
from testbed.reporting.yardsticks import scheduled
from testbed.scenario.files.loading import load
from tests.support import airbandit, lorawan, scenario


def simulate(content, **options):
    return testbed.simulate(content, **{"repetitions": 1, "jobs": 1, "report": False} | options)


def said(content, **options):
    return " ".join(opening(simulate(content, **options)))


def figure(after, text):
    return float(re.search(rf"{after} (\d+\.\d+)", text)[1])


def test_random_choice_gets_the_share_that_theory_gives():
    text = said(scenario("random", 2, [0.9, 0.7, 0.2], slots=5000))
    rate = 0.6 * 2 / 3  # the mean availability, if the other device is elsewhere
    assert "The best possible is 0.800" in text
    assert figure("which is", text) == pytest.approx(100 * rate / 0.8, abs=3)


def test_results_have_a_winner_only_if_they_met_the_same_problem():
    ours = simulate(scenario("mctopm"), out="ours", repetitions=5)
    rival = simulate(scenario("random", feedback="ack", seed=2), out="rival", repetitions=5)
    easier = simulate(scenario("random", availability=[0.1] * 4), out="easier", repetitions=5)
    assert "mctopm (ours) wins" in airbandit("report", ours.folder, rival.folder).stdout
    text = " ".join(airbandit("report", ours.folder, easier.folder).stdout.split())
    assert "differ in channels.availability, so none is named the winner" in text
    assert text.count("of the best possible") == 2


def test_no_figure_is_given_for_random_channels_if_it_would_ignore_losses():
    crowd = {"count": 6, "feedback": "ack"}
    assert "at random" in said(scenario("random", **crowd))
    assert "at random" not in said(scenario("random", group={"ack_loss": 0.5}, **crowd))


def test_a_result_above_its_yardstick_is_explained():
    texts = [said(scenario("oracle", 1, [0.5], slots=20, seed=seed)) for seed in range(12)]
    lucky = [figure("which is", text) > 100 for text in texts]
    assert any(lucky) and lucky == ["luck" in text for text in texts]
    content = scenario("random", 1, [0.5, 0.4])
    content["channels"]["persistence"] = 0.9
    assert "no ceiling" in (text := said(content)) and "best possible" not in text


def test_weak_primary_users_make_the_yardstick_no_ceiling():
    text = said(scenario("oracle", 1, [0.5], feedback="ack", radio={"primary_db": -25}))
    assert figure("which is", text) == 200 and "no ceiling" in text


def test_a_crowd_is_measured_against_a_scheduler_and_against_chance():
    text = said(scenario("random", 10, [0.9, 0.5], {"activity": 0.15}, slots=5000))
    # Of 1.5 attempts a slot, one gets the better channel. Nine others each hit ours with 0.075.
    assert figure("ceiling is", text) == pytest.approx((0.9 + 0.5 * 0.5) / 1.5, abs=0.01)
    assert figure("about", text) == pytest.approx(0.7 * 0.925**9, abs=0.01)
    assert figure("success rate of", text) == pytest.approx(figure("about", text), abs=0.025)


def test_the_scheduler_fills_the_best_channels_of_each_period_first():
    content = scenario("random", 3, [0.9, 0.1], slots=100)
    content["channels"]["changes"] = [{"slot": 40, "availability": [0.2, 0.5]}]
    assert scheduled(load(content), 0, 100, 110) == pytest.approx(40 * 0.9 + 60 * 0.5 + 10 * 0.2)
    assert scheduled(load(content), 0, 30, 110) == pytest.approx(30 * 0.9 + 30 * 0.1)


def test_no_best_possible_is_claimed_where_none_is_known():
    content = scenario("random", 1, [0.8, 0.4])
    content["channels"]["occupant"] = "follower"
    assert "The yardstick is 0.800" in (text := said(content)) and "is not known" in text
    assert "No best possible is known" in said(lorawan("random", 3, slots=20))
    assert "no attempt to send" in said(scenario("random", group={"join": 50}, slots=3))


def test_losses_are_expected_only_if_the_settings_predict_them():
    content = scenario("oracle", 1, [1.0], slots=1000)
    result = simulate(content | {"simulator": {"frame_loss": 0.4}}, trace=True)
    assert "channel cost 0.0% of it, and the radio's errors cost " in opening(result)[0]
    assert "Regret is the" in opening(result)[-1] and "Regret counting" in opening(result)[-1]
    (text,) = account(result)
    assert text.endswith("That is expected: about 40% follows from simulator.frame_loss.")
    (text,) = account(dataclasses.replace(result, experiment=load(content)))
    assert "That is not expected" in text


def test_a_weak_link_loses_what_its_curve_predicts_and_the_report_opens_with_that(monkeypatch):
    monkeypatch.setattr(page, "_save", lambda plot, folder: page._Saved("", "", {}))
    result = testbed.run(scenario("oracle", 1, [1.0], slots=300, radio={"snr_db": 4}))
    top = html.unescape((result.folder / "report.html").read_text()).partition("<h2>")[0]
    lost, predicted = re.search(r"lost (\d+)% of the .* expected: about (\d+)%", top).groups()
    assert int(lost) == pytest.approx(int(predicted), abs=10)  # 3.5 standard errors
    assert opening(result)[0] in html.unescape(result._repr_html_())
