import numpy as np
import pytest
from scipy import stats

from radio.arrays import sort_by, tone, white_noise
from radio.clock import SlotClock
from radio.detector import threshold_factor
from radio.noise_floor import NoiseFloor
from radio.occupancy import RandomOccupancy, ReplayedOccupancy, Schedule
from radio.streams import Role, stream
from radio.traffic import NEVER, Traffic
from tests.support import assert_rate


def occupancy(persistence, starts=(0,), availability=((0.3, 0.8),)):
    schedule = Schedule(np.array(starts), np.array(availability))
    return RandomOccupancy(schedule, persistence, np.random.default_rng(1))


@pytest.mark.parametrize("persistence", [0, 0.8])
def test_occupancy_has_the_chains_transition_probabilities(persistence):
    free = occupancy(persistence).take(50_000)[:, 0]
    after_free, after_busy = free[1:][free[:-1]], free[1:][~free[:-1]]
    assert_rate(after_busy.sum(), len(after_busy), (1 - persistence) * 0.3)
    assert_rate(after_free.sum(), len(after_free), persistence + (1 - persistence) * 0.3)


@pytest.mark.parametrize("persistence", [0, 0.8])
def test_occupancy_does_not_depend_on_how_it_is_taken(persistence):
    pieces = occupancy(persistence)
    parts = [pieces.take(count) for count in (1, 1, 37, 61)]
    assert np.array_equal(np.vstack(parts), occupancy(persistence).take(100))


def test_availability_changes_at_its_slot():
    free = occupancy(0, [0, 3], [[1, 0], [0, 1]]).take(5)
    assert free[:, 0].tolist() == [True, True, True, False, False]


def test_a_trace_starts_over():
    replay = ReplayedOccupancy(np.array([[True], [False], [False]]))
    assert replay.take(2).ravel().tolist() + replay.take(3).ravel().tolist() == [1, 0, 0, 1, 0]


def attempts(acked, count=5000, **keys):
    traffic, found = Traffic(np.random.default_rng(1), **keys), []
    while traffic.due != NEVER and len(found) < count:
        found.append((traffic.due, traffic.arrival))
        traffic.attempted(traffic.due, True, acked)
    return np.array(found).T


def test_packets_arrive_with_the_activity():
    slots, _ = attempts(True, activity=0.1)
    assert_rate(len(slots), slots[-1] + 1, 0.1)


def test_a_device_acts_from_join_until_before_leave():
    assert attempts(True, join=3, leave=6)[0].tolist() == [3, 4, 5]


def test_a_packet_is_retried_to_its_limit_after_a_uniform_back_off():
    slots, packets = attempts(False, 6000, retries=2, backoff_slots=3)
    assert set(np.unique(packets, return_counts=True)[1]) == {3}
    gaps = np.diff(slots)[np.diff(packets) == 0]
    for gap in (1, 2, 3, 4):
        assert_rate(np.sum(gaps == gap), len(gaps), 0.25)


def test_the_duty_cycle_holds_a_packet_back():
    slots, packets = attempts(True, 3, rest_slots=7)
    assert (slots.tolist(), packets.tolist()) == ([0, 7, 14], [0, 1, 8])


@pytest.mark.parametrize("false_alarm", [0.3, 1e-3, 1e-9])
def test_the_threshold_allows_for_a_noisy_calibration(false_alarm):
    assert stats.f.sf(threshold_factor(false_alarm, 48, 200), 96, 400) == pytest.approx(false_alarm)


def test_a_slot_clock_learns_the_drift():
    period_s = 0.05 * (1 + 40e-6)
    clock = SlotClock(0, 10.0, 0.05)
    for slot in range(1, 400):
        clock = clock.corrected(slot, 10 + slot * period_s, 3000)
    assert clock.start_of(1400) == pytest.approx(10 + 1400 * period_s, abs=1e-6)
    assert clock.offset_hz == pytest.approx(3000)


def test_the_noise_floor_follows_a_rise_and_not_a_strangers_carrier():
    rng, count = np.random.default_rng(1), 700 * 12
    floor = NoiseFloor(12, white_noise(rng, 10 * count, 1.0))
    floor.look(white_noise(rng, count, 100.0))
    assert floor.rise == 1
    for _ in range(3):
        floor.look(white_noise(rng, count, 2.0) + 30 * tone(count, 2 / 12))
    assert floor.rise == pytest.approx(2, rel=4 / 700**0.5 / 2)


@pytest.mark.parametrize("seed", [0, 1, 2**32 - 1, 2**32, 2**63 - 1])
def test_a_stream_is_numpys_for_its_spawn_key(seed):
    expected = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(999_999, 2, 7)))
    ours = stream(seed, 999_999, Role.POLICY, 7)
    assert ours.bit_generator.state == expected.bit_generator.state


@pytest.mark.parametrize("count", [0, 1, 2, 3, 50, 999])
def test_numbers_are_sorted_by_their_keys_as_far_as_asked(count):
    keys, numbers = np.random.default_rng(count).random(1000), list(range(1000))
    sort_by(numbers, count, keys)
    assert numbers == [*np.argsort(keys[:count]), *range(count, 1000)]
