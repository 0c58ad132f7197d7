import numpy as np
import pytest

import testbed
from radio.acks import ack_frame, acknowledged
from tests.support import assert_rate, scenario, write_files


def run(content, **settings):
    settings = {"radio.ack": "air"} | {f"radio.{key}": value for key, value in settings.items()}
    return testbed.run(content, settings=settings, report=False)


@pytest.mark.parametrize("feedback", ["ack", "sensing", "full"])
def test_on_a_clean_channel_they_give_the_slots_of_zmq(feedback):
    devices = [
        {"policy": "selfish", "count": 2, "ack_loss": 0.2},
        {"policy": "random", "activity": 0.5, "retries": 2, "payload_bytes": 9},
    ]
    content = scenario(devices=devices, feedback=feedback, slots=120)
    on_air, by_zmq = (run(content, ack=way).folder / "slots.csv" for way in ("air", "zmq"))
    assert on_air.read_text() == by_zmq.read_text()


def test_in_noise_they_are_lost_as_often_as_frames_and_none_is_invented():
    """An ACK is as long as a frame of four bytes, and as strong."""
    slots = run(scenario("oracle", 3, [1] * 4, feedback="ack", slots=300), snr_db=4).slots
    assert not np.any(slots.acked > slots.decoded)
    assert 0.3 < slots.decoded.mean() < 0.8
    assert slots.acked.sum() / slots.decoded.sum() == pytest.approx(slots.decoded.mean(), abs=0.12)


def test_a_primary_user_lasts_through_the_ack():
    """Too weak to harm at the gateway, it is loud at one device."""
    devices = [{"policy": "oracle"}, {"policy": "oracle", "primary_loss_db": -30}]
    content = scenario(availability=[0.5, 0.5], devices=devices, feedback="ack", slots=100)
    slots = run(content, primary_db=-20).slots
    assert slots.decoded.all() and slots.acked[:, 0].all()
    assert np.array_equal(slots.acked[:, 1], slots.free[:, 1])
    assert_rate(slots.free[:, 1].sum(), 100, 0.5)


def test_an_ack_is_for_one_slot_and_the_devices_that_it_names():
    frame = ack_frame(2, 70_000, {3: 12.4, 127: 200.0})
    assert acknowledged(frame, 70_000) == {3: 12.5, 127: 87.0}
    assert not acknowledged(frame, 70_001)
    assert not acknowledged(frame._replace(address=3), 70_000)


def test_a_thread_that_dies_in_a_node_ends_the_run():
    policy = """
import threading, time
from policies.baselines import Random


class Threaded(Random):
    def choose(self, slot):
        threading.Thread(target=lambda: 1 / (slot - 3)).start()
        time.sleep(0.05)
"""
    write_files({"threaded.py": policy})
    with pytest.raises(testbed.RunError, match=r"(?s)thread of device-0 crashed.*ZeroDivision"):
        run(scenario("threaded.py:Threaded", 1))
