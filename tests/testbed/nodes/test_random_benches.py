"""The link check against the runs that follow it, on benches that are drawn from a seed."""

import numpy as np
import pytest

import testbed
from testbed.controller.checks import judge_links
from testbed.core.progress import Progress
from testbed.scenario.files.loading import load
from tests.rig import air as rig
from tests.support import pasted, scenario

SLOTS = 150


def assert_right(slots):
    """A collision may end in capture, so only a burst that is alone says what an ACK should be."""
    sound = slots.fault == ""
    sensed, alone = sound & (slots.sensed_free >= 0), sound & (slots.collided == 0)
    wrong = (slots.sensed_free != slots.free)[sensed], (slots.acked != slots.free)[alone]
    print("wrong:", *(f"{each.sum()}/{each.size}" for each in wrong))
    assert sound.mean() > 0.9
    assert all(each.sum() <= 0.01 * each.size for each in wrong)


def converged(content, check):
    """Follow the advice, until a check passes. `check` gives whether it did, and what it said."""
    for number in range(1, 4):
        passed, said = check(content)
        if passed:
            print(f"passed check {number}")
            return content
        content = pasted(content, said)
    raise AssertionError(f"{content}\n{said}")


def loopback_check(content):
    verdict = judge_links(load(content), None, False, False, Progress())
    return not verdict.advice, "\n".join([*verdict.advice, *verdict.paste])


def loopback_bench(seed):
    rng = np.random.default_rng(seed)
    is_lora = seed % 6 == 0
    channels = int(rng.integers(2, 4 if is_lora else 10))
    feedback = str(rng.choice(["sensing", "ack"], p=[0.7, 0.3]))
    groups = [{"policy": "random", "path_loss_db": int(x)} for x in (0, rng.integers(0, 16))]
    radio = {"snr_db": int(rng.integers(0, 56)), "primary_db": int(rng.integers(-10, 31))}
    if feedback == "sensing":
        groups[1]["primary_loss_db"] = int(rng.integers(0, 21))
        radio["sensing_samples"] = int(rng.choice([16, 48, 48, 128]))
    if is_lora:
        radio["phy"] = "lora"
    keys = {"slots": SLOTS, "seed": seed, "feedback": feedback, "devices": groups, "radio": radio}
    return scenario(availability=[0.5] * channels, **keys)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(42))
def test_a_loopback_bench_that_passes_works(seed):
    content = converged(loopback_bench(seed), loopback_check)
    assert_right(testbed.run(content, report=False).slots)


@pytest.mark.slow
@pytest.mark.usrp
@pytest.mark.timeout(900)
@pytest.mark.parametrize("seed", range(42, 50))
def test_a_virtual_bench_that_passes_works(bench, seed):
    rng, board = np.random.default_rng(seed), ("b2xx", "n2xx")[seed % 4 == 0]
    feedback = ("sensing", "ack")[seed % 3 == 0]
    if seed % 4 == 1:
        content = bench.air.scenario(SLOTS, feedback, "beacon")
        for name in rig.NODES[1:]:
            content["nodes"][name]["tx_gain_db"] = int(rng.integers(10, 90))
        if feedback == "ack":
            content["radio"]["ack"] = "air"
            content["nodes"]["gateway"]["tx_gain_db"] = int(rng.integers(24, 30))  # barely heard
    else:
        content = bench.air.shared(SLOTS, feedback=feedback, board=board)
        content["usrp"]["args"] += f",loss={rng.integers(-25, 5) + (92 if board == 'b2xx' else 52)}"
        content["usrp"]["tx_gain_db"] = int(rng.integers(0, 90 if board == "b2xx" else 32))
        content["radio"] |= {"primary_db": int(rng.integers(-10, 31)), "bins": 10}
    content["usrp"]["rx_gain_db"] = int(
        rng.integers(20, 77) if board == "b2xx" else rng.integers(32)
    )
    content["seed"], content["devices"][0]["policy"] = seed, "random"
    content["channels"]["availability"] = [0.5] * 4

    def check(content):
        done = bench.check("check-links", content)
        return not done.returncode, done.stderr + done.stdout

    bench.run(converged(content, check), "--confirm-band", "--no-report")
    assert_right(bench.result().slots)


def test_leakage_just_under_the_threshold_fails_the_check_and_the_advice_mends_it():
    content = scenario("random", 1, radio={"snr_db": 45, "primary_db": 21})
    verdict = judge_links(load(content), None, False, False, Progress())
    assert all(link.beside_db < 0 for link in verdict.links), verdict.links
    assert "senses it busy when only its neighbours are" in verdict.advice[0]
    assert loopback_check(pasted(content, "\n".join(verdict.paste)))[0]
