import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sigmf
from scipy import stats

import testbed
from policies.catalogue import POLICIES
from policies.interface import FEEDBACK_LEVELS
from radio.detector import CALIBRATION_WINDOWS
from testbed.analysis.disagreements import disagreements
from tests.support import (
    SIGMAS,
    airbandit,
    assert_rate,
    finish,
    read_csv,
    scenario,
    start,
    summary_of,
    write_scenario,
)

PAIRS = [
    (name, feedback)
    for name, entry in POLICIES.items()
    if not entry.acts
    for feedback in FEEDBACK_LEVELS[FEEDBACK_LEVELS.index(entry.needs) :]
    if name != "centralized"
]


def run(content, **options):
    return testbed.run(content, report=False, **options)


def counted(result):
    kinds = disagreements(result.slots, result.experiment.channels)
    return {kind.name: (kind.rows.sum(), kind.chances) for kind in kinds}


def assert_simulator_agrees(result):
    """From the scenario that the run saved, to the byte."""
    twin = testbed.simulate(
        result.folder / "scenario.toml", repetitions=1, trace=True, report=False
    )
    for name in ("slots.csv", "repetitions.csv", "curves.csv"):
        assert (result.folder / name).read_text() == (twin.folder / name).read_text()


@pytest.mark.parametrize(("policy", "feedback"), PAIRS)
def test_radio_and_simulator_agree_slot_for_slot(policy, feedback):
    params = {"musical-chairs": {"t0": 80}, "mega": {"d": 0.3}}.get(policy, {})
    assert_simulator_agrees(
        run(scenario(policy, 3, group={"params": params}, feedback=feedback, slots=150))
    )


@pytest.mark.lowest
def test_they_agree_on_mixed_groups_traffic_and_changing_occupancy():
    channels = {"availability": "uniform", "count": 5, "persistence": 0.5}
    channels["changes"] = [{"slot": 120, "availability": [0.9, 0.1, 0.9, 0.5, 1]}]
    devices = [
        {"policy": "mctopm", "index": "bayes-ucb", "join": 20, "leave": 250},
        {"policy": "selfish", "index": "thompson", "count": 2, "activity": 0.5, "ack_loss": 0.2},
        {
            "policy": "exp3",
            "retries": 3,
            "backoff_slots": 4,
            "duty_cycle": 0.3,
            "payload_bytes": 20,
        },
    ]
    assert_simulator_agrees(run(scenario(channels=channels, devices=devices, slots=300)))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "mean", "sd"), [("paper", 337, 66), ("iot", 677, 96)])
def test_the_papers_experiment_over_the_radio(name, mean, sd):
    result = run(name)
    slots = result.slots
    assert slots.channel.shape == (5000, 6)
    assert abs(result.summary.results[0]["regret"]["mean"] - mean) < 3 * sd
    assert np.mean(slots.acked == slots.free * (1 - slots.collided)) >= 0.9999
    assert result.summary.bad_messages == 0


def test_a_noisy_run_repeats_exactly_beside_another_and_under_load(tmp_path):
    content = scenario(
        count=3, slots=300, radio={"snr_db": 5, "primary_db": -8, "false_alarm": 0.1}
    )
    path = write_scenario(tmp_path, content)
    alone = run(path)
    assert all(
        counted(alone)[kind][0] > 10
        for kind in ("False alarms", "Missed detections", "Lost frames")
    )
    load = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(2)]
    try:
        together = [start("run", path, "--no-report") for _ in range(2)]
        folders = {finish(process).stdout.split()[-1] for process in together}
    finally:
        for process in load:
            process.kill()
            process.wait()
    assert len(folders) == 2
    for folder in folders:
        assert Path(folder, "slots.csv").read_bytes() == (alone.folder / "slots.csv").read_bytes()


def test_acks_come_from_frames_and_vanish_in_noise():
    slots = run(scenario("oracle", feedback="ack", radio={"snr_db": -5})).slots
    assert slots.free.mean() > 0.5
    assert not slots.acked.any()


def test_sensing_errors_in_a_run_match_theory():
    radio = {"snr_db": 0, "primary_db": -5, "false_alarm": 0.1}
    found = counted(run(scenario("random", 4, [0.5] * 8, slots=600, radio=radio)))
    freedom = 2 * 48, 2 * 48 * CALIBRATION_WINDOWS
    missed = stats.f.cdf(stats.f.isf(0.1, *freedom) / (1 + 10**-0.5), *freedom)
    assert_rate(*found["False alarms"], 0.1)
    assert_rate(*found["Missed detections"], missed)


def test_capture_traps_a_weak_device_and_the_variant_frees_it():
    def weak_delivery(unseat_after):
        group = {"policy": "mctopm", "params": {"unseat_after": unseat_after}}
        weak, strong = group | {"path_loss_db": 10}, group | {"join": 5, "count": 2}
        content = scenario(availability=[1, 1, 1], devices=[weak, strong], slots=150)
        results = [run(content, seed=seed) for seed in range(4)]
        assert sum(counted(result)["Captures"][0] for result in results) > 0
        return [result.slots.acked[-50:, 0].mean() for result in results]

    assert min(weak_delivery(0)) == 0
    assert min(weak_delivery(5)) == 1


