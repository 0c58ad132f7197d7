"""The link model against theory, against the flowgraphs, and against the interpreter."""

import math
from contextlib import closing

import numpy as np
import pytest
from scipy import special, stats

import airbandit
from radio.attempt import Attempt
from radio.gfsk.timing import Gfsk
from radio.lora.timing import Lora
from radio.sensitivity import hazard
from testbed.analysis.disagreements import disagreements
from testbed.scenario.files.loading import load
from testbed.scenario.model import Group
from testbed.simulator.fades import Fades
from testbed.simulator.link_model import LinkModel
from testbed.simulator.repetition import Runner
from tests import cells
from tests.receiver_bench import Bench
from tests.support import SIGMAS, assert_rate, scenario

FIT = 0.05
"""What a fitted curve may be off by, for the trials that gave it."""


def traced(content, **settings):
    return airbandit.simulate(content, settings=settings, repetitions=1, trace=True, report=False)


def chance(curve, level_db):
    return math.exp(-hazard(level_db - curve.half_db, curve.below_db, curve.above_db))


@pytest.mark.parametrize(
    ("phy", "factor", "rival"), [(Gfsk(), None, 0), (Lora(spreading_factors=(7,)), 7, 9)]
)
def test_the_tables_are_what_the_flowgraphs_give(phy, factor, rival):
    known, trials = phy.sensitivity(factor), 100
    with closing(Bench(phy, factor, seed=2)) as bench:
        for curve, decodes in (
            (known.noise, bench.hear),
            (known.in_step, bench.overlapped),
            (known.rivals[rival], lambda level: bench.against(rival, level)),
        ):
            for level in (curve.half_db - 1.5 * curve.below_db, curve.half_db + curve.above_db):
                expected = chance(curve, level)
                share = sum(bool(decodes(level)) for _ in range(trials)) / trials
                error = math.sqrt(expected * (1 - expected) / trials)
                assert abs(share - expected) < SIGMAS * error + FIT, (curve, level)
        for side, spare in ((-1, known.head_ticks), (1, known.tail_ticks)):
            less, more = (side * (bench.ticks - x) for x in (0.3 * spare, 2 * spare + 40))
            assert sum(bool(bench.overlapped(-15, less)) for _ in range(20)) >= 17
            assert sum(bool(bench.overlapped(-15, more)) for _ in range(20)) <= 3


@pytest.mark.parametrize("rician_k", [0, 4])
def test_fades_have_rices_law_and_clarkes_correlation(rician_k):
    group = Group(policy="", fading="rician", rician_k=rician_k, doppler_hz=10)
    fades, count = Fades([group] * 3000, np.random.default_rng(1)), 3000
    now, later = np.array([[fades.gain(d, ms) for d in range(count)] for ms in (500, 520)])
    for level in (0.2, 1, 2):
        expected = stats.ncx2.cdf(2 * (rician_k + 1) * level, 2, 2 * rician_k or 1e-9)
        assert_rate(np.sum(now < level), count, expected)
    if not rician_k:
        assert np.corrcoef(now, later)[0, 1] == pytest.approx(
            special.j0(0.4 * np.pi) ** 2, abs=0.08
        )


def test_losses_over_two_halves_of_a_burst_multiply_to_those_over_the_whole():
    groups = [{"policy": "random"}, {"policy": "random", "path_loss_db": 1}]
    content = scenario(devices=groups, feedback="ack", radio={"access": "unslotted", "snr_db": 60})

    def spared(rivals_start_ms):
        ours, rival = (
            Attempt(0, device, 0, free=True, packet=0, start_ms=start_ms, burst_ms=12.8)
            for device, start_ms in enumerate((20, rivals_start_ms))
        )
        model = LinkModel(load(content), 0, [ours, rival])
        model.add(ours, True)
        model.add(rival, True)
        model.meet(ours)
        return model.chance(ours, free=True)

    assert 0.05 < spared(20) < 0.95
    assert spared(14) * spared(26.8) == pytest.approx(spared(20), rel=0.01)


def test_an_ack_on_the_air_comes_at_full_power_however_weak_the_burst():
    content = scenario("random", 1, [1], {"choose_among": {"power_db": [-26]}}, feedback="ack")
    slots = traced(content, **{"radio.ack": "air"}).slots
    assert 0.2 < slots.decoded.mean() < 0.8
    assert np.array_equal(slots.acked, slots.decoded)


def test_a_strong_clean_link_gives_the_slots_of_the_plain_rule():
    plain, modelled = (traced(scenario(count=3), **s) for s in ({}, {"radio.snr_db": 31}))
    assert plain.slots.collided.any()
    assert (plain.folder / "slots.csv").read_text() == (modelled.folder / "slots.csv").read_text()


def test_a_hidden_device_misses_the_primary_user_as_the_detectors_theory_says():
    content = scenario("random", 1, [0.5], {"primary_loss_db": 40}, slots=8000)
    slots = traced(content, **{"radio.false_alarm": 0.05}).slots
    found = {kind.name: (kind.rows.sum(), kind.chances) for kind in disagreements(slots, 1)}
    threshold, snr = stats.f.isf(0.05, 96, 64 * 96), 10 ** ((30 + 6 - 40) / 10)
    assert_rate(*found["False alarms"], 0.05)
    assert_rate(*found["Missed detections"], stats.f.cdf(threshold / (1 + snr), 96, 64 * 96))
    assert found["Captures"][0] == 0


