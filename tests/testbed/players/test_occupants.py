"""Occupants, in the simulator and on loopback."""

import os
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

import airbandit
from testbed.scenario.files.loading import load
from testbed.simulator.repetition import Runner
from testbed.transport import liveness
from tests import support
from tests.support import assert_rate, lorawan, read_csv, scenario, write_files

OWN = """
import ctypes, time
import numpy as np

class Knows:
    def __init__(self, setup): self.channels, self.next = setup.channels, 0
    def choose(self, slot): return self.next
    def observe(self, seen): self.next = (self.next + seen.acked) % self.channels

class Stays:
    def __init__(self, setup): pass
    def choose(self, slot): return 1
    def observe(self, seen): pass

class Sweeps:
    def __init__(self, setup): self.rng, self.channels = setup.rng, setup.channels
    def busy(self, slot):
        return np.flatnonzero(self.rng.random(self.channels) < 0.3) if slot % 2 else (slot % 3,)

class Counts:
    def __init__(self, setup): self.heard = []
    def busy(self, slot): return [0]
    def observe(self, heard): self.heard.append(heard)
    def close(self): np.save("heard", self.heard)

class Goes:
    def __init__(self, setup, wrong): self.wrong = wrong
    def busy(self, slot): return eval(self.wrong) if slot == 5 else []
"""
QUIET = {"report": False}
TRACED = {"repetitions": 1, "trace": True, **QUIET}


@pytest.fixture(autouse=True)
def _own_classes():
    write_files({"own.py": OWN})
    airbandit.new("jammer.py", occupant=True)


def occupied(occupant, content, **keys):
    return content | {"channels": content["channels"] | {"occupant": occupant} | keys}


def both(content):
    """The slots of a run, which must be the simulator's too."""
    run, twin = airbandit.run(content, **QUIET), airbandit.simulate(content, **TRACED)
    assert read_csv(run.folder / "slots.csv") == read_csv(twin.folder / "slots.csv")
    return run.slots


def test_a_policy_that_knows_the_rotation_succeeds_with_probability_p():
    content = scenario("own.py:Knows", 1, slots=500, channels={"count": 16, "occupant": "rotating"})
    assert_rate(both(content).acked.sum(), 500, 0.9)
    slots = airbandit.simulate(content, slots=20_000, **TRACED).slots
    assert_rate(slots.acked.sum(), 20_000, 0.9)


@pytest.mark.parametrize("shuffled", [False, True])
def test_groups_are_free_in_a_fixed_order(shuffled):
    params = {"p": 0.6, "group": 2, "shuffled": shuffled}
    channels = {"count": 8, "occupant": "rotating", "occupant_params": params}
    env, groups = airbandit.environment(scenario(count=1, slots=1001, channels=channels)), []
    env.reset()
    while env.agents:
        env.step({"device-0": None})
        groups.append(tuple(np.flatnonzero(env.state()[:8])))
    turns = [group for group, _ in groupby(groups)]
    assert_rate(len(turns) - 1, 1000, 0.6)
    assert turns[4:] == turns[:-4] and sorted(np.ravel(turns[:4])) == list(range(8))
    assert (turns[:4] != [(0, 1), (2, 3), (4, 5), (6, 7)]) == shuffled


def test_the_follower_stops_a_device_that_stays_and_takes_one_in_k_of_one_that_hops():
    lone = partial(scenario, count=1, availability=[1] * 4, feedback="ack")
    stays = both(occupied("follower", lone("own.py:Stays", slots=40)))
    assert list(stays.acked[:, 0]) == [1] + [0] * 39
    assert_rate(both(occupied("follower", lone("random", slots=400))).acked.sum(), 400, 3 / 4)
    hops = airbandit.simulate(occupied("follower", lone("random", slots=20_000)), **TRACED)
    assert_rate(hops.slots.acked.sum(), 20_000, 3 / 4)


@pytest.mark.parametrize(
    ("occupant", "keys"),
    [
        ("follower", {"radio": {"ack": "air"}, "feedback": "full"}),
        ("jammer.py:MyOccupant", {"group": {"activity": 0.5, "confirm": 0.5, "retries": 1}}),
        ("own.py:Sweeps", {}),
    ],
)
def test_loopback_and_the_simulator_agree_beside_other_occupancy(occupant, keys):
    changes = [{"slot": 40, "availability": [0.9] * 4}]
    content = scenario("selfish", 3, slots=80, **keys)
    slots = both(occupied(occupant, content, persistence=0.5, changes=changes))
    assert 0.1 < slots.free[slots.channel >= 0].mean() < 0.85


