import json
from contextlib import closing

import numpy as np
import pytest
import sigmf

import testbed
from flowgraphs.modem import open_transmitter
from radio.frame import Frame
from radio.phys import DEFAULT_PHY
from testbed.records.iq import Recording
from testbed.scenario.files.loading import load
from testbed.tools import decode as decoding
from tests.support import ROOT, scenario

EXPERIMENT = load(scenario())
BAND = EXPERIMENT.band
SENT = {3: Frame(0, 3, b"abcd"), 40: Frame(1, 40, b"wxyz")}


def record(folder, captures, node="gateway"):
    recording = Recording(folder, node, EXPERIMENT)
    for slot, samples in captures.items():
        recording.add(slot, samples, ())
    recording.close()
    return folder / f"{node}.sigmf-meta"


def bursts(frames_at, ticks):
    samples = np.zeros(ticks * BAND.bins, np.complex64)
    with closing(open_transmitter(DEFAULT_PHY, BAND)) as transmitter:
        for start, frame in frames_at.items():
            burst = transmitter.burst(frame, 2)
            samples[start * BAND.bins :][: len(burst)] = burst
    return samples


@pytest.fixture
def path(tmp_path):
    ticks = EXPERIMENT.slot.uplink.ticks
    return record(tmp_path, {slot: bursts({20: frame}, ticks) for slot, frame in SENT.items()})


def edit(path, change):
    meta = json.loads(path.read_text())
    change(meta)
    path.write_text(json.dumps(meta))


@pytest.mark.parametrize("captures", [[], [{"core:sample_start": 0}]])
def test_a_recording_decodes_without_its_captures(path, captures):
    assert [frame.slot for frame in decoding.decode(path).rows] == [3, 40]
    edit(path, lambda meta: meta.update(captures=captures))
    found = [(f.slot, f.device, f.sequence, f.payload) for f in decoding.decode(path).rows]
    assert found == [("", 0, 3, b"abcd".hex()), ("", 1, 40, b"wxyz".hex())]


def test_a_long_capture_gives_each_frame_once(tmp_path, monkeypatch):
    monkeypatch.setattr("testbed.iq.reading._BLOCK_SAMPLES", 10_003)
    frames = {20 + 701 * i: Frame(0, i, b"abcd") for i in range(130)}
    path = record(tmp_path, {0: bursts(frames, 701 * 130 + 20)})
    assert [frame.sequence for frame in decoding.decode(path).rows] == list(range(130))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda meta: meta["global"].pop("airbandit:channels"), "lacks airbandit:channels"),
        (lambda meta: meta["global"].pop("core:sample_rate"), "lacks core:sample_rate"),
        (lambda meta: meta["global"].update({"airbandit:spacing_hz": 0}), "spacing_hz: 0 is out"),
        (lambda meta: meta["global"].update({"airbandit:channels": 99}), "99 channels"),
        (lambda meta: meta["global"].update({"core:sample_rate": 410e3}), "not a multiple"),
        (lambda meta: meta["global"].update({"core:datatype": "rf32_le"}), "complex samples"),
        (lambda meta: meta.update(captures=[7]), "cannot be read"),
        (lambda meta: meta.clear(), "cannot be read"),
    ],
)
def test_a_foreign_file_is_refused_in_plain_words(path, change, words):
    edit(path, change)
    with pytest.raises(testbed.InputError, match=words) as refusal:
        decoding.decode(path)
    assert "Error" not in str(refusal.value)


def test_settings_give_the_band_plan_that_a_recording_lacks(path):
    edit(
        path,
        lambda meta: [meta["global"].pop(f"airbandit:{x}") for x in ("channels", "spacing_hz")],
    )
    plan = {"channels.count": 4, "radio.spacing_hz": "50 kHz"}
    assert [frame.sequence for frame in decoding.decode(path, plan).rows] == [3, 40]


def test_a_recording_without_its_samples_is_refused(path):
    path.with_suffix(".sigmf-data").unlink()
    with pytest.raises(testbed.InputError, match="sigmf-data beside it"):
        decoding.decode(path)


# At 50 kHz, the gateway listens from 5.4 ms: a guard of 20 ticks, 120 of sensing, 3 ms to turn
# round, and one guard less.
@pytest.mark.parametrize(("node", "opens_s"), [("gateway", 5.4e-3), ("device-0", 0)])
def test_each_capture_says_when_in_the_run_it_began(tmp_path, node, opens_s):
    path = record(tmp_path, dict.fromkeys(SENT, np.zeros(100, np.complex64)), node)
    recording = sigmf.sigmffile.fromfile(str(path))
    recording.validate()
    times = [capture["core:global_index"] / BAND.rate_hz for capture in recording.get_captures()]
    assert times == pytest.approx([slot * 0.020 + opens_s for slot in SENT])


def test_every_field_of_the_extension_is_documented():
    source = (ROOT / "testbed/records/iq.py").read_text()
    fields = {word for word in source.split('"') if word.startswith("airbandit:")}
    page = (ROOT / "docs/radio.md").read_text()
    assert fields
    assert {field for field in fields if f"`{field}`" not in page} == set()
