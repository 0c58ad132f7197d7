from pathlib import Path

import pytest

import testbed
from testbed.records.result import measured
from tests.support import scenario

QUITTER = """
class Quitter:
    def __init__(self, setup, tries, every=1):
        self.channel, self.tries, self.every, self.asked = setup.device, tries, every, 0

    def choose(self, slot):
        self.asked += 1
        return self.channel if self.tries and self.asked % self.every == 0 else None

    def observe(self, seen):
        self.tries -= 1
"""


def quitters(*groups, availability=(1, 1, 1)):
    Path("quitter.py").write_text(QUITTER)
    devices = [{"policy": "quitter.py:Quitter", "params": {"tries": 999}} | g for g in groups]
    return scenario(availability=availability, devices=devices, slots=100)


def simulated(content):
    return testbed.simulate(content, repetitions=1, jobs=1, report=False, trace=True)


@pytest.mark.parametrize("traffic", [{}, {"activity": 0.5}])
def test_devices_that_hold_packets_and_never_send_are_starved(traffic):
    mute = {"params": {"tries": 0}, "count": 2} | traffic
    assert simulated(quitters({}, mute)).contenders[0].final["fairness"] == pytest.approx(1 / 3)


def test_one_ack_and_then_silence_is_starvation_too():
    (outcome,) = simulated(quitters({}, {"params": {"tries": 1}})).contenders
    assert outcome.final["fairness"] == pytest.approx(101**2 / (2 * (100**2 + 1)))
    assert outcome.devices["silences"].tolist() == [0, 99]


@pytest.mark.parametrize(
    "idle", [{"activity": 1e-9}, {"activity": 0.2}, {"duty_cycle": 0.1}, {"join": 40, "leave": 60}]
)
def test_a_device_with_nothing_that_it_may_send_is_not_starved(idle):
    assert simulated(quitters({}, idle)).contenders[0].final["fairness"] == 1


def fitful():
    traffic = {"activity": 0.5, "retries": 2, "backoff_slots": 3, "duty_cycle": 0.3}
    return quitters(
        {"params": {"tries": 999, "every": 3}, "join": 7, "leave": 90} | traffic,
        {"params": {"tries": 4}, "leave": 80} | traffic,
        {"params": {"tries": 0}, "activity": 0.1},
        availability=[0.5] * 3,
    )


def test_a_radio_run_counts_silence_as_the_simulator_does():
    run, twin = testbed.run(fitful(), report=False), simulated(fitful())
    assert run.contenders[0].devices["silences"].all()
    for name in ("slots", "repetitions", "groups", "devices", "curves"):
        assert (run.folder / f"{name}.csv").read_text() == (twin.folder / f"{name}.csv").read_text()


def test_neither_a_fault_nor_a_lost_device_is_silence():
    result = simulated(quitters({}, {}, {"params": {"tries": 0}}))
    slots = result.slots
    slots.fault[10, 0], slots.acked[10, 0], slots.packet[11, 0] = "late", 0, 10
    slots.fault[20, 0] = "primary-underflow"
    slots.fault[50:, 1], slots.channel[50:, 1] = "device-lost", -1
    slots.channel[95:, 0] = -1
    assert measured(result.experiment, slots).devices["silences"].tolist() == [5, 0, 100]
