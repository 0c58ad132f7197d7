import math

import numpy as np
import pytest

import testbed
from policies import Setup
from policies.interface import ACK, SENSING, observation
from policies.seats.ack_seats import AckSeats
from policies.seats.seating import NOWHERE, Beliefs, Seat
from policies.seats.seats import Seats
from policies.seats.vigilance import Patrol, Watch
from tests.benchmarks.seats import ROWS, regrets
from tests.support import SIGMAS, assert_rate, scenario

MODES = [{}, {"numbered": True}, {"told_m": False}]


def build(kind, channels, devices, device=0, seed=0, **params):
    return kind(Setup(channels, devices, device, 1000, "", np.random.default_rng(seed)), **params)


def step(policy, slot, free=True, shared=False):
    channel = policy.choose(slot)
    level = SENSING if isinstance(policy, Seats) else ACK
    sent = free or level == ACK
    policy.observe(observation(level, slot, channel, sent, free and not shared, shared))
    return channel


@pytest.mark.parametrize("kind", [Seats, AckSeats])
def test_a_numbered_device_hops_twice_round_then_sits_on_its_number(kind):
    policy = build(kind, 4, 4, device=2, numbered=True)
    assert [step(policy, slot) for slot in range(8)] == [3, 0, 1, 2] * 2
    # With M = K no draw can find M better channels, so the gate stays shut.
    assert {step(policy, slot, free=slot % 2 == 0) for slot in range(8, 2000)} == {2}


@pytest.mark.parametrize(("kind", "chance"), [(Seats, 0), (AckSeats, 0.75)])
def test_a_busy_slot_redraws_the_offset_only_without_sensing_and_none_after_an_ack(kind, chance):
    redrawn = 0
    for seed in range(200):
        policy = build(kind, 4, 2, seed=seed)
        first, second = step(policy, 0, free=False), step(policy, 1)
        redrawn += second != (first + 1) % 4
        later = [step(policy, slot, shared=True) for slot in range(2, 12)]
        assert later == [(second + i) % 4 for i in range(1, 11)]
    assert_rate(redrawn, 200, chance)


@pytest.mark.parametrize("kind", [Seats, AckSeats])
def test_a_late_joiner_has_no_seat_until_its_first_ack(kind):
    policy = build(kind, 4, 2, numbered=True)
    step(policy, 8, free=False)
    assert policy.seat.channel == NOWHERE
    assert step(policy, 9) == policy.seat.channel


def test_an_ack_moves_the_seat_only_to_a_better_channel():
    beliefs, seat = Beliefs(3), Seat()
    for channel, wins in enumerate([2, 5, 8]):
        beliefs.set(channel, wins, 10)
    assert beliefs.at(1, 2) == pytest.approx(math.pi / 4 + 1 / math.sqrt(11))
    for channel, expected in [(1, (1, 1)), (1, (1, 2)), (0, (1, 2)), (2, (2, 1))]:
        seat.acked(channel, beliefs)
        assert (seat.channel, seat.tenure) == expected


@pytest.mark.parametrize(("held", "kept"), [(0, False), (500, True)])
def test_tenure_outlasts_collisions_that_unseat_a_newcomer(held, kept):
    policy = build(Seats, 1, 1, numbered=True)
    for slot in range(2 + held + 16):
        step(policy, slot, shared=slot >= 2 + held)
    assert (policy.seat.channel == 0) == kept


@pytest.mark.parametrize(("rate", "persistence"), [(0.02, 0), (0.5, 0), (0.9, 0), (0.7, 0.9)])
def test_the_watch_is_quiet_on_a_steady_channel_and_measures_its_bursts(rate, persistence):
    watch, free = Watch(), False
    for keep, draw in np.random.default_rng(1).random((20_000, 2)).tolist():
        free = free if keep < persistence else draw < rate
        assert not watch.alarmed(0, free, rate)
    assert watch.freshness() == pytest.approx(1 - persistence, rel=0.2)


@pytest.mark.parametrize(("before", "after"), [(0.9, 0.5), (0.2, 0.6)])
def test_the_watch_notices_a_change_either_way(before, after):
    watch, draws = Watch(), np.random.default_rng(1).random(2100).tolist()
    alarms = [
        watch.alarmed(0, u < (before if i < 2000 else after), before) for i, u in enumerate(draws)
    ]
    assert alarms.index(True) >= 2000


