"""What real radios do that ideal ones hide."""

import numpy as np
import pytest

from tests.rig import air as rig
from tests.rig.bench import agreement
from tests.support import finish, pasted, read_csv, wait_until

pytestmark = pytest.mark.usrp

QUIETLY = "--confirm-band", "--no-report"


def test_n2xxs_get_packets_that_they_can_carry_and_follow_a_beacon_despite_their_delay(bench):
    extra = dict.fromkeys(rig.NODES, ",board=n2xx,delay=180")  # twice that passes the guard time
    content = bench.air.scenario(10, "sensing", "beacon", extra)
    content["usrp"] |= {"tx_gain_db": 0, "rx_gain_db": 20, "loop_delay_samples": 180}
    content["nodes"]["primary"]["tx_gain_db"] = 21
    narrow = {"channels": {"availability": [1, 1]}, "radio": {"backend": "usrp", "spacing_hz": 2e4}}
    refused = finish(bench.run(content | narrow, *QUIETLY))
    # With 4 bins the clock divides evenly, but by over 512. With 10 it is by 500.
    assert "Set radio.bins = 10," in refused.stderr
    bench.run(content, "--set", "radio.bins=10", *QUIETLY)
    assert agreement(bench.result().slots) == 1


def test_b2xxs_open_in_turn_and_ride_out_a_stall_a_slow_sensor_and_a_failed_one(bench):
    content = bench.air.scenario(70, "sensing", "beacon", {"device-1": ",held=2"})
    bench.run(content, *QUIETLY)
    bench.await_slot(1)
    bench.air.order("gateway", rig.SENSOR_SLOW)
    bench.air.order("device-0", rig.SENSOR_THROWS)
    bench.air.order("device-1", rig.STALL)
    slots = bench.result().slots
    assert not len(bench.air.log("device-1", "overflow"))
    assert np.sum((slots.fault != "").any(axis=1)) <= 5  # the sensor alone would cost ten


def test_thresholds_follow_a_rise_of_the_noise(benches):
    alone, shared = benches(), benches()
    for bench, content in (
        (alone, alone.air.scenario(70, "sensing", "beacon")),
        (shared, shared.air.shared(70)),
    ):
        content["channels"]["availability"] = [1, 1, 0.5, 0.5]
        content["devices"][0]["policy"] = "random"
        bench.run(content, *QUIETLY)
    for bench in (alone, shared):
        bench.await_slot(1)
        bench.air.raise_noise(3)
    for bench in (alone, shared):
        slots = bench.result().slots
        sensed = slots.sensed_free[-30:] >= 0
        # With fixed thresholds, 29% of some 45 free channels would read busy.
        assert (slots.sensed_free[-30:] == slots.free[-30:])[sensed].all()


def test_an_overdriven_receiver_stops_the_run_and_the_pasted_gains_mend_it(bench):
    content = bench.air.scenario(10, "sensing", "beacon")
    content["nodes"]["primary"]["tx_gain_db"], content["usrp"]["rx_gain_db"] = 89, 72
    done = finish(bench.run(content, *QUIETLY))
    assert (done.returncode, (bench.out / "slots.csv").exists()) == (1, False)
    assert "cannot tell a free channel from a busy one" in done.stderr
    assert "the receiver clips" in done.stderr
    assert "senses it busy when only its neighbours are" in done.stderr
    for _ in range(2):
        content = pasted(content, done.stderr + done.stdout)
        if not (done := bench.check("check-links", content)).returncode:
            break
    assert "Every link is good." in done.stdout


def test_a_strong_neighbour_is_kept_from_the_converter_on_the_side_that_is_named(bench):
    """Through the filter as it comes, the neighbour would be 28 dB over full scale."""
    content = bench.air.shared(10)
    content["usrp"]["args"] += ",neighbour=100"
    content["usrp"]["subdev"] = "A:B"
    done = bench.check("check-links", content, "--out", bench.out)
    assert done.returncode == 0, done.stdout + done.stderr
    assert len(read_csv(bench.out / "links.csv")) == 8
    report = (bench.out / "report.html").read_text()
    assert all(words in report for words in ("A:B", "1.2 MHz", "virtual B210", "V1", "[usrp]"))


def test_a_run_that_is_much_faults_says_so_at_once_and_in_its_summary(bench):
    process = bench.run(bench.air.scenario(10_000, "ack", "beacon"), *QUIETLY)
    bench.await_slot(1)
    bench.air.order("device-0", rig.UNLOCKED)
    assert wait_until(lambda: "a fault, most often lost-lock" in process.stderr.readline())
    process.terminate()
    finish(process)
    assert "slots had a fault, most often lost-lock" in (bench.out / "summary.json").read_text()
