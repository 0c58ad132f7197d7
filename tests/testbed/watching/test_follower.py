"""Folders that grow as a run's does, with rows that are made here."""

import os
import random
import re
import time
from pathlib import Path

import msgspec
import pytest

import testbed
from radio.attempt import DEVICE_LOST, NONE, Attempt
from testbed.core.errors import InputError
from testbed.records import folder as folders
from testbed.records import ledger, live
from testbed.records.slots import SlotWriter
from testbed.records.summary import UNCLOSED, Summary, write_summary
from testbed.reporting.tables import lead
from testbed.reporting.wording import TITLES, number
from testbed.reporting.yardsticks import standing
from testbed.scenario.files.loading import load
from testbed.watching import tail
from testbed.watching.follower import Follower
from testbed.watching.status import require_in_progress
from tests.support import FOUR, scenario

OUT = Path("out")
SUMMARY = Summary(
    command="run", name="run", status="interrupted", reason=UNCLOSED, slots=0, versions={}
)
CHANGING = {"availability": FOUR, "changes": [{"slot": 77, "availability": FOUR[::-1]}]}
LATE = [{"policy": "random", "count": 2}, {"policy": "random", "join": 40, "leave": 150}]
UNEQUAL = [{"policy": "random", "link_success": [1, 0.2, 0.6, 1]}]


def begin(content):
    OUT.mkdir(exist_ok=True)
    folders.begin(OUT, load(content), SUMMARY)
    return SlotWriter(OUT / "slots.csv")


def close(status, reason=""):
    write_summary(OUT, msgspec.structs.replace(SUMMARY, status=status, reason=reason))


def any_row(rng, slot, device):
    """Device 1 is lost in slot 120. The others may sleep, only sense, collide or succeed."""
    if device == 1 and slot >= 120:
        return Attempt(slot, device, fault=DEVICE_LOST)
    channel, packet = rng.randrange(NONE, 4), rng.choice([slot, slot, NONE])
    if channel == NONE or packet == NONE:
        return Attempt(slot, device, channel)
    fate = rng.choice(["collided", "acked", "free"])
    return Attempt(slot, device, channel, packet=packet, transmitted=True, **{fate: True})


@pytest.mark.parametrize(
    ("keys", "measure"),
    [
        ({"channels": CHANGING, "devices": LATE}, "regret"),
        ({"channels": {"availability": "uniform", "count": 4}}, "regret"),
        ({"devices": UNEQUAL + LATE}, "ack_regret"),
        ({"count": 128}, "success_rate"),
        ({"count": 5, "radio": {"phy": "lora"}}, "success_rate"),
    ],
)
def test_the_score_is_at_each_moment_what_a_report_would_say(keys, measure):
    content, rng = scenario("random", **keys), random.Random(1)
    writer, follower = begin(content), Follower(OUT)
    devices = sum(group.get("count", 1) for group in content["devices"])
    for slot in range(200):
        writer.add([any_row(rng, slot, device) for device in range(devices)])
        if slot in (2, 39, 76, 119, 131, 199):
            writer.flush()
            run, result = follower.view().run, testbed.open_result(OUT)
            expected = result.contenders[0].final[lead([result])][0]
            assert (run.measure, run.value) == (TITLES[measure], number(measure, expected))
            assert run.curve[-1] == pytest.approx([slot + 1, expected], abs=1e-4)
            opening = standing(result, result.contenders[0], measure)
            share = r"(?:which|That) is ([\d.]+%) of"
            assert re.findall(share, run.verdict) == re.findall(share, opening)
            assert ("No best possible" in run.verdict) == ("radio" in keys)


def test_a_long_run_is_caught_up_in_pieces_read_once_and_sent_small(monkeypatch):
    monkeypatch.setattr(tail, "_PIECE_BYTES", 5000)  # which cuts lines and slots
    writer, follower = begin(scenario(slots=10**9)), Follower(OUT)
    for slot in range(5000):
        writer.add([Attempt(slot, device, device, packet=slot) for device in range(2)])
    writer.flush()
    assert (run := follower.view().run).catching_up and 0 < run.slots < 200
    with (OUT / "slots.csv").open("r+b") as file:
        file.write(b"?" * 1000)
    while (run := follower.view().run).catching_up:
        pass
    assert (run.slots, run.value) == (5000, "2,500")  # 0.7 is left for 0.2
    assert 100 <= len(run.curve) <= 201
    assert all(value == pytest.approx(slot / 2) for slot, value in run.curve)


