"""Packets that ask for no ACK, and bursts whose start is chosen."""

import copy
import pickle

import numpy as np
import pytest

import airbandit
from airbandit import Action
from testbed.analysis.measures import FINALS
from testbed.scenario.files.loading import load
from testbed.scenario.rules.contenders import contenders, label
from testbed.simulator.repetition import Runner
from testbed.tools.check_policy import check_policy
from tests.support import assert_rate, scenario, write_files

UNSLOTTED = {"feedback": "ack", "radio": {"access": "unslotted", "slot_ms": 60}}
OWN = """
from airbandit import Action

class Counting:
    def __init__(self, setup, start=None, confirm=None):
        self.action = Action(0, start=start, confirm=confirm)
        self.seen = self.chosen = 0

    def choose(self, slot):
        self.chosen += 1
        return self.action

    def observe(self, seen):
        self.seen += 1

    def state(self):
        return {"seen": self.seen}

class Round:
    def __init__(self, setup):
        self.channels = setup.channels

    def choose(self, slot):
        return slot % self.channels

    def observe(self, seen):
        pass

class Stubborn(Round):
    explores = False

class Picky(Round):
    def choose(self, slot):
        early, late = Action(0, start=0.0), Action(0, start=1.0, confirm=slot % 3 == 0)
        return late if early != late and early == Action(0, True, 0.0, None, 0) else early
"""


@pytest.fixture(autouse=True)
def own_policies():
    write_files({"own.py": OWN})


def traced(content, **keys):
    return airbandit.simulate(content, repetitions=1, trace=True, report=False, **keys)


def test_an_action_still_unpacks_as_four_fields_and_keeps_the_rest():
    action = Action(2, start=0.5, confirm=False)
    assert tuple(action) == (2, True, 0.0, None) and len(Action._fields) == 4
    assert repr(action).endswith("spreading_factor=None, start=0.5, confirm=False)")
    assert pickle.loads(pickle.dumps(action)) == copy.deepcopy(action) == action != Action(2)
    assert action._replace(channel=1, confirm=None) == Action(1, start=0.5)
    assert len({Action(2), Action(2, start=0), Action(2, start=1), Action(2, start=None)}) == 3


@pytest.mark.parametrize("policy", ["selfish", "exp3", "ack-seats", "own.py:Round"])
def test_packets_that_ask_for_no_ack_are_not_wasted_on_exploring(policy):
    content = scenario(policy, 1, [0.2, 0.3, 0.95, 0.1], {"confirm": 0.2}, feedback="ack")
    slots = traced(content, slots=1500).slots
    asked = slots.confirm == 1
    assert_rate(asked.sum(), asked.size, 0.2)
    assert not slots.acked[~asked].any() and slots.decoded[~asked].any()
    assert np.mean(slots.channel[300:][~asked[300:]] == 2) > 0.97
    assert set(slots.channel[asked]) == {0, 1, 2, 3}


@pytest.mark.parametrize("policy", ["random", "own.py:Stubborn"])
def test_a_policy_that_does_not_explore_keeps_its_choices(policy):
    content = scenario(policy, 1, [0.2, 0.95], {"confirm": 0.2}, feedback="ack")
    slots = traced(content, slots=1000).slots
    assert_rate(np.sum(slots.channel == 0), 1000, 0.5)


def test_they_are_sent_once_teach_nothing_and_wait_for_nothing():
    group = {"confirm": 0.5, "retries": 2}
    result = traced(scenario("own.py:Counting", 1, [0.0], group, feedback="ack"))
    slots, asked = result.slots, result.slots.confirm == 1
    tries = np.bincount(slots.packet.ravel())[slots.packet]
    assert set(tries[~asked]) == {1} and set(tries[:-2][asked[:-2]]) == {3}
    assert result.states["seen"].values.max() == asked.sum()
    energy_uj = 200 * 100 * 12.8 + asked.sum() * 200
    assert result.contenders[0].final["total_energy_uj"] == pytest.approx(energy_uj)


@pytest.mark.parametrize(("group", "action"), [(0, True), (1, False)])
def test_an_action_overrules_its_group(group, action):
    keys = {"confirm": group, "params": {"confirm": action}}
    slots = traced(scenario("own.py:Counting", 1, [1.0], keys, feedback="ack")).slots
    assert (slots.acked == action).all() and slots.decoded.all()


