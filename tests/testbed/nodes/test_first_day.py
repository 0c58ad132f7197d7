"""What real radios do that ideal ones hide."""

import msgspec
import numpy as np
import pytest

from tests.rig import air as rig
from tests.rig.bench import agreement
from tests.support import ROOT, finish, wait_until, write_scenario

pytestmark = pytest.mark.usrp

QUIETLY = "--confirm-band", "--no-report"


def test_an_n2xx_gets_packets_that_it_can_carry(bench):
    content = bench.air.scenario(10, "sensing", "beacon", dict.fromkeys(rig.NODES, ",board=n2xx"))
    content["usrp"]["tx_gain_db"], content["nodes"]["primary"]["tx_gain_db"] = 0, 21
    refused = finish(bench.run(content, *QUIETLY))
    assert "Set radio.bins = 8," in refused.stderr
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
    content["nodes"]["primary"]["tx_gain_db"], content["usrp"]["rx_gain_db"] = 85, 30
    done = finish(bench.run(content, *QUIETLY))
    assert (done.returncode, (bench.out / "slots.csv").exists()) == (1, False)
    assert "cannot tell a free channel from a busy one" in done.stderr
    assert "the receiver clips" in done.stderr
    assert "senses it busy when only its neighbours are" in done.stderr
    for _ in range(2):
        text = done.stdout + done.stderr
        for name, gains in msgspec.toml.decode(text[text.index("[nodes.") :])["nodes"].items():
            content["nodes"][name] |= gains
        path = write_scenario(bench.folder, content)
        if not (done := finish(bench.start("check-links", path, "--confirm-band"))).returncode:
            break
    assert "Every link is good." in done.stdout


@pytest.mark.parametrize(("board", "loss_db"), [("b2xx", 62), ("n2xx", 45)])
def test_the_lab_guides_scenario_reaches_a_report(bench, board, loss_db):
    """From the guide's gains, pasting what the link check prints."""
    blocks = (ROOT / "docs/lab.md").read_text().split("```toml\n")
    content, n2xx = (msgspec.toml.decode(block.partition("```")[0]) for block in blocks[1:3])
    for table in n2xx if board == "n2xx" else ():
        content[table] |= n2xx[table]
    content["usrp"]["args"] = bench.air.args("primary", f",board={board},loss={loss_db}")
    done = finish(bench.start("check-links", write_scenario(bench.folder, content), *QUIETLY[:1]))
    assert "[usrp]" in done.stdout, done.stderr
    content["usrp"] |= msgspec.toml.decode(done.stdout[done.stdout.index("[usrp]") :])["usrp"]
    bench.run(content, "--confirm-band", "--slots", 10)
    assert agreement(bench.result().slots) == 1
    assert "one shared radio" in (bench.out / "report.html").read_text()


def test_a_run_that_is_much_faults_says_so_at_once_and_in_its_summary(bench):
    process = bench.run(bench.air.scenario(10_000, "ack", "beacon"), *QUIETLY)
    bench.await_slot(1)
    bench.air.order("device-0", rig.UNLOCKED)
    assert wait_until(lambda: "a fault, most often lost-lock" in process.stderr.readline())
    process.terminate()
    finish(process)
    assert "slots had a fault, most often lost-lock" in (bench.out / "summary.json").read_text()