def test_each_device_shows_its_channel_bursts_and_faults():
    writer = begin(scenario(count=3))
    for slot in range(30):
        sent = {"transmitted": True, "packet": slot}
        writer.add(
            [
                Attempt(slot, 0, 3, decoded=slot < 25, acked=slot < 25, **sent),
                Attempt(slot, 1, 2, collided=True, fault="late") if slot < 2 else Attempt(slot, 1),
                Attempt(slot, 2, 1) if slot < 27 else Attempt(slot, 2, fault=DEVICE_LOST),
            ]
        )
    writer.flush()
    shown = [
        (d.channel, d.collided, d.acks, d.bursts, d.unheard, d.heard_in, d.faults, d.faulty)
        for d in Follower(OUT).view().run.devices
    ]
    assert shown == [
        (3, False, 15, 20, True, 24, {}, False),
        (2, True, 0, 0, False, None, {"late": 2}, False),
        (None, False, 0, 0, False, None, {DEVICE_LOST: 3}, True),
    ]


@pytest.mark.parametrize(
    ("slots", "slot_s", "idle_s", "phase"),
    [
        (100, 0.01, 1, "running"),
        (100, 0.01, 20, "waiting"),
        (1, 0, 9, "running"),  # which the slowest pace would explain
        (0, 0, 20, "waiting"),
        (2, 10, 10, "running"),
        (30, 2, 2, "running"),
        (30, 2, 7, "waiting"),
    ],
)
def test_a_run_is_waiting_once_a_slot_is_late_for_its_own_pace(slots, slot_s, idle_s, phase):
    OUT.mkdir()
    with live.in_progress(OUT):
        writer = begin(scenario(count=1))
        live.LiveWriter(OUT)
        for slot in range(slots):
            writer.add([Attempt(slot, 0)])
        writer.flush()
        last = time.time() - idle_s
        os.utime(OUT / "slots.csv", (last, last))
        os.utime(OUT / "scenario.toml", (last, last - slot_s * (slots - 1)))
        status = Follower(OUT).view().status
        assert status.phase == phase
        if phase == "waiting":
            assert idle_s <= int(status.detail.split()[5]) <= time.time() - last
        close("complete")  # after which a long run's totals take a while
        assert Follower(OUT).view().status.phase == "running"


def test_a_frame_that_survives_a_collision_is_not_shown_as_lost_to_it():
    writer = begin(scenario())
    writer.add([Attempt(0, d, 1, transmitted=True, collided=True, decoded=d == 0) for d in (0, 1)])
    writer.flush()
    assert [device.collided for device in Follower(OUT).view().run.devices] == [False, True]


def test_a_run_that_never_starts_is_not_taken_for_the_result_that_it_was_to_replace():
    begin(scenario())
    close("complete")
    ledger.write_file(OUT, "report.html", b"earlier")
    with live.in_progress(OUT):
        follower = Follower(OUT)
        assert follower.view().status.phase == "starting"
    view = follower.view()
    assert (view.status.phase, view.run, view.report_command) == ("failed", None, "")


def test_a_report_is_given_only_if_airbandit_wrote_it():
    begin(scenario())
    ledger.write_file(OUT, "report.html", b"ours")
    assert Follower(OUT).report() == "ours"
    (OUT / "report.html").write_text("the user's")
    assert Follower(OUT).report() is None


def test_a_damaged_record_is_told_as_such():
    begin(scenario())
    with (OUT / "slots.csv").open("a") as file:
        file.write("no\nrows\n")
    assert Follower(OUT).view().status.phase == "unreadable"


def test_a_folder_with_no_run_in_progress_is_refused_with_what_became_of_it():
    def refusal():
        with pytest.raises(InputError) as caught:
            require_in_progress(OUT)
        return str(caught.value)

    assert "no run is in progress" in refusal()
    begin(scenario())
    close("failed", "device-1 exited")
    assert "failed (device-1 exited)" in refusal() and "airbandit report out" in refusal()
    close("complete")
    ledger.write_file(OUT, "report.html", b"")
    assert "is complete" in refusal() and "out/report.html" in refusal()
