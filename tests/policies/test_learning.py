"""Whole policies against channels, interpreted so that none needs compiling."""

import numpy as np
import pytest

from policies.catalogue import POLICIES
from testbed.analysis.measures import CURVES, Yardstick
from testbed.players.briefing import Briefer
from testbed.scenario.files.loading import load
from testbed.simulator.repetition import Runner
from tests.support import CHANNEL_POLICIES, NINE, scenario

SHORT_EXPLORATION = {"musical-chairs": {"t0": 400}}


def per_slot_late(content, measure):
    """Over the last quarter; the median of three runs, as some policies fail now and then."""
    experiment, slots = load(content), content["slots"]
    marks, runner = Yardstick(experiment, slots).checkpoints, Runner(experiment, compiled=False)
    curves = [runner.run(repetition).curves[CURVES.index(measure)] for repetition in range(3)]
    return np.median([c[-1] - np.interp(0.75 * slots, marks, c) for c in curves]) / (slots / 4)


@pytest.mark.parametrize("name", sorted(CHANNEL_POLICIES - {"random"}))
def test_every_policy_learns_the_best_channels(name):
    """The best two give 1.7 ACKs a slot, the next pair 1.1, and uniform choice 0.75."""
    group = {"params": SHORT_EXPLORATION.get(name, {})}
    feedback = POLICIES[name].needs
    content = scenario(name, 2, [0.1, 0.9, 0.2, 0.8], group, slots=3000, feedback=feedback)
    assert per_slot_late(content, "acks") > 1.4


@pytest.mark.parametrize(
    "stays",
    [
        [{}, {"leave": 100}, {"join": 100}],
        [{"join": 100}, {"leave": 100}, {}],
        [{}, {"leave": 50}, {"leave": 100}, {"join": 100}, {"join": 60}],
    ],
)
def test_a_tdfs_device_takes_over_the_turn_of_one_that_left(stays):
    devices = [{"policy": "tdfs"} | stay for stay in stays]
    content = scenario(availability=[0.05, 0.95, 0.65, 0.35], devices=devices, slots=1200)
    assert per_slot_late(content, "collisions") < 0.3  # two on one turn collide twice a slot


def test_tdfs_devices_whose_numbers_do_not_clash_keep_them_as_offsets():
    devices = [{"policy": "tdfs", "join": 9}, {"policy": "random"}, {"policy": "tdfs", "count": 2}]
    briefer = Briefer(load(scenario(availability=NINE, devices=devices)))
    assert [briefer.briefings(0)[device].turn for device in (0, 2, 3)] == [0, 2, 3]