@pytest.mark.parametrize(("devices", "pace", "due"), [(2, 1, 6000), (2, 3, 1847), (3, 1, None)])
def test_a_patrol_falls_due_by_gain_and_pace_and_first_for_the_worst_seat(devices, pace, due):
    """pace · (t − 600) · √0.25 = 1500 + t / 5; the second worst seat waits four times as long."""
    patrol = Patrol(3, devices, pace)
    patrol.failed_at[:] = [1, 1, 600]
    patrol.gain[:] = [0.9, -0.1, 0.25]
    targets = [patrol.overdue(t, 0) for t in range(9000)]
    assert set(targets) == ({NOWHERE, 2} if due else {NOWHERE})
    assert not due or targets.index(2) == pytest.approx(due, abs=1)


@pytest.mark.parametrize("kind", [Seats, AckSeats])
@pytest.mark.parametrize("params", MODES)
@pytest.mark.parametrize(("channels", "devices"), [(1, 1), (3, 1), (3, 3), (5, 2)])
def test_sleep_faults_and_nonsense_never_give_an_invalid_channel(kind, params, channels, devices):
    policy = build(kind, channels, devices, devices - 1, patrol=100, **params)
    for slot, (awake, fault, free, shared) in enumerate(np.random.default_rng(2).random((1500, 4))):
        if awake < 0.8:
            events = bool(free < (slot < 500 or slot > 1000)), bool(shared < slot / 1200)
            channel = policy.choose(slot) if fault < 0.1 else step(policy, slot, *events)
            assert channel in range(channels)


@pytest.mark.parametrize(
    ("policy", "row", "bound"),
    [
        # What an independent program measured for the rules with no watch and no patrol.
        ("seats", "paper", 116),
        ("seats,told_m=false", "three", 26),
        ("seats,numbered=true", "three", 8),
        ("ack-seats", "paper", 204),
        ("ack-seats,told_m=false", "paper", 282),
        # Well under what those rules lose, and under MCTopM's 814 for the change.
        ("seats,patrol=3", "departure", 0.6 * 688),
        ("seats", "change", 814 / 2),
        ("ack-seats", "bursty", 2300 / 2),
    ],
)
def test_mean_regret_is_no_worse_than_the_reference(policy, row, bound):
    feedback = "ack" if policy.startswith("ack") else "sensing"
    (runs,) = regrets([policy], feedback, **ROWS[row] | {"runs": 60})
    assert runs.mean() < bound + SIGMAS * runs.std() / math.sqrt(len(runs))


@pytest.mark.parametrize("kind", [Seats, AckSeats])
@pytest.mark.parametrize(("t", "found"), [(5000, False), (20_000, True)])
def test_a_long_run_revisits_a_channel_that_began_unluckily(kind, t, found):
    """It lies 2.6 widths under the seat. Of 10,000 full draws 41 pass that; of narrow ones, 4."""
    policy = build(kind, 2, 1)
    for channel, (wins, tries) in enumerate([(3e7, 1e8), (0, 11)]):
        policy.evidence.wins[channel], policy.evidence.tries[channel] = wins, tries
        policy.believe(channel)
    policy.seat.take(0)
    visits = 0
    for _ in range(10_000):
        policy.t = t
        visits += policy.choose(t)
    assert (visits > 41 - 3 * 41**0.5) == found


@pytest.mark.parametrize("name", ["seats", "ack-seats", "sic-mmab", "dpe1"])
def test_compiled_and_interpreted_runs_are_equal(name, tmp_path):
    """The same class, named as a user's policy, is interpreted."""
    kind = name.title().replace("-", "")
    (tmp_path / "mine.py").write_text(f"from policies.catalogue import {kind}\n")
    content = scenario(name, 2, slots=1500, feedback="full")
    content["channels"]["changes"] = [{"slot": 900, "availability": [0.9, 0.1, 0.7, 0.2]}]
    for params in [",patrol=20", ",told_m=false,patrol=20"] if "seats" in name else [""]:
        policies = [name + params, f"mine.py:{kind}{params}"]
        result = testbed.simulate(content, policies=policies, repetitions=2, jobs=1, report=False)
        compiled, interpreted = result.contenders
        for measure in ("regret", "acks", "switches"):
            assert np.array_equal(compiled.final[measure], interpreted.final[measure])
