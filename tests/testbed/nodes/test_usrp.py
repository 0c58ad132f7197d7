"""The unmodified gr-uhd blocks, on the virtual radios of tests/rig."""

from pathlib import Path

import numpy as np
import pytest

import testbed
from tests.rig import air as rig
from tests.support import (
    family,
    finish,
    is_gone,
    read_csv,
    wait_until,
    write_scenario,
)

pytestmark = pytest.mark.usrp

SLOT_S = 0.05

SPY = '''
from policies.baselines import Oracle


class Spy(Oracle):
    """Stays on a channel of its own, and writes down what it is taught."""

    def __init__(self, setup, folder):
        super().__init__([(0, setup.device)])
        self.log = open(f"{folder}/taught-{setup.device}", "w", buffering=1)

    def observe(self, seen):
        print(seen.slot, int(seen.acked), file=self.log)
'''


@pytest.mark.timeout(600)
@pytest.mark.parametrize(
    ("feedback", "sync"),
    [
        ("sensing", "beacon"),
        ("ack", "pps"),
        pytest.param("sensing", "pps", marks=pytest.mark.slow),
        pytest.param("ack", "beacon", marks=pytest.mark.slow),
    ],
)
def test_devices_settle_on_the_best_channels(bench, feedback, sync):
    bench.run(bench.air.scenario(500, feedback, sync), "--confirm-band", "--no-report")
    slots = bench.result().slots
    agreement = np.mean(slots.acked == slots.free * (1 - slots.collided))
    settled = np.mean(np.sort(slots.channel[-200:]) == [1, 3])
    print(f"{feedback}, {sync}: agreement {agreement:.3f}, on the best channels {settled:.3f}")
    assert (len(slots), agreement >= 0.99, settled > 0.9) == (500, True, True)

    # Bursts fall where they should in true time, although the radios' clocks differ and drift.
    starts, bursts = bench.slot_starts(feedback), bench.air.log("device-1", "burst")[18:]
    into_slot = bursts[:, 0] - starts[np.searchsorted(starts, bursts[:, 0]) - 1]
    assert into_slot == pytest.approx(0.0128, abs=25e-6)
    assert max(bench.air.log(node, "burst")[:, 2].max(initial=0) for node in rig.NODES) < 0.8
    for link in read_csv(bench.out / "links.csv"):
        assert float(link["snr_db"]) == pytest.approx(30, abs=1)


def test_radios_with_gpsdos_share_their_slots(bench):
    content = bench.air.scenario(10, "sensing", "gpsdo")
    done = finish(
        bench.start("check-links", write_scenario(bench.folder, content), "--confirm-band")
    )
    assert (done.returncode, "Every link is good." in done.stdout) == (0, True), done.stderr


def test_a_radio_that_drifts_fails_the_check_of_the_epoch(bench):
    content = bench.air.scenario(10, "sensing", "pps", {"device-0": ",ref=0,ppm=5"})
    done = finish(bench.run(content, "--confirm-band"))
    assert (done.returncode, "device-0 did not agree" in done.stderr) == (1, True), done.stderr


def test_faults_land_in_their_slots_teach_nothing_and_pass(bench):
    (bench.folder / "spy.py").write_text(SPY)
    air, content = bench.air, bench.air.scenario(110, "sensing", "beacon")
    content["channels"]["availability"] = [1, 1, 0.5, 0.5]
    content["devices"] = [
        {"count": 2, "policy": "spy.py:Spy", "params": {"folder": str(bench.folder)}}
    ]
    process = bench.run(content, "--confirm-band")
    for slot, node, order in (
        (1, "device-1", rig.STARVE_BURST),
        (12, "device-0", rig.OVERFLOW),
        (25, "device-1", rig.DELAY_BURST),
        (40, "gateway", rig.OVERFLOW),
    ):
        bench.await_slot(slot)
        air.order(node, order)
    bench.await_slot(55)
    air.order("device-0", rig.UNLOCKED)
    bench.await_slot(70)
    air.order("device-0", rig.UNLOCKED, 0)
    assert finish(process).returncode == 0
    slots, starts = testbed.open_result(bench.out).slots, bench.slot_starts()

    def marked(device, fault):
        return set(np.flatnonzero(slots.fault[:, device] == fault))

    def overlapping(node, first_s, last_s):
        ((begin, end, _),) = air.log(node, "overflow")
        return set(np.flatnonzero((starts + first_s < end) & (begin < starts + last_s)))

    assert marked(0, "overflow") == overlapping("device-0", 0.0004, 0.0028) != set()
    (late,) = np.searchsorted(starts, air.log("device-1", "late")[:, 0]) - 1
    assert late in marked(1, "late")
    (starved,) = np.searchsorted(starts, air.log("device-1", "underflow")[:, 0]) - 1
    assert marked(1, "underflow") == {starved}
    blind = overlapping("gateway", 0.0124, 0.026)
    # Until the gap is over the gateway cannot know of it, so its word may itself come too late.
    assert blind and all(
        fault in ("gateway-overflow", "missed-deadline") for s in blind for fault in slots.fault[s]
    )
    assert marked(0, "lost-lock") and marked(0, "lost-lock") <= set(range(55, 95))
    assert slots.acked[-12:].all()
    for device in (0, 1):
        taught = np.loadtxt(bench.folder / f"taught-{device}", int)
        assert taught[:, 1].all()
        assert set(taught[:, 0]) >= marked(device, "")
    assert "lost-lock" in (bench.out / "report.html").read_text()


