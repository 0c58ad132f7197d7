"""Each kind of file gives back the samples that went into it, and a stranger's packet."""

import gzip
import json
import struct
import tarfile
import wave
import zipfile
from pathlib import Path

import numpy as np
import pytest
import sigmf
from scipy.io import wavfile

import testbed
from testbed.iq.opening import Stated, open_recording
from testbed.tools.decode import decode
from tests.stranger import PAYLOAD, air, describe, sent, stored

RATE_HZ = 250e3
SAMPLES = air(RATE_HZ, sent(RATE_HZ), snr_db=20)
PAIRS = SAMPLES.view(np.float32).reshape(-1, 2)


def read(path, *stated):
    """Return the recording, the samples of each stretch, and the notes."""
    notes = []
    with open_recording(Path(path), Stated(*stated), notes.append) as recorded:
        stretches = [np.concatenate([[], *each.blocks]) for each in recorded.stretches()]
    return recorded, stretches, " ".join(notes)


def heard(path, **options):
    (row,) = decode(path, {"lora.spreading_factors": 7}, **options).rows
    assert (row.payload, row.time_s) == (PAYLOAD.hex(), pytest.approx(0.01, abs=4e-6))
    return row


@pytest.mark.parametrize(
    ("extension", "datatype", "scale"),
    [
        ("cu8", "cu8", 30 / 128),
        ("CS8", "ci8", 30 / 128),
        ("cs16", "ci16_le", 1 / 4),
        ("cf32", "cf32_le", 1),
        ("cfile", "cf32_le", 1),
    ],
)
def test_a_raw_file_is_known_by_its_extension_or_its_format(extension, datatype, scale):
    for name in (f"air.{extension}", "air.bin", "air.sigmf-data"):
        Path(name).write_bytes(stored(SAMPLES, datatype))
    Path(f"air.{extension}.gz").write_bytes(gzip.compress(stored(SAMPLES, datatype)))
    for name, given in (
        (f"air.{extension}", None),
        (f"air.{extension}.gz", None),
        ("air.bin", extension),
        ("air.sigmf-data", datatype),
    ):
        _, (samples,), notes = read(name, given, RATE_HZ)
        assert (np.abs(samples - scale * SAMPLES).max() < 0.006, notes) == (True, "")
    row = heard(f"air.{extension}", rate="250 kS/s", frequency="868.1M")
    assert row.frequency_hz == pytest.approx(868.1e6, abs=50)


@pytest.mark.parametrize(
    ("name", "rate_hz", "frequency_hz", "start"),
    [
        ("g001_868.1M_1000k.cu8", 1e6, 868.1e6, None),
        ("G001_433,92MHZ_2.4Msps (2).CU8", 2.4e6, 433.92e6, None),
        ("sf7-125kHz-915M-250k.cs16", 250e3, 915e6, None),
        ("868M_869M_250k.cs16", 250e3, None, None),
        ("cap_868_2MHz_500k.cs16", 500e3, None, None),
        ("roof_10m_500k.cs16", 500e3, None, None),
        ("bw_125k_500k.cs16", 500e3, None, None),
        ("gqrx_20240101_000001_868100000_1800000_fc.raw", 1.8e6, 868.1e6, 1_704_067_201),
    ],
)
def test_a_name_gives_the_rate_and_the_centre_with_a_note(name, rate_hz, frequency_hz, start):
    Path(name).write_bytes(bytes(80))
    recorded, _, notes = read(name)
    (capture,) = recorded.captures
    assert (recorded.rate_hz, capture.frequency_hz, capture.start) == (rate_hz, frequency_hz, start)
    assert f"{rate_hz:,.0f} samples a second" in notes
    given, _, notes = read(name, None, "2M", 1e8)
    assert (given.rate_hz, given.captures[0].frequency_hz, notes) == (2e6, 1e8, "")