def test_the_radio_and_the_simulator_agree_slot_for_slot():
    content = scenario("mctopm", 2, group={"confirm": 0.4, "retries": 1, "ack_loss": 0.2}, slots=80)
    radio, model = airbandit.run(content, report=False), traced(content)
    for name in ("slots.csv", "fates.csv", "repetitions.csv"):
        assert (radio.folder / name).read_text() == (model.folder / name).read_text()


def test_delivery_leads_once_a_policy_asks_for_no_ack():
    content = scenario("own.py:Counting", 1, group={"params": {"confirm": False}}, slots=20)
    assert "Delivery over time" in airbandit.report(traced(content).folder).read_text()
    assert (
        airbandit.sweep(content, {"seed": [1, 2]}, repetitions=1, jobs=1).metric == "delivery_ratio"
    )


def test_a_policy_that_chooses_its_start_is_checked_with_unslotted_access():
    assert "It needs unslotted access" in next(check_policy("own.py:Counting,start=0.5"))


def test_a_contender_sets_its_own_confirm_unless_its_class_takes_one():
    texts = ["selfish,confirm=0.1", "own.py:Round,confirm=0.5", "own.py:Counting,confirm=true"]
    found = contenders(load(scenario(), {"simulator.contenders": texts}, contest=True))
    assert [each.groups[0].confirm for each in found] == [0.1, 0.5, 1]
    assert [label(each.scenario) for each in found[:2]] == texts[:2]
    assert found[2].groups[0].params == {"confirm": True}


@pytest.mark.parametrize(("start", "start_ms"), [(0, 0.8), (0.5, 23.6), (1, 46.4)])
def test_a_start_runs_over_the_times_at_which_the_burst_fits(start, start_ms):
    """The burst lasts 12.8 ms, and 0.8 ms at each end of the period stay clear."""
    content = scenario("own.py:Counting", 1, [1.0], {"params": {"start": start}}, **UNSLOTTED)
    assert set(traced(content).slots.start_ms.ravel()) == {start_ms}


def test_compiled_a_policy_gives_and_compares_the_new_fields_as_python_does():
    experiment = load(scenario("own.py:Picky", 1, [1.0], **UNSLOTTED, slots=3000))
    runner = Runner(experiment, compiled=True)
    final = dict(zip(FINALS, runner.run(0).finals, strict=True))
    assert (runner.notes, final["acks"], final["decoded"]) == ([], 1000, 3000)


SCHEDULE = scenario(
    "selfish", 6, [1.0, 1.0], {"choose_among": {"start": [0, 0.33, 0.67, 1]}}, **UNSLOTTED
)


def test_six_devices_learn_a_schedule_in_time_and_frequency():
    final = (
        airbandit.simulate(SCHEDULE, slots=1000, repetitions=20, report=False).contenders[0].final
    )
    assert final["success_rate"].mean() > 0.95
    slots = airbandit.run(SCHEDULE, slots=250, report=False).slots
    assert slots.acked[125:].mean() > 0.95
    assert len(np.unique(slots.start_ms)) == 4


@pytest.mark.parametrize(
    ("group", "keys", "message"),
    [
        ({"params": {"start": 0.5}}, {}, 'no start, or set radio.access = "unslotted"'),
        ({"params": {"start": 1.5}}, UNSLOTTED, "a start from 0 to 1"),
        ({"params": {"start": True}}, UNSLOTTED, "a start from 0 to 1"),
        ({"params": {"start": 0}, "choose_among": {"start": [1]}}, UNSLOTTED, "choose_among sets"),
        ({"params": {"confirm": 0.1}}, {}, "confirm is True, False or None"),
        ({"choose_among": {"start": [0, 1]}}, {}, "choose_among.start: needs radio.access"),
        ({"policy": "dpe1", "confirm": 0.5}, {"feedback": "full"}, "dpe1 must observe every slot"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_remedy(group, keys, message):
    with pytest.raises(airbandit.AirbanditError, match=message):
        traced(scenario("own.py:Counting", 1, group=group, **keys))