def test_whether_a_slot_is_taught_does_not_depend_on_what_was_sensed(bench):
    (bench.folder / "spy.py").write_text(SPY)
    content = bench.air.scenario(30, "sensing", "beacon")
    content["channels"]["availability"] = [0, 1]
    content["devices"][0] |= {"policy": "spy.py:Spy", "params": {"folder": str(bench.folder)}}
    process = bench.run(content, "--confirm-band", "--no-report")
    for slot, node, order in ((1, "gateway", rig.OVERFLOW), (12, "device-0", rig.STARVE_BURST)):
        bench.await_slot(slot)
        bench.air.order(node, order)
    assert finish(process).returncode == 0
    fault = testbed.open_result(bench.out).slots.fault[:, 0]  # whose channel is always busy
    assert {"underflow"} < set(fault) - {""}
    taught = np.loadtxt(bench.folder / "taught-0", int)[:, 0]
    assert all(kind == "" or kind.startswith("primary") for kind in fault[taught])


def test_transmitters_stop_when_the_controller_is_lost(bench):
    process = bench.run(bench.air.scenario(10_000, "ack", "beacon"), "--confirm-band")
    bench.await_slot(3)
    members = family(process)
    process.kill()
    lost_at = bench.air.now
    wait_until(lambda: all(map(is_gone, members)), 10)
    last_burst = max(bench.air.log(node, "burst")[:, 0].max() for node in rig.NODES)
    assert lost_at - SLOT_S < last_burst < lost_at + 1


@pytest.mark.parametrize(
    ("sync", "args", "options", "status", "words"),
    [
        ("beacon", {}, [], 2, "from 868.1750 to 869.0250 MHz"),
        ("beacon", {"primary": ",master_clock=1e6"}, None, 1, "primary: its radio gave 333,333.3"),
        ("beacon", {}, ["--confirm-band", "--set", "usrp.frequency_hz=10 MHz"], 1, "tuned to"),
        ("beacon", {}, ["--confirm-band", "--set", "usrp.tx_gain_db=95"], 1, "tx_gain_db = 95"),
        ("beacon", {}, ["--confirm-band", "--set", "nodes.gateway.rx_antenna=J2"], 1, "RX2"),
        ("beacon", {}, ["--confirm-band", "--set", "nodes.gateway.args=type=absent"], 1, "doctor"),
        ("beacon", {"device-1": ",board=soapy"}, None, 1, "device-1: its radio is reached through"),
        ("pps", {"device-1": ",pps=0"}, None, 1, "device-1: its radio sees no PPS"),
        ("gpsdo", {"device-1": ",gps=0"}, None, 1, "device-1: its radio's gps_locked stays false"),
    ],
)
def test_nothing_transmits_from_a_set_up_that_is_wrong(bench, sync, args, options, status, words):
    content = bench.air.scenario(10, "sensing", sync, args)
    done = finish(bench.run(content, *(["--confirm-band"] if options is None else options)))
    assert (done.returncode, words in done.stderr) == (status, True), done.stderr
    assert not any(len(bench.air.log(node, "burst")) for node in rig.NODES)


@pytest.mark.parametrize("key", ["frequency_hz", "tx_gain_db"])
def test_frequency_and_gain_must_be_stated(bench, key):
    content = bench.air.scenario(10, "sensing", "beacon")
    del content["usrp"][key]
    done = finish(bench.run(content, "--confirm-band"))
    assert (done.returncode, f"usrp.{key}" in done.stderr) == (2, True)


def test_devices_that_are_too_weak_or_too_late_stop_the_run_before_it_starts(bench):
    content = bench.air.scenario(10, "sensing", "beacon", {"device-0": ",delay=240"})
    content["nodes"]["device-1"]["tx_gain_db"] = 0
    done = finish(bench.run(content, "--confirm-band"))
    assert done.returncode == 1
    assert "device-1, channel 0, 1, 2, 3: weak at the gateway: raise its tx_gain_db" in done.stderr
    assert "device-0, channel 0, 1, 2, 3: strong but not decoded: set the loop_delay" in done.stderr
    assert not Path(bench.out, "slots.csv").exists()


def test_args_that_may_find_anothers_radio_are_refused_with_the_serials(bench):
    content = bench.air.shared(10, radios=2)
    content["usrp"]["args"] = "type=virtual"
    done = finish(bench.run(content, "--confirm-band"))
    assert done.returncode == 2
    assert "usrp.args: 'type=virtual' may also find the radio of gateway" in done.stderr
    assert "This host has serial=V0 and serial=V1." in done.stderr


def test_doctor_looks_for_radios_only_when_asked(bench):
    assert "type=virtual" not in finish(bench.start("doctor")).stdout
    assert "type=virtual" in finish(bench.start("doctor", "--args", "type=virtual")).stdout
