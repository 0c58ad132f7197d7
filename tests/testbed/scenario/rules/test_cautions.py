import html
from pathlib import Path

import numpy as np
import pytest

import testbed
from policies.catalogue import POLICIES
from testbed.players.briefing import Briefer
from testbed.players.build import build_player
from testbed.reporting import tables
from testbed.scenario.files.loading import load
from testbed.scenario.rules.cautions import cautions, leading_measure
from tests.support import CHANNEL_POLICIES, airbandit, scenario


def noted(content, word, on_radio=False):
    return any(word in note for note in cautions(load(content), on_radio))


def pair(policy, second, **keys):
    return scenario(devices=[{"policy": policy}, {"policy": policy} | second], **keys)


def swapping():
    """The channel that is best on average is busy for the last 45% of the run."""
    Path("swap.csv").write_text("0,1\n" * 220 + "1,0\n" * 180)
    return scenario("selfish", 1, channels={"trace": "swap.csv"}, slots=400)


def test_a_changing_trace_is_led_by_a_measure_that_ranks_as_the_acks_do():
    result = testbed.simulate(swapping(), policies=["oracle", "selfish"], repetitions=3, jobs=1)
    oracle, selfish = ({m: v.mean() for m, v in o.final.items()} for o in result.contenders)
    assert selfish["acks"] > oracle["acks"] and selfish["regret"] > oracle["regret"]
    table = tables.headline([result], result.contenders)
    assert table.header[1:3] == ["Regret, counting ACKs", "ACKs"]
    assert "Regret" not in table.header
    page = html.unescape((result.folder / "report.html").read_text())
    assert page.index("<h2>Regret, counting ACKs") < page.index("<h2>Regret<")
    printed = airbandit("simulate", result.folder, "--no-report", "--jobs", 1)
    assert "Regret, counting ACKs" in printed.stdout
    assert "rank policies wrongly" in printed.stderr
    assert testbed.sweep(swapping(), {"seed": [1]}, repetitions=1).metric == "ack_regret"


BURSTY = {"availability": [0.5, 0.6], "persistence": 0.9}
CHANGING = {"availability": [0.5, 0.6], "changes": [{"slot": 9, "availability": [0.6, 0.5]}]}


@pytest.mark.parametrize(
    ("content", "on_radio", "measure"),
    [
        (scenario(), True, "regret"),
        (scenario(channels=CHANGING), False, "regret"),
        (scenario(channels=BURSTY), False, "ack_regret"),
        (pair("selfish", {"path_loss_db": 10}), True, "ack_regret"),
        (pair("selfish", {"path_loss_db": 10}), False, "ack_regret"),
        (
            pair("selfish", {"path_loss_db": 10}) | {"simulator": {"ideal_radio": True}},
            False,
            "regret",
        ),
        (scenario("selfish", 3, channels=BURSTY), False, "success_rate"),
    ],
)
def test_regret_leads_only_where_it_ranks_rightly(content, on_radio, measure):
    assert leading_measure([(load(content), on_radio)]) == measure
    assert noted(content, "rank policies wrongly", on_radio) == (measure == "ack_regret")


@pytest.mark.parametrize(
    ("policy", "group", "expected"),
    [
        ("musical-chairs", {}, True),
        ("musical-chairs", {"params": {"t0": 200}}, True),
        ("musical-chairs", {"params": {"t0": 150}}, False),
        ("musical-chairs", {"params": {"t0": 150}, "join": 60}, True),
        ("musical-chairs", {"params": {"t0": 150}, "leave": 140}, True),
        ("musical-chairs", {"params": {"t0": 150}, "activity": 0.5}, True),
        ("musical-chairs", {"params": {"t0": 150}, "duty_cycle": 0.1}, True),
        ("musical-chairs", {"join": 200}, False),
        ("mega", {}, True),  # cK² / d²(K − 1) = 213
        ("mega", {"params": {"d": 0.3}}, False),
    ],
)
def test_exploration_that_outlasts_the_run_is_noted(policy, group, expected):
    assert noted(scenario(policy, group=group), "at random") == expected


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (pair("rhorand", {"leave": 100}), True),
        (pair("rhorand", {"join": 100}), True),
        (pair("rhorand", {"join": 900}), True),
        (pair("rhorand", {"leave": 200}), False),
        (pair("selfish", {"leave": 100}), False),
        (scenario(devices=[{"policy": "tdfs", "leave": 9}, {"policy": "tdfs", "join": 9}]), False),
        (scenario(devices=[{"policy": "tdfs", "leave": 9}, {"policy": "random"}]), False),
    ],
)
def test_a_policy_told_of_more_devices_than_are_present_is_noted(content, expected):
    assert noted(content, "is told M = 2") == expected


