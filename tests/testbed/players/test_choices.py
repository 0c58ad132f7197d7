"""Spreading factor and power: by Action, through choose_among, and by LoRaWAN's rule."""

from pathlib import Path

import numpy as np
import pytest

import airbandit
from policies.interface import Setup
from policies.lorawan.adr import Adr
from policies.lorawan.uplinks import Reading, Uplink
from testbed.analysis.tally import ACKS
from testbed.scenario.files.loading import load
from testbed.simulator.repetition import Runner
from tests.support import airbandit as command
from tests.support import scenario, write_scenario

MS = {7: 46.336, 8: 82.432, 9: 164.864}
"""Semtech's times on air for 13 bytes."""
AMONG = {"spreading_factor": [7, 9], "power_db": [0, -6]}

OWN = """
from airbandit import Action

class Acts:
    def __init__(self, setup):
        self.factors, self.turn, self.spent, self.snr = setup.spreading_factors, 0, 0.0, 0.0
    def choose(self, slot):
        self.turn += 1
        return Action(1, True, -3 * (self.turn % 2), self.factors[self.turn % len(self.factors)])
    def observe(self, seen):
        self.spent += seen.energy_uj
        if seen.snr_db is not None:
            self.snr = seen.snr_db
            self.turn += self.snr > 8.4
    def state(self):
        return {"spent": self.spent, "snr": self.snr}

class Counts:
    def __init__(self, setup):
        self.size, self.last = setup.channels, -1
    def choose(self, slot):
        return (self.last + 1) % self.size
    def observe(self, seen):
        self.last = seen.channel
"""


def cell(policy, group=None, snr_db=10, count=1, **keys):
    group = {"payload_bytes": 9} | (group or {})
    radio = {"phy": "lora", "snr_db": snr_db}
    return scenario(policy, count, [1.0, 1.0], group, feedback="ack", radio=radio, **keys)


def traced(content, **keys):
    return airbandit.simulate(content, repetitions=1, trace=True, report=False, **keys)


def over_the_radio(content):
    return airbandit.run(content, report=False)


@pytest.mark.parametrize("job", [traced, over_the_radio])
def test_air_time_rest_and_energy_follow_each_action(job):
    Path("own.py").write_text(OWN)
    content = cell("own.py:Acts", {"duty_cycle": 0.3}, 5, slots=30)
    result = job(content | {"lora": {"spreading_factors": [7, 8, 9]}})
    slots, sent = result.slots, np.flatnonzero(result.slots.transmitted)
    factors, powers = slots.spreading_factor[sent, 0], slots.power_db[sent, 0]
    assert factors[:4].tolist() == [8, 9, 7, 8] and powers[:2].tolist() == [-3, 0]
    on_air = np.array([MS[factor] for factor in factors])
    assert (np.diff(sent) == np.ceil(on_air / 0.3 / 170)[:-1]).all()
    energy = (100 * on_air * 10 ** (powers / 10) + 200).sum()
    final = result.contenders[0].final
    assert final["total_energy_uj"][0] == pytest.approx(energy, rel=1e-4)
    assert result.states["spent"].values[-1, 0, 0] == pytest.approx(energy, rel=1e-4)
    assert result.states["snr"].values[-1, 0, 0] == pytest.approx(5 + powers[-1], abs=1)
    assert slots.acked[sent].all() and result.contenders[0].devices["silences"] == 0
    assert "regret" not in final and "Regret is left out" in "".join(result.summary.notes)


@pytest.mark.parametrize("job", [traced, over_the_radio])
def test_a_policy_sees_each_combination_as_a_channel(job):
    Path("own.py").write_text(OWN)
    slots = job(cell("own.py:Counts", {"choose_among": AMONG}, -9.5, slots=8)).slots
    assert slots.channel.ravel().tolist() == [0, 1] * 4
    assert slots.spreading_factor.ravel().tolist() == [7] * 4 + [9] * 4
    assert slots.power_db.ravel().tolist() == [0, 0, -6, -6] * 2
    assert slots.acked.ravel().tolist()[2:6] == [0, 0, 1, 1]


@pytest.mark.parametrize(("policy", "group"), [("Acts", {}), ("Counts", {"choose_among": AMONG})])
def test_such_policies_are_compiled(policy, group):
    Path("own.py").write_text(OWN)
    content = cell(f"own.py:{policy}", group, count=2, lora={"spreading_factors": [7, 8, 9]})
    compiled, interpreted = (Runner(load(content), way) for way in (True, False))
    assert np.allclose(compiled.run(0).totals, interpreted.run(0).totals, rtol=1e-12)
    assert not compiled.notes


def test_weighing_energy_finds_the_cheapest_choice_that_gets_through():
    """At −8 dB, SF7 works at full power, and fails 6 dB lower. SF9 at −6 dB costs 11% less."""
    among = {"choose_among": {"spreading_factor": [7, 9, 11], "power_db": [0, -6]}}
    settled = {}
    for weight in (0, 1):
        content = cell("selfish", among | {"params": {"energy_weight": weight}}, -8, slots=2000)
        slots = traced(content).slots
        settled[weight] = np.mean((slots.spreading_factor == 9) & (slots.power_db == -6))
        assert slots.acked.mean() > 0.9
    assert settled[0] < 0.4 and settled[1] > 0.9


def adr(**params):
    setup = Setup(1, 1, 0, 1, "ack", np.random.default_rng(0))
    setup.spreading_factors = (7, 8, 9, 10, 11, 12)
    return Adr(setup, Uplink(), **params)


