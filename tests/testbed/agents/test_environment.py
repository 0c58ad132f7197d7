import copy
import pickle
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import airbandit
from testbed.transport import liveness
from tests.support import read_csv, scenario

zoo = pytest.importorskip("pettingzoo.test")  # the suite on the lowest versions has no extras


class Restless:
    """Uses all that it sees, is sometimes silent, and sometimes only senses."""

    def __init__(self, setup):
        self.rng, self.channels, self.channel = setup.rng, setup.channels, 0
        self.senses = setup.feedback != "ack"

    def choose(self, slot):
        draw = self.rng.random()
        if draw > 0.9 and self.senses:
            return airbandit.Action(self.channel, send=False)
        return None if draw < 0.1 else self.channel

    def observe(self, seen):
        if not seen.acked:
            step = 1 + bool(seen.collided) + bool(seen.sensed_free) + self.rng.integers(2)
            step += int(seen.energy_uj)
            self.channel = int(self.channel + step) % self.channels


class Echo:
    """An occupant that takes every channel on which it has just heard a device."""

    def __init__(self, setup):
        self.heard = []

    def busy(self, slot):
        return [channel for channel, was in enumerate(self.heard) if was]

    def observe(self, heard):
        self.heard = heard


JAMMED = {"availability": [0.3, 0.9, 0.7], "occupant": "follower"}


def mixed(**keys):
    sleepy = {"activity": 0.4, "retries": 2, "backoff_slots": 3, "ack_loss": 0.2}
    groups = [{"count": 2}, sleepy, {"join": 10, "leave": 40}]
    return {
        "slots": 60,
        "seed": 3,
        "channels": {"availability": [0.3, 0.9, 0.7], "persistence": 0.5},
        "devices": [{"policy": Restless, **group} for group in groups],
    } | keys


def drive(env):
    """Return the truth and the rewards of each slot."""
    observations, _ = env.reset()
    policies, slots = {agent: Restless(env.setup(agent)) for agent in env.agents}, []
    while env.agents:
        due = [agent for agent in env.agents if observations[agent]["action_mask"][0]]
        actions = {agent: policies[agent].choose(len(slots)) for agent in due}
        observations, rewards, _, _, infos = env.step(actions)
        for agent, policy in policies.items():
            assert env.observation_space(agent).contains(observations[agent])
            if seen := infos[agent]["seen"]:
                policy.observe(seen)
        assert env.state_space.contains(env.state())
        slots.append((env.state(), list(rewards.values())))
    return slots


def nodes():
    return [
        child for child in psutil.Process().children(True) if child.name().startswith("device-")
    ]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("radio", [False, True])
def test_pettingzoos_own_tests_pass(radio):
    zoo.parallel_api_test(airbandit.environment(mixed(), radio=radio), num_cycles=100)
    zoo.parallel_seed_test(lambda: airbandit.environment(mixed(), radio=radio))


@pytest.mark.parametrize(
    ("radio", "keys"),
    [
        (False, {"feedback": "ack"}),
        (False, {"feedback": "full"}),
        (False, {"simulator": {"false_alarm": 0.1, "missed_detection": 0.2, "frame_loss": 0.1}}),
        (True, {"feedback": "full", "radio": {"snr_db": 5}}),
        (False, {"channels": JAMMED}),
        (True, {"channels": JAMMED | {"occupant": Echo}}),
    ],
)
def test_driven_by_a_policy_it_gives_that_policys_slots(radio, keys):
    content = mixed(**keys)
    played = drive(airbandit.environment(content, radio=radio, out="played"))
    if radio:
        own = airbandit.run(content, report=False)
    else:
        own = airbandit.simulate(content, repetitions=1, trace=True, report=False)
    assert read_csv(Path("played/episode-0/slots.csv")) == read_csv(own.folder / "slots.csv")
    for slot, (truth, rewards) in enumerate(played):
        channels = own.slots.channel[slot]
        assert (list(truth[3:]), rewards) == (list(channels), list(own.slots.acked[slot]))
        assert list(truth[channels[channels >= 0]]) == list(own.slots.free[slot][channels >= 0])


@pytest.mark.parametrize(
    ("feedback", "seen"),
    [("ack", [-1, 1, 0, -1]), ("sensing", [0, 0, 0, -1]), ("full", [0, 0, 0, 1])],
)
def test_two_agents_on_a_busy_channel_see_only_what_the_feedback_reveals(feedback, seen):
    devices = [{"count": 2}, {"join": 5}]
    env = airbandit.environment(scenario(availability=[1, 0], feedback=feedback, devices=devices))
    env.reset()
    observations = env.step(dict.fromkeys(env.agents, 1))[0]
    assert list(observations["device-0"]["observation"]) == [0, 1, *seen]
    assert list(observations["device-2"]["observation"]) == [-1] * 6
    assert list(observations["device-2"]["action_mask"]) == [0, 0, 1]
    assert list(env.state()) == [1, 0, 1, 1, -1]


def test_a_later_episode_has_a_seed_that_gives_it_again():
    env = airbandit.environment(mixed(), out="both")
    drive(env), drive(env), drive(airbandit.environment(mixed(seed=env.episode_seed), out="next"))
    first, second = (read_csv(Path(f"both/episode-{n}/slots.csv")) for n in (0, 1))
    assert first != second == read_csv(Path("next/episode-0/slots.csv"))