@pytest.mark.parametrize("name", sorted(CHANNEL_POLICIES - {"oracle"}))
def test_the_policies_listed_as_told_m_are_those_whose_choices_depend_on_it(name):
    def choices(devices, seed):
        content = scenario(name, devices, feedback=POLICIES[name].needs, seed=seed)
        player = build_player(Briefer(load(content)).briefings(0)[0])
        attempt, rng = player.attempt, np.random.default_rng(1)
        for slot in range(200):
            if player.begin(slot):
                free = bool(rng.random() < 0.2 * (attempt.channel + 1))
                attempt.acked = attempt.transmitted = player.sends(free)
                player.finish()
            yield attempt.channel

    differs = any(list(choices(1, seed)) != list(choices(3, seed)) for seed in range(4))
    assert differs == POLICIES[name].told_m


@pytest.mark.parametrize("name", ["seats", "ack-seats"])
@pytest.mark.parametrize("told_m", [True, False])
def test_seats_is_told_of_too_many_devices_only_if_it_is_told_m(name, told_m):
    group = {"policy": name, "params": {"told_m": told_m}}
    assert noted(scenario(devices=[group, group | {"leave": 50}]), "is told M") == told_m


ALARMS = {"false_alarm": 0.05}


@pytest.mark.parametrize(
    ("content", "in_simulator", "on_radio"),
    [
        (scenario(), False, False),
        (scenario(simulator=ALARMS), True, False),
        (scenario(radio=ALARMS), True, True),
        (scenario(simulator=ALARMS, group={"params": {"unseat_after": 5}}), False, False),
        (scenario(simulator=ALARMS, feedback="full"), False, False),
        (scenario(simulator=ALARMS, count=1), False, False),
        (scenario("rhorand", simulator=ALARMS), False, False),
        (pair("mctopm", {"path_loss_db": 10}), True, True),
        (scenario(group={"path_loss_db": 10}), False, False),
        (scenario(group={"fading": "rayleigh"}), True, True),
        (scenario(radio={"backend": "usrp"}), False, False),
        (scenario(radio={"backend": "usrp"}, nodes={"device-0": {"args": "other"}}), False, True),
        (scenario(group={"activity": 0.5}, feedback="full"), True, True),
    ],
)
def test_mctopm_is_noted_where_two_devices_can_share_a_seat(content, in_simulator, on_radio):
    assert [noted(content, "unseat_after", way) for way in (False, True)] == [
        in_simulator,
        on_radio,
    ]


def test_each_contender_gets_its_own_notes_and_a_replaced_policy_none():
    content = scenario("musical-chairs", simulator=ALARMS, slots=20)
    policies = ["selfish", "mctopm", "mctopm,index=ucb", "mctopm,unseat_after=5"]
    with pytest.warns(UserWarning, match="unseat_after"):
        result = testbed.simulate(content, policies=policies, repetitions=1, jobs=1, report=False)
    assert [note.split()[0] for note in result.summary.notes] == ["Regret", *policies[1:3]]


def test_a_radio_run_gets_its_notes():
    content = scenario(devices=[{"policy": "mctopm", "path_loss_db": 9}, {"policy": "mega"}])
    with pytest.warns(UserWarning):
        notes = " ".join(testbed.run(content, slots=5, report=False).summary.notes)
    assert all(word in notes for word in ("unseat_after", "at random", "rank policies wrongly"))


def test_groups_with_one_policy_share_a_note():
    assert len(cautions(load(pair("musical-chairs", {"join": 50})), False)) == 1


@pytest.mark.parametrize(
    ("keys", "on_radio", "cause"),
    [
        ({"simulator": {"frame_loss": 0.5}}, False, "simulator.frame_loss"),
        ({"simulator": {"frame_loss": 0.5}}, True, None),
        ({"simulator": {"missed_detection": 0.1}}, False, "simulator.missed_detection"),
        ({"simulator": {"false_alarm": 0.1}, "feedback": "ack"}, False, None),
        ({"group": {"ack_loss": 0.1}}, False, "ack_loss"),
        ({"group": {"ack_loss": 0.1, "activity": 0.5}}, False, None),
        ({"radio": {"snr_db": 4}}, True, "radio.snr_db"),
        ({"radio": {"snr_db": 4}}, False, "radio.snr_db"),
        ({"group": {"path_loss_db": 26}}, True, "radio.snr_db"),
        ({"radio": {"false_alarm": 0.01}}, True, "radio.false_alarm"),
        ({"radio": {"snr_db": 18}}, True, None),
    ],
)
def test_a_note_names_the_losses_that_regret_does_not_count(keys, on_radio, cause):
    experiment = load(scenario("selfish", **keys))
    notes = [note for note in cautions(experiment, on_radio) if "does not count" in note]
    assert [cause in note for note in notes] == [True] * bool(cause)
    assert not cause or leading_measure([(experiment, on_radio)]) == "regret"