def write_wav(name, bits=16):
    """By Python's own writer, which has 24 bits, and SciPy's, which has floats."""
    if bits == "float":
        return wavfile.write(name, int(RATE_HZ), PAIRS)
    parts = (PAIRS.astype(float) * 2 ** (bits - 1) + (127.5 if bits == 8 else 0)).round()
    with wave.open(name, "wb") as file:
        file.setparams((2, bits // 8, int(RATE_HZ), 0, "NONE", ""))
        file.writeframes(parts.astype("<i4").view("u1").reshape(-1, 4)[:, : bits // 8].tobytes())
    return None


@pytest.mark.parametrize("bits", [8, 16, 24, 32, "float"])
def test_a_wav_file_holds_i_and_q_and_its_name_the_centre(bits):
    write_wav(name := "baseband_868100000Hz_12-30-05_24-12-2024.wav", bits)
    recorded, (samples,), _ = read(name)
    assert np.abs(samples - SAMPLES).max() < (0.006 if bits == 8 else 3e-5)
    assert (recorded.rate_hz, recorded.is_dated) == (RATE_HZ, False)
    assert heard(name).frequency_hz == pytest.approx(868.1e6, abs=50)


def test_a_wav_file_is_dated_and_tuned_by_its_auxi_chunk_before_its_name():
    write_wav(name := "SDRSharp_20240101_000001Z_868100kHz_IQ.wav")
    (capture,) = read(name)[0].captures
    assert (capture.frequency_hz, capture.start) == (868.1e6, 1_704_067_201)
    data = Path(name).read_bytes()
    auxi = struct.pack("<8H16xI128x", 2024, 1, 1, 1, 0, 0, 2, 500, 433_920_000)
    Path(name).write_bytes(data[:36] + b"auxi" + struct.pack("<I", len(auxi)) + auxi + data[36:])
    (capture,) = read(name)[0].captures
    assert (capture.frequency_hz, capture.start) == (433.92e6, 1_704_067_202.5)


@pytest.mark.parametrize("stated", [0, 4000, 0xFFFFFFFF, "RF64", "right"])
def test_a_wav_file_is_read_whole_whatever_length_it_states(stated):
    write_wav("air.wav")
    data, tail = Path("air.wav").read_bytes(), b"LIST\4\0\0\0INFO"
    if stated == "RF64":
        sizes = b"ds64" + struct.pack("<IQQQI", 28, 0, 4 * len(SAMPLES), len(SAMPLES), 0)
        data = b"RF64" + data[4:12] + sizes + data[12:40] + b"\xff" * 4 + data[44:] + tail
    else:
        data = (
            data + tail if stated == "right" else data[:40] + struct.pack("<I", stated) + data[44:]
        )
    Path("air.wav").write_bytes(data)
    _, (samples,), notes = read("air.wav")
    assert np.abs(samples - SAMPLES).max() < 3e-5
    assert ("all of the file is read" in notes) == isinstance(stated, int)


HALF = len(SAMPLES) // 2
BYTES = stored(SAMPLES)


@pytest.mark.parametrize(
    ("data", "captures", "fields"),
    [
        (b"head:" + BYTES, [{"header_bytes": 5}], {}),
        (
            b"one" + BYTES[: 8 * HALF] + b"second" + BYTES[8 * HALF :] + b"\xff" * 21,
            [{"header_bytes": 3}, {"sample_start": HALF, "header_bytes": 6}],
            {"trailing_bytes": 21},
        ),
        (BYTES, [{"sample_start": 5000}, {"sample_start": 5000 + HALF}], {"offset": 5000}),
        (BYTES, [{}, {"sample_start": HALF}], {"offset": 5000}),
        (BYTES, [{"sample_start": 0.0}], {"sample_rate": "250000"}),
        (BYTES, [{"sample_start": HALF}], {}),
        (BYTES, [{"frequency": 1e8, "global_index": 77}, {"sample_start": HALF}], {}),
    ],
    ids=["header", "headers", "offset", "relative", "floats", "late", "contiguous"],
)
def test_sigmf_gives_each_sample_once_and_joins_contiguous_captures(data, captures, fields):
    Path("air.sigmf-data").write_bytes(data)
    _, (samples,), notes = read(path := describe(RATE_HZ, captures=captures, **fields))
    assert (np.array_equal(samples, SAMPLES), notes) == (True, "")
    heard(path)


@pytest.mark.parametrize("change", [{"global_index": HALF + 1}, {"frequency": 1e8}])
def test_captures_are_kept_apart_by_a_gap_or_by_retuning(change):
    Path("air.sigmf-data").write_bytes(BYTES)
    path = describe(RATE_HZ, captures=[{}, {"sample_start": HALF} | change])
    assert [len(samples) for samples in read(path)[1]] == [HALF, len(SAMPLES) - HALF]


def test_sigmf_opens_by_any_of_its_names_in_capitals_and_from_archives():
    Path("air.sigmf-data").write_bytes(BYTES)
    recording = sigmf.SigMFFile(json.loads(describe(RATE_HZ).read_text()), "air.sigmf-data")
    recording.archive("packed.sigmf")
    with tarfile.open("packed.sigmf.gz", "w:gz") as tar, zipfile.ZipFile("z.sigmf.zip", "w") as z:
        for name in ("air.sigmf-data", "air.sigmf-meta"):
            tar.add(name, f"./{name}")
            z.write(name)
            Path(name.upper().replace("AIR", "LOUD")).write_bytes(Path(name).read_bytes())
    Path("other.iq").write_bytes(BYTES)
    describe(RATE_HZ, name="named", dataset="other.iq")
    names = "air air.sigmf-data LOUD.SIGMF-META packed packed.sigmf packed.sigmf.gz z.sigmf.zip"
    for name in [*names.split(), "named.sigmf-meta"]:
        _, (samples,), notes = read(name)
        assert (np.array_equal(samples, SAMPLES), notes) == (True, ""), name
    heard("LOUD.SIGMF-META")


def test_a_file_that_is_cut_in_mid_sample_is_read_with_notes():
    Path("air.sigmf-data").write_bytes(BYTES[:-3])
    _, (samples,), notes = read(path := describe(RATE_HZ, sha512="0" * 128))
    assert np.array_equal(samples, SAMPLES[:-1])
    assert "cut short" in notes and "core:sha512" in notes
    heard(path)


def test_what_the_user_says_comes_before_the_metadata_with_a_note():
    Path("air.sigmf-data").write_bytes(BYTES)
    path = describe(1e6, "ci8", [{"frequency": 1e8}])
    assert heard(path, format="cf32", rate=RATE_HZ, frequency=2e8).frequency_hz > 1.9e8
    assert read(path, "cf32", RATE_HZ, 2e8)[2].count("is used in place of") == 3


@pytest.mark.parametrize(
    ("name", "data", "stated", "words"),
    [
        ("air.cu8", BYTES, (), "rate is not known. Give --rate"),
        ("air_125k_250k.cu8", BYTES, (), "several rates"),
        ("air.bin", BYTES, (None, 1e6), "give --format"),
        ("air.cu8", BYTES, ("cu9", 1e6), "--format: 'cu9' is not known"),
        ("air.cu8", BYTES, (None, "fast"), "--rate: 'fast' is not a number"),
        ("air.cu8", BYTES, (None, 1e6, "868.1"), "give 868.1e6"),
        ("air.cu8", b"", (None, 1e6), "holds no samples"),
        ("air.cf32", stored(SAMPLES, "cu8"), (None, 1e6), "huge or not finite"),
        ("air.cu8.gz", gzip.compress(BYTES)[:-99], (None, 1e6), "damaged or cut short"),
        ("air.wav", BYTES, (), "is not a WAV file"),
        ("air.wav", b"RIFF\0\0\0\0WAVEfmt ", (), "header is damaged"),
        ("air.wav", b"RIFF\0\0\0\0WAVEfmt ", ("cs16",), "Remove --format"),
        ("air.sigmf", BYTES, (), "damaged or cut short"),
        ("air.sigmf-data", BYTES, (), "has no .sigmf-meta beside it"),
        ("air.sigmf-meta", b"{", (), "not JSON"),
        ("absent.sigmf-meta", None, (), "No such file"),
        ("-", None, (), "the pipe: its format is not known"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_refused_with_the_remedy(name, data, stated, words):
    if data is not None:
        Path(name).write_bytes(data)
    with pytest.raises(testbed.InputError, match=words):
        read(name, *stated)
