import itertools
import math

import numpy as np
import pytest

import testbed
from policies import Setup
from policies.interface import FULL, observation
from policies.published.dpe1 import Dpe1
from policies.published.sic_mmab import SicMmab
from policies.published.signalling import CountOff
from tests.support import NINE, scenario


def team(kind, channels, devices, slots, seed=0):
    return [
        kind(Setup(channels, devices, i, slots, "full", np.random.default_rng([seed, i])))
        for i in range(devices)
    ]


def play(policies, availability, slots, garble=0.0, seed=0):
    """Yield each slot's choices. `garble` is the chance of each of three faults."""
    rng = np.random.default_rng(seed)
    for slot in range(slots):
        free = (rng.random(len(availability)) < availability).tolist()
        faults = (rng.random((len(policies), 3)) < garble).tolist()
        choices = [None if f[0] else p.choose(slot) for p, f in zip(policies, faults, strict=True)]
        for policy, k, (skipped, lost, flipped) in zip(policies, choices, faults, strict=True):
            if not (skipped or lost):
                shared = (choices.count(k) > 1) != flipped
                policy.observe(observation(FULL, slot, k, free[k], free[k] and not shared, shared))
        yield choices


@pytest.mark.parametrize("devices", range(1, 6))
def test_the_count_off_gives_every_device_its_rank_and_their_number(devices):
    for chairs in itertools.combinations(range(5), devices):
        counts = {chair: CountOff(5) for chair in chairs}
        for step in range(10):
            channels = [count.channel(chair, step) for chair, count in counts.items()]
            for (chair, count), channel in zip(counts.items(), channels, strict=True):
                if channels.count(channel) > 1:
                    count.collided(chair, step)
        assert [(c.rank, c.devices) for c in counts.values()] == [
            (rank, devices) for rank in range(devices)
        ]


def test_sic_mmab_devices_all_learn_the_true_pooled_counts():
    policies = team(SicMmab, 4, 3, 1000)
    # Chairs, the count-off, 2³ visits to each channel, then 4 bits for each pair and channel.
    slots = math.ceil(4 * math.e * math.log(1000)) + 8 + 4 * 8 + 6 * 4 * 4
    list(play(policies, [1, 0, 0.5, 0.5], slots))
    total = np.sum([policy.own for policy in policies], axis=0).tolist()
    assert total[:2] == [3 * 8, 0]
    assert [policy.pooled for policy in policies] == [total] * 3


@pytest.mark.parametrize(
    ("kind", "availability", "devices"),
    [
        (SicMmab, [0.5], 1),
        (SicMmab, [0.2, 0.9, 0.5], 3),
        *[(kind, [0, 0.1, 1], 1) for kind in (SicMmab, Dpe1)],
        *[(kind, [0, 0.1, 1, 0, 0.9, 1], 3) for kind in (SicMmab, Dpe1)],
    ],
)
def test_devices_end_on_the_best_channels(kind, availability, devices):
    best = sorted(np.argsort(availability)[-devices:])
    choices = list(play(team(kind, len(availability), devices, 3000), availability, 3000))
    assert sum(sorted(row) == best for row in choices[-100:]) >= 95  # a leader still explores


@pytest.mark.parametrize("kind", [SicMmab, Dpe1])
@pytest.mark.parametrize("garble", [0.003, 0.03, 0.3])
def test_garbled_signals_never_give_an_invalid_channel(kind, garble):
    for seed, (channels, devices) in enumerate([(2, 1), (2, 2), (3, 2), (4, 3), (5, 2), (5, 4)]):
        policies = team(kind, channels, devices, 30, seed)  # a short horizon hurries its decisions
        choices = play(policies, np.linspace(0, 1, channels), 1000, garble, seed)
        assert set(itertools.chain(*choices)) <= {None, *range(channels)}


def test_regret_is_within_15_percent_of_the_authors_programs_and_an_independent_one():
    content = scenario("dpe1", 6, NINE, slots=5000, feedback="full")
    content["channels"] = {"availability": [0.6, 0.1, 0.9, 0.4, 0.2, 0.8, 0.5, 0.3, 0.7]}
    options = {"repetitions": 100, "jobs": 1, "report": False}
    sic_mmab, dpe1 = testbed.simulate(content, policies=["sic-mmab", "dpe1"], **options).contenders
    assert 0.85 * 5476 < sic_mmab.final["regret"].mean() < 1.15 * 5894
    assert 0.85 * 457 < dpe1.final["regret"].mean() < 1.15 * 554
