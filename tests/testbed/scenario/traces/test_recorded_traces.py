"""IQ recordings as `channels.trace`."""

from pathlib import Path

import numpy as np
import pytest

import testbed
from radio.arrays import tone, white_noise
from testbed.scenario.files.loading import load
from tests.stranger import air, record, sent, stored
from tests.support import scenario

RATE_HZ, SLOT = 1e6, 20_000
KEYS = {"centres_hz": [868.5e6, 868.1e6, 868.3e6], "width_hz": 125e3, "threshold_db": -18}
BUSY = np.random.default_rng(1).random((12, 3)) < [0.3, 0.5, 0.7]


def replaying(trace, keys=KEYS, **more):
    return scenario("selfish", **more) | {"channels": {"trace": str(trace), **keys}}


@pytest.fixture
def roof():
    """A stranger's chirps fill the busy slots at −6 dB, over noise at −26 dB and a spur."""
    packets = [
        (sent(RATE_HZ, offset_hz=KEYS["centres_hz"][k] - 868.3e6)[:SLOT], 0.02 * slot)
        for slot, k in np.argwhere(BUSY)
    ]
    samples = air(RATE_HZ, *packets, (np.zeros(1), 0.24), snr_db=20) + 0.5
    Path("g001_868.3M_1000k.cf32").write_bytes(stored(samples))
    return record(samples, RATE_HZ, frequency=868.3e6)


def test_a_recording_is_cut_into_the_scenarios_slots(roof, monkeypatch):
    monkeypatch.setattr("testbed.iq.reading._BLOCK_SAMPLES", 7001)
    Path("roof.bin").write_bytes(Path("air.sigmf-data").read_bytes())
    stated = {"trace_format": "cf32", "trace_rate_hz": "1 MHz", "trace_frequency_hz": 868.3e6}
    offsets = {"trace_format": "cf32", "trace_rate_hz": 1e6, "centres_hz": [2e5, -2e5, 0]}
    for content in (
        replaying(roof),
        replaying("g001_868.3M_1000k.cf32"),
        replaying("roof.bin", KEYS | stated),
        replaying("roof.bin", KEYS | offsets),
    ):
        experiment = load(content)
        assert np.array_equal(experiment.replayed(), ~BUSY)
    assert "slots of 20 ms" in experiment.notes[0] and "has 12 rows" in experiment.notes[-1]
    doubled = load(replaying(roof, radio={"slot_ms": 40}))
    assert np.array_equal(doubled.replayed(), ~BUSY.reshape(-1, 2, 3).any(axis=1))
    fifths = load(replaying(roof, {"count": 5, "threshold_db": -18})).replayed()
    assert np.array_equal(fifths[:, [3, 1, 2]], ~BUSY) and fifths[:, [0, 4]].all()


def test_a_level_is_the_mean_power_in_the_channel_over_the_slot():
    """A tone of amplitude 0.1 for a quarter of the slot; then an eighth of noise of power 1."""
    blip = np.pad(0.1 * tone(SLOT // 4, 0.21), (SLOT // 2, SLOT // 4))
    samples = np.concatenate([blip, white_noise(np.random.default_rng(1), SLOT, 1)])
    path = record(samples, RATE_HZ, frequency=868.3e6)
    for slot, level_db, channels in ((0, -26.02, [0]), (1, -9.03, [0, 1, 2])):
        for margin_db in (-0.3, 0.3):
            free = load(replaying(path, KEYS | {"threshold_db": level_db + margin_db})).replayed()
            assert (free[slot, channels] == (margin_db > 0)).all()


def test_a_result_keeps_the_occupancy_and_runs_again_without_the_recording(roof):
    options = {"trace": True, "repetitions": 1, "jobs": 1, "report": False}
    first = testbed.simulate(replaying(roof, slots=30), out="first", **options)
    for path in Path().glob("air.*"):
        path.unlink()
    (kept,) = Path("first/inputs/0").iterdir()
    assert (kept.name, kept.stat().st_size < 400) == ("air.sigmf-meta.csv", True)
    assert np.array_equal(load("first").replayed(), ~BUSY)
    again = testbed.simulate("first", out="again", **options)
    assert np.array_equal(again.slots.acked, first.slots.acked) and first.slots.acked.any()


@pytest.mark.parametrize(
    ("radio", "spacing_hz", "threshold_db"),
    [({}, 50e3, -20), ({"phy": "lora", "snr_db": 15}, 200e3, -10)],
)
def test_our_recordings_give_back_the_occupancy_that_made_them(radio, spacing_hz, threshold_db):
    """Though the devices' bursts, at −6 dB, lie over the threshold on the free channels."""
    free = np.random.default_rng(2).random((30, 3)) < 0.6
    np.savetxt("made.csv", ~free, "%d", ",")
    radio |= {"record_nodes": ["gateway", "device-0"], "record_slots": list(range(30))}
    result = testbed.run(replaying("made.csv", {}, slots=30, radio=radio), report=False)
    assert result.slots.transmitted.sum() > 20
    named = {"centres_hz": [-spacing_hz, 0, spacing_hz], "width_hz": spacing_hz / 2}
    for node in ("gateway", "device-0"):
        for keys in ({}, named):
            path = result.folder / f"iq/{node}.sigmf-meta"
            replayed = load(replaying(path, keys | {"threshold_db": threshold_db})).replayed()
            assert np.array_equal(replayed, free)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"channels": {"trace": "air.sigmf-meta"}}, "Set channels.threshold_db"),
        ({"channels": {"trace": "air.sigmf-meta", "threshold_db": 0}}, "Give channels.centres_hz"),
        ({"channels.centres_hz": 868.75e6}, "is not within the 1 MHz recorded around 868.3 MHz"),
        ({"channels.width_hz": 10}, "too narrow"),
        ({"channels.width_hz": 200}, "Raise radio.slot_ms to 40"),
        ({"channels.count": 2}, "3 channels are given"),
        ({"radio.slot_ms": 1000}, "no whole slot of 1000 ms"),
        ({"channels.trace": "plain.cu8"}, "Give channels.trace_rate_hz"),
        ({"channels.trace": "plain.cu8", "channels.trace_rate_hz": 1e6}, "trace_frequency_hz"),
        ({"channels.trace": "plain.bin"}, "set channels.trace_format"),
        ({"channels.trace": "a.csv", "channels.trace_rate_hz": 1e6}, "is for a recording"),
        ({"channels": {"availability": [1], "trace_format": "cu8"}}, "needs channels.trace"),
    ],
)
def test_keys_that_do_not_suit_the_recording_are_refused(settings, words):
    for name in ("plain.cu8", "plain.bin"):
        Path(name).write_bytes(bytes(999))
    with pytest.raises(testbed.InputError, match=words):
        load(replaying(record(np.zeros(SLOT), RATE_HZ, frequency=868.3e6)), settings)