def test_an_occupant_adds_to_a_trace():
    write_files({"trace.csv": "0,0,1\n0,1,0\n"})
    content = scenario("random", 3, channels={"trace": "trace.csv", "occupant": "own.py:Counts"})
    slots = airbandit.simulate(content, **TRACED).slots
    assert (slots.free == (slots.channel == 1 + np.arange(200)[:, None] % 2)).all()


@pytest.mark.parametrize("job", [airbandit.run, partial(airbandit.simulate, **TRACED)])
@pytest.mark.parametrize(
    "radio", [{}, {"phy": "lora", "access": "unslotted", "slot_ms": 100, "snr_db": 40}]
)
def test_it_hears_just_the_bursts_on_free_channels(job, radio):
    """At 40 dB, LoRa spills more than the noise into its neighbours."""
    content = scenario("random", 2, slots=25, feedback="ack", radio=radio)
    slots = job(occupied("own.py:Counts", content), report=False).slots
    sent = (slots.channel[..., None] == np.arange(4)) & (slots.free[..., None] == 1)
    assert np.array_equal(np.load("heard.npy"), sent.any(axis=1)) and sent.any()


def test_a_faint_device_is_heard_as_often_from_samples_as_by_theory():
    """A run has one estimate of the noise, which moves its threshold by about 2%."""
    content = scenario("own.py:Stays", 1, [1, 1], {"primary_loss_db": 33.3}, feedback="ack")
    rates = []
    for job in (partial(airbandit.run, slots=400), partial(airbandit.simulate, **TRACED)):
        job(occupied("own.py:Counts", content), report=False)
        rates.append(np.load("heard.npy")[:, 1].mean())
    assert 0.2 < rates[0] < 0.8 and abs(rates[0] - rates[1]) < 0.2, rates


def test_it_goes_with_a_gateway_that_has_limits():
    content = lorawan("fixed", 1, [1, 1], slots=4000, gateway={"demodulators": 1})
    content["radio"]["primary_db"] = 30
    final = airbandit.simulate(occupied("follower", content), **TRACED).contenders[0].final
    assert_rate(final["lost_primary"][0], 4000, 1 / 2)


@pytest.mark.parametrize(
    ("policy", "occupant"), [("own.py:Knows", "jammer.py:MyOccupant"), ("random", "own.py:Sweeps")]
)
def test_a_users_occupant_compiles_and_gives_the_same(policy, occupant):
    experiment = load(occupied(occupant, scenario(policy, slots=3000)))
    quick, slow = Runner(experiment, True), Runner(experiment, False)
    assert quick.run(1).finals.tobytes() == slow.run(1).finals.tobytes()
    assert quick.notes == []


def test_a_class_is_stored_and_runs_again_and_regret_gives_way():
    class Takes:
        def __init__(self, setup, channel):
            self.channel = channel

        def busy(self, slot):
            return {self.channel}

    content = occupied(partial(Takes, channel=1), scenario("own.py:Stays", 1))
    first = airbandit.simulate(content, repetitions=1, trace=True)
    assert "regret" not in first.contenders[0].final and not first.slots.acked.any()
    assert any("with an occupant" in note for note in first.summary.notes)
    assert "channels.occupant = Takes" in (first.folder / "report.html").read_text()
    os.remove("own.py")
    vary = {"channels.occupant_params.channel": [0, 1]}
    swept = airbandit.sweep(first.folder, vary, repetitions=1, jobs=1)
    assert swept.metric == "success_rate"
    assert [point.final["acks"][0] > 0 for point in swept.points] == [True, False]


def test_a_stored_occupant_can_give_way_to_another():
    stored = airbandit.simulate("correlated", slots=10, repetitions=1, **QUIET).folder
    assert "p = 0.9" in (stored / "scenario.toml").read_text()
    assert load(stored, {"channels.occupant": "Follower"}).occupant_listens


def going(wrong):
    return occupied("own.py:Goes", scenario("random"), occupant_params={"wrong": wrong})


