import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from policies import Observation, Setup
from policies.catalogue import INDICES, POLICIES
from policies.indices.scores import KLUCB
from policies.interface import ACK, FEEDBACK_LEVELS, FULL, SENSING, observation
from policies.published.mega import Mega
from policies.published.musical_chairs import MusicalChairs, exploration_slots
from policies.published.ranks import TDFS
from policies.published.selfish import Exp3
from policies.published.top_m import MCTopM, RandTopM
from tests.support import CHANNEL_POLICIES, assert_rate

LEARNERS = sorted(CHANNEL_POLICIES - {"oracle", "centralized"})


def setup(channels, devices, seed=0, device=0, feedback="sensing"):
    return Setup(channels, devices, device, 1000, feedback, np.random.default_rng(seed))


def step(policy, slot, free, shared, feedback=SENSING):
    channel = policy.choose(slot)
    if channel is not None:
        sent = free or feedback == ACK
        policy.observe(observation(feedback, slot, channel, sent, free and not shared, shared))
    return channel


@pytest.mark.parametrize(
    ("feedback", "sent", "acked", "shared", "sensed_free", "collided"),
    [
        (SENSING, False, False, True, False, None),
        (SENSING, True, False, True, True, True),
        (SENSING, True, True, False, True, False),
        (ACK, True, False, True, None, None),
        (ACK, True, True, False, None, False),
        (FULL, False, False, True, False, True),
        (FULL, True, False, False, True, False),
    ],
)
def test_each_feedback_level_reveals_only_its_share(
    feedback, sent, acked, shared, sensed_free, collided
):
    seen = observation(feedback, 7, 2, sent, acked, shared)
    assert seen == Observation(7, 2, sensed_free, sent, acked, collided)


sizes = st.integers(1, 6).flatmap(lambda k: st.tuples(st.just(k), st.integers(1, k)))
events = st.lists(st.tuples(st.booleans(), st.booleans(), st.integers(0, 9)), max_size=60)


@pytest.mark.parametrize("name", LEARNERS)
@given(sizes, events, st.sampled_from(sorted(INDICES)), st.integers(0, 2))
def test_choices_are_channels_and_follow_from_the_seed(name, size, events, index, level):
    entry = POLICIES[name]
    feedback = max(level, FEEDBACK_LEVELS.index(entry.needs))

    def play():
        given = setup(*size)
        params = {"t0": 10} if name == "musical-chairs" else {}
        policy = entry.build(given, *[INDICES[index](given)] * entry.indexed, **params)
        return [  # now and then a fault swallows the observation
            step(policy, slot, free, shared, feedback) if luck else policy.choose(slot)
            for slot, (free, shared, luck) in enumerate(events)
        ]

    choices = play()
    assert set(choices) <= {*range(size[0]), *[None] * (name == "mega")}
    assert play() == choices


@pytest.mark.parametrize("kind", [MCTopM, RandTopM])
@given(sizes, events)
def test_top_m_policies_always_aim_at_one_of_the_top_m(kind, size, events):
    given = setup(*size)
    policy = kind(given, index := KLUCB(given))
    for slot, (free, shared, _) in enumerate(events):
        step(policy, slot, free, shared)
        ours = index.value(policy.choose(slot + 1))
        assert sum(index.value(k) > ours for k in range(size[0])) < size[1]


def moves_after(kind, slots, seed, **params):
    """With M = K no channel leaves the top M, so only collisions can move a device."""
    given = setup(4, 4, seed)
    policy = kind(given, KLUCB(given), **params)
    first = [step(policy, slot, *event) for slot, event in enumerate(slots)][0]  # noqa: RUF015
    return policy.choose(len(slots)) != first


CLEAR, BUSY, COLLISION = (True, False), (False, True), (True, True)


@pytest.mark.parametrize(
    ("kind", "slots", "params", "chance"),
    [
        (MCTopM, [BUSY, BUSY], {}, 0),
        (MCTopM, [BUSY, COLLISION], {}, 0.75),
        (MCTopM, [CLEAR, BUSY, *[COLLISION] * 20], {}, 0),
        (MCTopM, [CLEAR, COLLISION, COLLISION, CLEAR, COLLISION], {"unseat_after": 3}, 0),
        (MCTopM, [CLEAR, COLLISION, BUSY, COLLISION, COLLISION], {"unseat_after": 3}, 0.75),
        (RandTopM, [CLEAR, COLLISION], {}, 0.75),
    ],
)
def test_only_a_known_clear_slot_gives_a_seat(kind, slots, params, chance):
    assert_rate(sum(moves_after(kind, slots, seed, **params) for seed in range(400)), 400, chance)


def test_tdfs_devices_that_agree_on_the_ranking_take_turns():
    policies = []
    for device in range(3):
        given = setup(5, 3, device=device)
        policies.append(TDFS(given, index := KLUCB(given)))
        for channel, wins in enumerate([10, 90, 30, 70, 50]):
            for trial in range(100):
                index.update(channel, trial < wins)
    choices = np.array([[policy.choose(slot) for policy in policies] for slot in range(6)])
    assert all(sorted(row) == [1, 3, 4] for row in choices)
    assert choices[:, 1].tolist() == [3, 4, 1, 3, 4, 1]


def test_musical_chairs_explores_as_long_as_its_theorem_says():
    assert exploration_slots(2, 0.1, 0.05) == 18459  # the figure that SMPyBandits documents


def test_musical_chairs_counts_devices_only_from_slots_in_which_it_sent():
    rng = np.random.default_rng(1)
    policy = MusicalChairs(setup(9, 1), t0=6000)
    for slot in range(6000):
        step(policy, slot, rng.random() < 0.4, rng.random() > (8 / 9) ** 3)
    assert policy.estimated_devices() == 4


def test_mega_persists_with_p0_and_is_silent_when_all_is_taken():
    silent = 0
    for seed in range(1000):
        policy = Mega(setup(1, 2, seed))
        step(policy, 0, *COLLISION)
        silent += policy.choose(1) is None
    assert_rate(silent, 1000, 1 - 0.6)


def test_exp3_stays_within_its_regret_bound():
    rng, availability, slots = np.random.default_rng(1), np.array([0.1, 0.9, 0.2]), 5000
    policy = Exp3(setup(3, 1))
    reward = 0
    for slot in range(slots):
        channel = policy.choose(slot)
        policy.observe(
            observation(ACK, slot, channel, True, rng.random() < availability[channel], False)
        )
        reward += availability[channel]
    assert 0.9 * slots - reward < 2 * math.sqrt(slots * 3 * math.log(3))