def test_each_device_is_a_process_that_waits_and_whose_death_ends_the_episode(monkeypatch):
    monkeypatch.setattr(liveness, "POLICY_PATIENCE_S", 0.01)
    env = airbandit.environment(scenario(), radio=True)
    env.reset()
    time.sleep(3 * liveness.BEAT_S)
    env.step(dict.fromkeys(env.agents, 0))
    _, second = sorted(nodes(), key=psutil.Process.name)
    second.kill()
    with pytest.raises(airbandit.RunError, match="device-1"):
        env.step(dict.fromkeys(env.agents, 0))
    assert not nodes()
    env.reset()
    env.close()
    assert not nodes()


def test_mistakes_are_refused_and_spoil_nothing():
    env = airbandit.environment(scenario(count=1))
    with pytest.raises(airbandit.InputError, match="Call reset"):
        env.step({})
    env.reset()
    for actions, words in [
        ({"device-0": 5}, "chose 5"),
        ({"device-0": 1.0}, "chose 1.0"),
        ({"device-0": True}, "chose True"),
        ({"device-0": -1}, "chose -1"),
        ({"device-1": 0}, "is no agent"),
        ({}, "Give it an action"),
    ]:
        with pytest.raises(airbandit.InputError, match=words):
            env.step(actions)
    assert env.step({"device-0": 2})[4]["device-0"]["seen"][:2] == (0, 2)
    Path("mine.txt").touch()
    for options, words in [
        ({"settings": {"devices.policy": "random"}}, "agents take"),
        ({"settings": {"devices.timing_offset_us": 3}}, "acts on samples"),
        ({"settings": {"keep_going": True}, "radio": True}, "wait for its agent"),
        ({"out": "."}, "holds other files"),
        ({"observation": "flatt"}, "Did you mean 'flat'"),
        ({"may_sense": 2}, "Give True or False"),
        ({"history": 2}, 'needs observation="flat"'),
        ({"observation": "flat", "history": 0}, "from 1 to 1,024"),
        ({"settings": {"feedback": "ack"}, "may_sense": True}, "cannot sense"),
    ]:
        with pytest.raises(airbandit.InputError, match=words):
            airbandit.environment(scenario(), **options)


def test_a_history_refuses_what_it_cannot_hold():
    setup = airbandit.Setup(3, 1, 0, 100, "ack", None)
    history, seen = airbandit.History(setup, 2), airbandit.Observation(0, 1, None, True, True, None)
    for wrong, words in [
        (lambda: airbandit.History(3, 2), "setup is 3"),
        (lambda: airbandit.History(setup, 0), "length is 0"),
        (lambda: history.update({"channel": 1}), r'info\["seen"\]'),
        (lambda: history.update(seen._replace(channel=3)), "from 0 to 2"),
        (lambda: history.update(seen._replace(channel=-1)), "from 0 to 2"),
    ]:
        with pytest.raises(ValueError, match=words):
            wrong()
    assert not history.vector().any()


class Remembering:
    """Acts on its history's vector alone, as a deployed network does."""

    def __init__(self, setup):
        self.history = airbandit.History(setup, 3)

    def choose(self, slot):
        number = act_on(self.history.vector())
        return airbandit.Action(number - 4, send=False) if number > 3 else number

    def observe(self, seen):
        self.history.update(seen)


def act_on(vector):
    return [0, 1, 2, 4, 5, 6, 1][int(vector @ np.arange(len(vector)) ** 2) % 7]


def test_a_policy_with_a_history_sees_what_a_flat_agent_saw():
    options = {"observation": "flat", "history": 3, "may_sense": True}
    zoo.parallel_api_test(airbandit.environment(mixed(), **options), num_cycles=100)
    env = airbandit.environment(mixed(), out="played", **options)
    observations, infos = env.reset()
    assert list(infos["device-3"]["action_mask"]) == [0, 0, 0, 1, 0, 0, 0]
    while env.agents:
        assert all(env.observation_space(a).contains(x) for a, x in observations.items())
        observations = env.step({a: act_on(x) for a, x in observations.items()})[0]
    settings = {"devices.policy": Remembering}
    own = airbandit.simulate(mixed(), settings=settings, repetitions=1, trace=True, report=False)
    assert read_csv(Path("played/episode-0/slots.csv")) == read_csv(own.folder / "slots.csv")
    assert ((own.slots.channel >= 0) & (own.slots.packet < 0)).any() and own.slots.acked.any()


def test_copies_with_neighbouring_seeds_share_a_folder_but_no_episode():
    """SuperSuit pickles an environment, and gives the copies the seeds S, S + 1 and so on."""
    env = airbandit.environment(mixed(), out="out")
    copies = [pickle.loads(pickle.dumps(env)) for _ in range(3)]
    for episode in range(4):
        for number, each in enumerate(copies):
            each.reset(seed=None if episode else 7 + number)
        for each in copies:
            for _ in range(40):
                each.step(dict.fromkeys(each.agents, 0))
    assert len({path.read_bytes() for path in Path("out").glob("episode-*/slots.csv")}) == 12
    with pytest.warns(UserWarning, match="given no seed"):
        copy.deepcopy(env).reset()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_within_an_episode_goes_on_as_the_original_does(clone):
    def play(env, slots):
        steps = (env.step(dict.fromkeys(env.agents, slot % 3)) for slot in slots)
        return [
            (repr(step), getattr(step[4]["device-0"]["seen"], "energy_uj", 0)) for step in steps
        ]

    env = airbandit.environment(mixed(channels=JAMMED))
    env.reset()
    play(env, range(25))
    twin = clone(env)
    assert play(twin, range(25, 60)) == play(env, range(25, 60))