def test_each_impairment_harms_only_its_own_device():
    groups = [
        {},
        {"fading": "rayleigh", "doppler_hz": 20},
        {"frequency_offset_hz": "20 kHz"},
        {"timing_offset_us": 800},
        {"primary_loss_db": 40},
    ]
    devices = [{"policy": "oracle"} | group for group in groups]
    slots = run(scenario(availability=[0.8] * 5, devices=devices, radio={"snr_db": 16})).slots
    lost = np.sum(slots.free * (1 - slots.acked), axis=0) / slots.free.sum(axis=0)
    assert (lost[0], lost[2], lost[3], lost[4]) == (0, 1, 1, 0)
    assert 0.05 < lost[1] < 0.6
    assert np.any(slots.sensed_free != slots.free, axis=0).tolist() == [False] * 4 + [True]


def test_32_device_processes_on_16_channels_are_slotted_aloha():
    availability = np.linspace(0.2, 1, 16)
    content = scenario("random", 32, availability, {"activity": 0.4}, feedback="ack", slots=300)
    slots = run(content).slots
    acks, attempts = slots.acked.sum(axis=1), slots.transmitted.sum(axis=1)
    excess = acks - attempts * 0.6 * (1 - 0.4 / 16) ** 31  # slots are independent; devices are not
    assert abs(excess.mean()) < SIGMAS * excess.std() / 300**0.5


@pytest.mark.parametrize("name", sorted(set(testbed.shipped()) - {"paper", "iot"}))
def test_every_shipped_scenario_runs(name):
    simulated = name in ("city", "bonnefoi", "noisy", "town", "lorawan-town")
    job, keys = (testbed.simulate, {"repetitions": 1}) if simulated else (testbed.run, {})
    slots = 10 if name == "lora" else 60
    assert job(name, slots=slots, report=False, **keys).contenders[0].final["acks"][0] > 0


@pytest.mark.lowest
def test_a_recording_is_valid_sigmf_and_decodes_to_the_record():
    chosen = [0, 1, 2, 30, 31, 77]
    radio = {"record_nodes": ["gateway", "device-1"], "record_slots": chosen}
    result = run(scenario(count=3, slots=80, radio=radio))
    rows = [row for row in read_csv(result.folder / "slots.csv") if int(row["slot"]) in chosen]
    for node, frames in (
        ("gateway", [row for row in rows if row["decoded"] == "1"]),
        ("device-1", [row for row in rows if row["transmitted"] == row["device"] == "1"]),
    ):
        expected = sorted((row["slot"], row["device"], row["channel"]) for row in frames)
        assert expected
        path = result.folder / "iq" / f"{node}.sigmf-meta"
        recording = sigmf.sigmffile.fromfile(str(path))
        recording.validate()
        bursts = [a for a in recording.get_annotations() if "airbandit:device" in a]
        keys = ("airbandit:slot", "airbandit:device", "airbandit:channel")
        assert sorted(tuple(str(a[key]) for key in keys) for a in bursts) == expected
        lines = airbandit("decode", path).stdout.splitlines()[1:]
        assert sorted(tuple(line.split(",")[:3]) for line in lines) == expected


def test_the_link_check_measures_each_link_and_says_what_to_change(tmp_path):
    groups = [{}, {"path_loss_db": 22}, {"primary_loss_db": 35}]
    path = write_scenario(tmp_path, scenario(devices=[{"policy": "selfish"} | g for g in groups]))
    lines = airbandit("check-links", path, status=1).stdout.splitlines()
    snr_db = [float(line.split()[2]) for line in lines[1:13]]
    assert snr_db == pytest.approx([30] * 4 + [8] * 4 + [30] * 4, abs=1)
    assert [line.split(":")[:2] for line in lines[13:-4]] == [
        ["device-1, channel 0, 1, 2, 3", " weak at the gateway"],
        ["device-2, channel 0, 1, 2, 3", " does not hear the primary users clearly"],
    ]
    assert lines[-2] == "[radio]"
    assert 34 <= float(lines[-1].removeprefix("snr_db = ")) <= 40  # the weakest lacks 4 dB


@pytest.mark.lowest
def test_a_pipe_gets_plain_lines_and_a_terminal_a_line_for_each_channel(tmp_path):
    piped = airbandit("run", "demo", "--slots", 100, "--out", "piped").stdout
    assert "\x1b" not in piped
    assert piped.splitlines()[-1] == "Report: piped/report.html"
    assert summary_of(tmp_path / "piped")["status"] == "complete"

    ours, theirs = pty.openpty()
    process = start(
        "run",
        "demo",
        "--slots",
        200,
        "--pace",
        200,
        "--no-report",
        stdout=theirs,
        env=os.environ | {"TERM": "xterm"},
    )
    os.close(theirs)
    shown = b""
    with open(ours, "rb", buffering=0) as screen:
        while b"Results:" not in shown:
            shown += screen.read(4096)
        assert finish(process).returncode == 0
    assert all(word in shown.decode() for word in ("channel  4", "% busy", "left", "device"))
