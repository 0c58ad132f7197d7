"""A loopback run can be held to a pace."""

import math
import signal
from pathlib import Path

import pytest

import testbed
from testbed.nodes.pacer import Pacer
from tests.support import finish, lines_in, scenario, start, summary_of, wait_until, write_scenario


def test_a_paced_run_takes_its_time_and_gives_the_same_slots():
    testbed.run(scenario(slots=21), out="free", report=False)
    paced = testbed.run(scenario(slots=21), out="paced", report=False, pace=20)
    assert paced.summary.loop_seconds >= 1
    assert Path("paced/slots.csv").read_text() == Path("free/slots.csv").read_text()


def test_a_slow_run_records_each_slot_at_once_outlasts_all_time_outs_and_heeds_ctrl_c(tmp_path):
    path = write_scenario(tmp_path, scenario())
    process = start("run", path, "--pace", 0.125, "--out", "out", "--no-report")
    try:
        for slots in (1, 2):
            wait_until(lambda slots=slots: lines_in(Path("out/slots.csv")) == 1 + 2 * slots, 40)
        process.send_signal(signal.SIGINT)
        assert finish(process, 7).returncode == 130
    finally:
        process.kill()
    assert summary_of(Path("out"))["slots"] == 2


def test_oversleeping_is_made_up_and_a_stall_is_not():
    ends, now, oversleeps = [], [0.0], iter([0, 0.1, 0.1, 5, 0, 0])

    def sleep(seconds):
        now[0] += seconds + next(oversleeps)

    pacer = Pacer(1, lambda: now[0], sleep)
    for _ in range(6):
        pacer.wait()
        ends.append(now[0])
    assert ends == pytest.approx([0, 1.1, 2.1, 8, 9, 10])


@pytest.mark.parametrize("pace", [0, -1, 0.09, 1001, math.nan, math.inf, "5", True])
def test_a_pace_out_of_range_is_refused(pace):
    with pytest.raises(testbed.InputError, match=r"--pace.*from 0\.1 to 1,000"):
        testbed.run(scenario(), out="out", pace=pace)
    assert not Path("out").exists()


def test_usrps_refuse_a_pace():
    usrp = {"args": "type=b200,serial=A", "frequency_hz": 868e6, "tx_gain_db": 50}
    lab = scenario(radio={"backend": "usrp"}, usrp=usrp)
    with pytest.raises(testbed.InputError, match=r"--pace.*usrp.*radio\.slot_ms"):
        testbed.run(lab, out="out", pace=5)
