import numpy as np
import pytest

import testbed
from testbed.analysis.bounds import lower_bounds
from testbed.analysis.measures import FINALS
from testbed.scenario.files.loading import load
from testbed.simulator.batch import run_batch
from testbed.studies.paper.claims import FAILS, HOLDS
from testbed.studies.paper.figures import FIGURES
from testbed.studies.paper.problems import FIELD
from tests.support import NINE, SIGMAS, assert_rate, scenario


def simulated(content, repetitions=1, **options):
    return testbed.simulate(content, repetitions=repetitions, jobs=1, report=False, **options)


@pytest.mark.parametrize(
    ("devices", "expected"), [(6, (48.84, 15.03, 8.14)), (2, (20.09, 13.78, 10.04)), (9, (0, 0, 0))]
)
def test_the_lower_bounds_match_an_independent_calculation(devices, expected):
    assert lower_bounds(NINE, devices) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("index", ["ucb", "klucb"])
@pytest.mark.parametrize(("a", "b"), [(0.1, 0.9), (0.3, 0.6)])
def test_the_game_tree_gives_the_papers_formula(index, a, b):
    formula = a**2 * (1 - b) ** 2 / 2 + b**2 * (1 - a) ** 2 / 2
    assert testbed.absorption_probability([a, b], 2, 2, index) == pytest.approx([0, formula])


def test_the_game_tree_predicts_how_often_selfish_locks_up():
    finals = run_batch(load(scenario("selfish", 2, [0.1, 0.9], slots=300)), range(2000)).finals
    stuck = np.sum(finals[:, FINALS.index("collisions")] >= 2 * (300 - 12))
    assert_rate(stuck, 2000, testbed.absorption_probability([0.1, 0.9], 2, 12)[-1])


def test_measures_follow_their_definitions():
    result = simulated(scenario("rhorand", 3, NINE, slots=600), trace=True)
    slots, final, mu = result.slots, result.contenders[0].final, np.array(NINE)
    chosen = np.bincount(slots.channel.ravel(), minlength=9)
    acks = slots.acked.sum(axis=0)
    expected = {
        "regret": 600 * 2.4 - mu[slots.channel][slots.collided == 0].sum(),
        "ack_regret": 600 * 2.4 - acks.sum(),
        "term_a": (0.7 - mu[:6]) @ chosen[:6],
        "term_b": (mu[6:] - 0.7) @ (600 - chosen[6:]),
        "term_c": mu[slots.channel][slots.collided == 1].sum(),
        "bad_selections": chosen[:6].sum(),
        "collisions": sum(
            np.sum(row[:, None] == row, axis=1).clip(1, 2).sum() - 3 for row in slots.channel
        ),
        "switches": np.count_nonzero(np.diff(slots.channel, axis=0)),
        "success_rate": slots.acked.mean(),
        "fairness": acks.sum() ** 2 / (3 * acks @ acks),
    }
    assert {name: final[name][0] for name in expected} == pytest.approx(expected)


def test_regret_is_against_each_slots_best():
    content = scenario("oracle", 1, [0.9, 0.5, 0.2], slots=300)
    content["channels"]["changes"] = [{"slot": 101, "availability": [0.1, 0.3, 0.8]}]
    content["devices"].append({"policy": "oracle", "join": 53, "leave": 207})
    oracle, blind = simulated(content, 300, policies=["oracle", "random"]).contenders
    assert not oracle.final["regret"].any()
    best = 53 * 0.9 + 48 * 1.4 + 106 * 1.1 + 93 * 0.8
    uniform = (53 + 48 * 2 * 2 / 3) * 1.6 / 3 + (106 * 2 * 2 / 3 + 93) * 0.4
    regrets = blind.final["regret"]
    assert regrets.mean() == pytest.approx(best - uniform, abs=SIGMAS * regrets.std() / 300**0.5)


@pytest.mark.parametrize("group", [{"count": 5}, {"activity": 0.5}, {"duty_cycle": 0.1}])
def test_regret_is_left_out_where_it_has_no_meaning(group):
    result = simulated(scenario("selfish", group=group))
    assert "regret" not in result.contenders[0].final
    assert "regret" not in result.summary.results[0]
    assert "Regret is left out" in result.summary.notes[0]


def test_traffic_measures_match_a_lone_devices_theory():
    p = 0.4
    content = scenario(
        "random", 1, [p], {"retries": 2, "activity": 0.5}, feedback="ack", slots=2000
    )
    content["energy"] = {"send_mw": 10, "listen_uj": 5}
    final = simulated(content, 100).contenders[0].final
    delivered = 1 - (1 - p) ** 3
    expected = {
        "delivery_ratio": delivered,
        "retransmissions": (1 - p) + (1 - p) ** 2,
        "latency_slots": p * (1 + 2 * (1 - p) + 3 * (1 - p) ** 2) / delivered,
        "energy_uj": (10 * 12.8 + 5) / p,
    }
    for name, value in expected.items():
        assert final[name].mean() == pytest.approx(value, abs=SIGMAS * final[name].std() / 10), name


def test_a_lost_ack_costs_a_retransmission_but_delivers_once():
    content = scenario("random", 1, [1], {"retries": 1, "ack_loss": 1}, slots=100)
    final = simulated(content).contenders[0].final
    assert [final[m][0] for m in ("success_rate", "delivery_ratio", "retransmissions")] == [0, 1, 1]
    assert final["energy_uj"][0] == 2 * (80 + 100 * 12.8 + 200)


def test_a_duty_cycle_caps_the_time_on_air():
    content = scenario("random", 1, [1], {"duty_cycle": "1 %"}, slots=6400)
    assert simulated(content).contenders[0].final["attempts"][0] * 12.8 == 0.01 * 6400 * 20


@pytest.mark.parametrize(
    ("slopes", "expected"),
    [
        ((72, 150, 0), [HOLDS] * 3),
        ((141.5, 90, 0), [FAILS, FAILS, HOLDS]),
        ((60, 172, 5), [HOLDS, HOLDS, FAILS]),
    ],
)
def test_the_claim_that_mctopm_meets_the_bounds_constant_is_judged(slopes, expected):
    """The bounds are 71.8, 150.1 and 0 for 17 channels, and 0 for nine devices on nine."""

    def field(slope):
        slots = np.array([2500, 5000])
        curve = {"regret": 40 + slope * np.log(slots)}
        final = {"regret": np.full(2, curve["regret"][-1]), "attempts": np.ones(2)}
        return [testbed.Outcome(name, final, slots, curve, {}, {}, {}) for name in FIELD]

    def judged(number, fields):
        claims = next(f for f in FIGURES if f.number == number).claims(*fields)
        return [claim.verdict for claim in claims if "lower bound" in claim.text]

    fields = [field(slope) for slope in slopes]
    assert judged(14, fields) == expected
    assert judged(13, fields[1:]) == expected[2:]