@pytest.mark.parametrize("wrong", ["None", "2", "[4]", "[-1]", "[1.0]", "[True]", "np.ones(4) > 0"])
def test_nonsense_is_refused_with_what_would_do(wrong):
    words = r"(?s)occupant \(own.py:Goes\) chose .* in slot 5. Make busy .*line \d+\) return a list"
    with pytest.raises(airbandit.RunError, match=words):
        airbandit.simulate(going(wrong), **TRACED)


def test_a_mask_of_numbers_is_refused():
    with pytest.raises(airbandit.RunError, match=r"each channel once.*np\.flatnonzero"):
        airbandit.simulate(going("np.array([0, 0, 0, 1])"), **TRACED)


def test_none_removes_the_occupant_and_its_parameters():
    channels = load(going("[]"), {"channels.occupant": "none"}).scenario.channels
    assert (channels.occupant, channels.occupant_params) == (None, {})


def test_an_exception_and_a_hang_are_reported_as_a_policys_are(monkeypatch):
    words = r"(?s)occupant \(own.py:Goes\) failed in slot 5:\nTraceback[^\n]*\n[^\n]*own.py.*Zero"
    for job in (airbandit.run, partial(airbandit.simulate, repetitions=1)):
        with pytest.raises(airbandit.RunError, match=words):
            job(going("1 / 0"), **QUIET)
    monkeypatch.setattr(liveness, "POLICY_PATIENCE_S", 0.5)
    with pytest.raises(airbandit.RunError, match="the occupant of primary has not returned"):
        airbandit.run(going("time.sleep(100)"), **QUIET)


def test_an_edited_occupant_stops_a_resume():
    with pytest.raises(airbandit.RunError):
        airbandit.simulate(going("None"), out="out", **TRACED)
    Path("own.py").write_text(OWN.replace("slot == 5", "slot == -1"))
    with pytest.raises(airbandit.InputError, match="cannot resume"):
        airbandit.simulate(going("None"), out="out", **TRACED)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_crash_of_the_interpreter_names_the_class(jobs):
    path = support.write_scenario(Path(), going("ctypes.string_at(8)"))
    options = "--jobs", jobs, "--slots", 1000, "--repetitions", 1
    done = support.finish(support.start("simulate", path, *options))
    (line,) = [line for line in done.stderr.splitlines() if line.startswith("airbandit:")]
    assert done.returncode and "own.py:Goes" in line and "crashed" in line
    assert (done.returncode == 1) == (jobs == 2)


@pytest.mark.parametrize(
    ("channels", "words"),
    [
        ({"occupant": "follower"}, "channels.count: is missing"),
        ({"count": 4, "occupant": ["follower", "rotating"]}, "only one occupant"),
        ({"count": 4, "occupant": len}, "not an occupant's class"),
        ({"count": 4, "occupant": "folower"}, "Did you mean 'follower'"),
        ({"count": 4, "occupant": "own.py:Stays"}, "no method busy.*--occupant"),
        ({"count": 4, "occupant": "own.py:Goes"}, "channels.occupant_params: do not fit"),
        ({"count": 4, "occupant": "follower", "persistence": 0.5}, "no effect on an occupant"),
        ({"availability": [1], "occupant_params": {"p": 1}}, "needs channels.occupant"),
        ({"count": 4, "occupant": "rotating", "occupant_params": {"p": 2}}, "p must be from 0"),
        ({"count": 4, "occupant": "rotating", "occupant_params": {"group": 3}}, "must divide"),
        ({"count": 4, "occupant": "follower", "occupant_params": {"p": 1}}, "It takes none"),
    ],
)
def test_mistakes_are_refused(channels, words):
    with pytest.raises(airbandit.InputError, match=words):
        load(scenario(channels=channels))


def test_very_strong_primary_users_deafen_it_to_lora_with_a_note():
    radio = {"phy": "lora", "primary_db": 40}
    content = scenario("own.py:Stays", 1, [1, 1], slots=5, feedback="ack", radio=radio)
    for job in (airbandit.run, partial(airbandit.simulate, **TRACED)):
        notes = job(occupied("own.py:Counts", content), report=False).summary.notes
        assert not np.load("heard.npy").any() and any("30 at most" in note for note in notes)
