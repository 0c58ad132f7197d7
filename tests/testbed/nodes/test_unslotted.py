"""Bursts that start when they like, against pure ALOHA."""

import math

import numpy as np
import pytest

import airbandit
from tests.support import SIGMAS, scenario

BURST_MS = 12.8


def aloha(count, slot_ms, channels=1, **keys):
    radio = {"access": "unslotted", "slot_ms": slot_ms}
    return scenario("random", count, [1.0] * channels, feedback="ack", radio=radio, **keys)


def assert_share(flags, expected, slack=0.0):
    """Bursts collide in pairs, so the error is taken between periods."""
    error = flags.mean(axis=1).std() / math.sqrt(len(flags))
    assert abs(flags.mean() - expected) < SIGMAS * error + slack, (flags.mean(), expected)


@pytest.mark.parametrize("load", [0.25, 0.5, 1.0])
def test_an_ideal_radio_meets_abramsons_formula(load):
    content = aloha(201, 100 * BURST_MS / load, channels=2, slots=2000)
    result = airbandit.simulate(content, repetitions=1, ideal_radio=True, report=False)
    assert result.contenders[0].final["success_rate"][0] == pytest.approx(
        math.exp(-2 * load), abs=0.008
    )


def test_over_the_radio_only_overlap_harms_and_the_simulator_agrees():
    content = aloha(6, 260, slots=250)
    real = airbandit.run(content, report=False)
    model = airbandit.simulate(content, repetitions=1, trace=True, report=False)
    slots = real.slots
    assert_share(slots.collided == 0, math.exp(-2 * 5 * BURST_MS / 260), slack=0.015)
    assert slots.acked[slots.collided == 0].all()
    gaps = np.abs(slots.start_ms[:, :, None] - slots.start_ms[:, None]) + 1e3 * np.eye(6)
    assert not slots.acked[gaps.min(axis=2) < 0.2 * BURST_MS].mean() > 0.1
    assert slots.start_ms.min() < 5 and slots.start_ms.max() > 255 - BURST_MS
    assert (real.folder / "bursts.csv").read_text() == (model.folder / "bursts.csv").read_text()
    assert (slots.collided == model.slots.collided).all()
    assert_share(slots.acked - model.slots.acked, 0, slack=0.02)


def test_short_lora_frames_share_a_period_with_long_ones_and_one_ack_names_them_all():
    content = aloha(3, 600, slots=12)
    content["devices"].append({"policy": "random", "spreading_factor": 9})
    content["radio"] |= {"phy": "lora", "ack": "air"}
    slots = airbandit.run(content, report=False).slots
    assert slots.burst_ms[0].tolist() == pytest.approx([36.1] * 3 + [123.905], abs=0.01)
    assert slots.acked[slots.collided == 0].all() and slots.acked[:, 3].all()
    assert slots.acked.sum(axis=1).max() == 4


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"feedback": "sensing"}, 'feedback = "ack"'), ({"radio.slot_ms": 13}, "Give 15 or more")],
)
def test_what_cannot_be_unslotted_is_refused(settings, words):
    with pytest.raises(airbandit.InputError, match=words):
        airbandit.simulate(aloha(2, 100), settings=settings)


@pytest.mark.usrp
def test_bursts_keep_their_own_starts_on_a_shared_radio_and_on_their_own(bench):
    content = bench.air.shared(16, radios=2, feedback="ack") | {"channels": {"availability": [1]}}
    content["devices"] = [{"policy": "random", "count": 3}]
    content["radio"] |= {"access": "unslotted", "slot_ms": 160}
    content["nodes"]["device-2"] = bench.air.scenario(1, "ack", "beacon")["nodes"]["device-1"]
    bench.run(content, "--confirm-band", "--no-report")
    slots = bench.result().slots
    alone = (slots.collided == 0) & (slots.fault == "")
    assert alone.sum(axis=0).min() >= 2 and slots.acked[alone].all()
    assert not slots.acked[slots.collided == 1].all()