def after(policy, count, snr_db=None):
    for _ in range(count):
        policy.observe(Reading(True, snr_db is not None, snr_db))
    action = policy.choose(0)
    return action.spreading_factor, action.power_db


def test_adr_follows_semtechs_rule():
    policy = adr()
    assert after(policy, 19, -3.0) == (12, 0)
    assert after(policy, 1, -9.0) == (10, 0)  # the best is 17 dB over −20: two steps to spare
    assert after(policy, 20, 11.0) == (7, -4)  # 26 over −15: five steps
    assert after(policy, 20, -1.0) == (7, -2)  # 6.5 over −7.5: one short
    assert after(policy, 95) == (7, -2)
    assert [after(policy, count) for count in (1, 31, 1)] == [(7, 0), (7, 0), (8, 0)]
    assert after(policy, 1000) == (12, 0)


@pytest.mark.parametrize("job", [traced, over_the_radio])
def test_adr_settles_by_the_acks_snr(job):
    """5 dB is 7 in the bandwidth: 9.5 to spare at SF9, and then 2.5 at SF7 and −2 dB."""
    content = cell("adr", {"params": {"history": 3}}, 5, slots=12)
    slots = job(content | {"lora": {"spreading_factors": [7, 8, 9]}}).slots
    assert slots.spreading_factor.ravel().tolist() == [9] * 3 + [7] * 9
    assert slots.power_db[-1] == -2 and slots.acked.all()


def test_contenders_share_the_longest_slot_and_the_result_runs_again():
    policies = ["selfish", "fixed,spreading_factor=9"]
    first = traced(cell("selfish", {"choose_among": {"power_db": [0, -6]}}), policies=policies)
    again = traced(first.folder)
    assert first.experiment.scenario.radio.slot_ms == 170
    for result in (first, again):
        assert result.contenders[1].final["energy_uj"][0] == pytest.approx(16_690, abs=10)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (scenario("adr"), 'adr chooses a spreading factor. Set radio.phy = "lora"'),
        (scenario("selfish", group={"choose_among": AMONG}), "needs radio.phy"),
        (cell("selfish", {"choose_among": {}}), "choose_among: is empty"),
        (cell("selfish", {"choose_among": {"power_db": [3]}}), "at most 0"),
        (cell("selfish", {"choose_among": AMONG, "spreading_factor": 7}), "also in choose_among"),
        (cell("adr", {"choose_among": AMONG}), "adr sets its own"),
        (cell("oracle", {"choose_among": AMONG}), "oracle takes each choice"),
        (cell("selfish", {"params": {"energy_weight": 1}}), "Add choose_among"),
        (cell("selfish", {"choose_among": AMONG}, lora={"spreading_factors": 7}), "listen for 9"),
        (cell("adr", {"fading": "rayleigh", "doppler_hz": 30}), "at SF9 this smears"),
        (cell("selfish", {"power_db": -6}), "Give a group choose_among"),
        (cell("adr", simulator={"ideal_radio": True}), "leaves adr without its SNR"),
    ],
)
def test_what_does_not_go_together_is_refused_by_name(content, words):
    with pytest.raises(airbandit.InputError, match=words):
        airbandit.simulate(content)


def test_check_policy_tries_lora_for_a_policy_that_needs_it():
    Path("own.py").write_text(OWN)
    assert "It needs LoRa" in command("check-policy", "own.py:Acts").stdout


def test_an_agent_chooses_among_the_combinations():
    env = airbandit.environment(cell("selfish", {"choose_among": AMONG}, -9.5))
    env.reset()
    assert env.action_space("device-0").n == 9
    assert [env.step({"device-0": action})[1]["device-0"] for action in (2, 5, 8)] == [0, 1, 0]


def test_if_one_contender_has_no_regret_none_has():
    policies, content = ["random", "adr"], cell("random", slots=20)
    result = airbandit.simulate(content, policies=policies, repetitions=2, trace=True)
    assert not any("regret" in outcome.final for outcome in result.contenders)
    assert "All contenders get a slot of 1160 ms" in "".join(result.summary.notes)
    page = (result.folder / "report.html").read_text()
    assert "Spreading factors and powers" in page and "Where the regret" not in page
    swept = airbandit.sweep(content, {"seed": [1]}, policies=policies, repetitions=2)
    assert swept.metric == "success_rate"


def test_slots_with_no_burst_have_no_shape_in_a_table():
    table = traced(cell("random", {"duty_cycle": 0.1}, slots=20)).table("slots")
    shapes = table[["spreading_factor", "power_db", "burst_ms"]]
    assert 0 < table["channel"].count() < 20
    assert shapes.notna().eq(table["channel"].notna(), axis=0).all(axis=None)


def test_a_frame_that_can_pass_a_primary_user_is_noted_and_fails_the_link_check():
    content = cell("fixed", {"params": {"spreading_factor": 7}}, slots=5)
    content["channels"] = {"availability": [0.5]}
    assert "primary users are 16 dB over" in "".join(traced(content).summary.notes)
    advice = command("check-links", write_scenario(Path(), content), status=1).stdout
    assert "may be decoded even on a busy channel" in advice


def test_a_compiled_policy_is_back_at_full_power_with_a_bare_channel():
    Path("own.py").write_text(
        OWN + "\nclass Dips(Counts):\n    def choose(self, slot):\n"
        "        return 1 if slot % 2 else Action(1, True, -40)\n"
    )
    runner = Runner(load(scenario("own.py:Dips", 1, [1.0, 1.0])), True)
    assert (runner.run(0).totals[0, ACKS], runner.notes) == (100, [])