def test_near_far_is_the_radios_slot_for_slot():
    simulated = traced("near-far", slots=300).slots
    real = airbandit.run("near-far", slots=300, report=False).slots
    assert (real.collided & real.acked).sum() > 10
    assert (simulated.channel == real.channel).all() and (simulated.acked == real.acked).all()


@pytest.mark.parametrize(
    "settings",
    [
        {"radio.snr_db": 4, "radio.ack": "air"},
        {"radio.snr_db": 12, "devices.fading": "rayleigh", "devices.doppler_hz": 30},
    ],
    ids=["noise", "fading"],
)
def test_weak_links_lose_what_they_lose_over_the_radio(settings):
    content = scenario("random", 2, [1.0] * 4, feedback="ack")
    real = airbandit.run(content, settings=settings, slots=500, report=False).slots
    model = traced(content, slots=10_000, **settings).slots
    for column in ("decoded", "acked"):
        expected = getattr(model, column).mean()
        error = math.sqrt(expected * (1 - expected) / real.acked.size)
        assert 0.15 < expected < 0.65
        assert abs(getattr(real, column).mean() - expected) < SIGMAS * error + 0.03


def apart(*losses_db):
    return [{"path_loss_db": db} for db in losses_db]


def test_weak_rivals_that_add_up_beat_the_strongest_gfsk_sender():
    content = cells.cell(24, apart(0, 5, 8, 8))
    assert not airbandit.run(content, slots=40, report=False).slots.acked.any()
    assert traced(content, slots=1000).slots.acked.mean() < 0.002


@pytest.mark.parametrize(
    "content",
    [
        cells.cell(17, [*apart(0, 3.5, 12), {"path_loss_db": 5, "fading": "rayleigh"}], [1, 0.9]),
        cells.cell(14, apart(0, 3, 6, 8), access="unslotted", slot_ms=40),
        cells.cell(10, apart(0, 2, 2.5, 3), phy="lora"),
    ],
    ids=["gfsk", "unslotted", "lora"],
)
def test_senders_and_noise_together_lose_what_they_lose_over_the_radio(content):
    most = 0.03 if "phy" in content["radio"] else 0.015
    found = cells.compare(content, lambda _, errors: errors.max() <= most)
    gaps, errors = cells.gaps(found)
    assert 0.2 < found[:, 0, 0].mean() < 0.95
    assert (np.abs(gaps) < SIGMAS * errors + 0.02).all(), found.mean(axis=0)


def test_of_two_like_lora_bursts_in_step_only_one_is_decoded_and_either_as_often():
    decoded = traced(cells.cell(20, apart(0, 0), phy="lora"), slots=4000).slots.decoded
    assert decoded.sum(axis=1).max() == 1
    assert decoded.sum() > 1000
    assert_rate(decoded[:, 0].sum(), decoded.sum(), 0.5)


@pytest.mark.parametrize("ideal", [False, True])
def test_an_ack_on_the_air_names_only_the_earliest_that_fit(ideal):
    content = cells.cell(30, [{"count": 400}], access="unslotted", ack="air", slot_ms=600_000)
    slots = traced(content, slots=3, **{"simulator.ideal_radio": ideal}).slots
    rows = zip(slots.decoded == 1, slots.acked == 1, slots.start_ms, strict=True)
    for decoded, acked, start_ms in rows:
        assert decoded.sum() > 350 and acked.sum() == 125
        assert start_ms[acked].max() < start_ms[decoded & ~acked].min()


def test_an_ack_on_the_air_is_as_long_as_those_that_it_names_make_it():
    """It has 2 bytes of payload here, where the bursts have as many. So it is lost as often."""
    groups = [{"payload_bytes": 2}, {"count": 99, "join": 10**6}]
    content = cells.cell(4.5, groups, access="unslotted", ack="air", slot_ms=1000)
    slots = traced(content, slots=3000).slots
    assert_rate(slots.acked.sum(), slots.decoded.sum(), slots.decoded[:, 0].mean())


def test_compiled_it_gives_what_it_gives_interpreted():
    changes = {"slots": 60, "devices.count": 8, "devices.activity": 0.9, "radio.slot_ms": 4000}
    changes |= {"devices.duty_cycle": 0.2, "devices.0.fading": "rayleigh"}
    experiment = load("town", changes | {"devices.params.energy_weight": 0.3})
    compiled, interpreted = (Runner(experiment, way).run(0).totals for way in (True, False))
    assert np.allclose(compiled, interpreted, rtol=1e-12)


def test_code_for_one_number_of_channels_gives_what_the_general_code_gives():
    few, many = (load(scenario(), {"simulator.repetitions": count}) for count in (1, 100_000))
    assert np.array_equal(Runner(few).run(0).curves, Runner(many).run(0).curves)


def test_offsets_still_need_samples():
    with pytest.raises(
        airbandit.InputError, match=r"devices\[1\].frequency_offset_hz.*ideal-radio"
    ):
        airbandit.simulate("imperfect")
