"""Recordings that we did not make, of senders that are not ours."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import testbed
from radio.arrays import white_noise
from radio.lora.chirps import packet_steps
from radio.lora.coding import encode
from radio.lora.timing import SPREADING_FACTORS
from testbed.cli import lab
from testbed.tools.decode import decode

PAYLOAD = b"somebody else's"
TYPES = {
    "cf32_le": ("<f4", 1, 0),
    "cf64_le": ("<f8", 1, 0),
    "ci16_be": (">i2", 2**13, 0),
    "ci8": ("i1", 30, 0),
    "cu8": ("u1", 30, 127.5),
}


def record(samples, rate_hz, datatype="cf32_le", **capture):
    dtype, scale, zero = TYPES[datatype]
    values = np.asarray(samples, complex).view(float) * scale + zero
    (values if scale == 1 else values.round()).astype(dtype).tofile("air.sigmf-data")
    meta = {
        "global": {"core:datatype": datatype, "core:sample_rate": rate_hz, "core:version": "1.2.0"},
        "captures": [{"core:sample_start": 0} | {f"core:{k}": v for k, v in capture.items()}],
        "annotations": [],
    }
    Path("air.sigmf-meta").write_text(json.dumps(meta))
    return Path("air.sigmf-meta")


def packet(rate_hz, factor=7, payload=PAYLOAD, **sender):
    """10 ms in, at 10 dB over the noise in its bandwidth."""
    bandwidth_hz, preamble = sender.get("bandwidth_hz", 125e3), sender.get("preamble", 8)
    symbols = encode(payload, factor, 1, sender.get("low_rate", factor > 10))
    chips = (preamble + 4.25 + len(symbols)) * 2**factor
    step = bandwidth_hz / rate_hz * (1 + 1e-6 * sender.get("ppm", 0))
    seconds = np.arange(chips / step) / rate_hz
    sync_word = sender.get("sync_word", 0x12)
    steps = packet_steps(symbols, factor, preamble, sync_word, step, len(seconds))
    phase = np.cumsum(steps) - steps
    phase += seconds * (sender.get("offset_hz", 0) + seconds * sender.get("hz_per_s", 0) / 2)
    samples = np.pad(np.exp(2j * np.pi * phase), round(0.01 * rate_hz))
    noise = white_noise(np.random.default_rng(1), len(samples), 0.1 * rate_hz / bandwidth_hz)
    return 0.5 * (samples + noise)


def payloads(path, **settings):
    rows = decode(path, {f"lora.{key}": value for key, value in settings.items()}).rows
    return [bytes.fromhex(row.payload) for row in rows]


@pytest.mark.parametrize("factor", SPREADING_FACTORS)
def test_lora_phys_frames_are_decoded_at_every_rate(factor):
    lora_phy, parts, expected = pytest.importorskip("lora_phy"), [], []
    for rate in (1, 2, 3, 4):
        crc, payload = rate != 2, PAYLOAD[: 1 + 4 * (rate - 1)]
        theirs = lora_phy.LoRaTransmitter(factor, 125e3, 250e3, coding_rate=rate, enable_crc=crc)
        parts.append(theirs.modulate(theirs.encode(np.frombuffer(payload, np.uint8)), 3e3))
        expected.append((payload.hex(), factor, f"4/{4 + rate}", "ok" if crc else "none"))
    rows = decode(record(np.concatenate(parts), 250e3), {"lora.spreading_factors": factor}).rows
    assert [(x.payload, x.spreading_factor, x.coding_rate, x.crc) for x in rows] == expected


@pytest.mark.parametrize(
    ("rate_hz", "datatype"),
    [(125e3, "cf32_le"), (192e3, "ci16_be"), (1e6 / 3, "cf64_le"), (1e6, "ci8"), (2.048e6, "cu8")],
)
def test_any_rate_and_datatype_will_do_with_a_spur_at_the_centre(rate_hz, datatype):
    samples = packet(rate_hz, offset_hz=-7e3) / 5 + (2 + 1j)
    (row,) = decode(record(samples, rate_hz, datatype)).rows
    assert (row.payload, row.device, row.inverted) == (PAYLOAD.hex(), "", 0)
    assert row.offset_hz == pytest.approx(-7e3, abs=100)
    assert row.time_s == pytest.approx(0.01, abs=4e-6)
    assert row.snr_db == pytest.approx(10, abs=2.5)


@pytest.mark.parametrize(
    ("factor", "length", "sender"),
    [
        (7, 255, {"ppm": 35, "offset_hz": 30e3}),
        (12, 30, {"ppm": -30, "offset_hz": -26e3}),
        (11, 40, {"ppm": 20, "offset_hz": 17e3, "low_rate": False}),
        (11, 40, {"hz_per_s": 150, "low_rate": False}),
        (8, 20, {"low_rate": True, "preamble": 6, "sync_word": 0xF1}),
        (7, 0, {"preamble": 1000, "sync_word": 0}),
        (9, 20, {"bandwidth_hz": 250e3}),
    ],
)
def test_senders_of_all_kinds_are_followed(factor, length, sender):
    payload = np.random.default_rng(length).bytes(length)
    path = record(packet(320e3, factor, payload, **sender), 320e3)
    (row,) = decode(path, {"lora.bandwidth_hz": sender.get("bandwidth_hz", 125e3)}).rows
    assert (row.payload, row.spreading_factor) == (payload.hex(), factor)
    assert int(row.sync_word, 16) == sender.get("sync_word", 0x12)


def test_a_downlink_is_decoded_though_inverted():
    (row,) = decode(record(packet(500e3, offset_hz=5e3).conj(), 500e3)).rows
    assert (row.payload, row.inverted, round(row.offset_hz, -3)) == (PAYLOAD.hex(), 1, -5e3)


def test_channels_off_centre_are_named_or_the_strongest_is_found():
    both = packet(1e6, offset_hz=-200e3) + packet(1e6, payload=PAYLOAD.upper(), offset_hz=2e5) / 2
    path = record(both, 1e6, frequency=868.3e6)
    rows = decode(path, {"channels.centres_hz": ["868.5 MHz", 868.1e6]}).rows
    assert {x.channel: x.payload for x in rows} == {0: PAYLOAD.upper().hex(), 1: PAYLOAD.hex()}
    found = decode(path)
    assert [row.payload for row in found.rows] == [PAYLOAD.hex()]
    assert "where the power is" in found.notes[0]


def test_settings_narrow_the_search_and_what_is_left_out_is_told():
    path = record(packet(250e3), 250e3)
    assert payloads(path, sync_word=0x12, coding_rate="4/5", low_data_rate=False) == [PAYLOAD]
    for key, value, words in (
        ("sync_word", 0x34, "another sync word"),
        ("coding_rate", "4/8", "or coding rate"),
        ("low_data_rate", True, "wrong CRC"),
        ("spreading_factors", [8], "No LoRa packet"),
    ):
        decoded = decode(path, {f"lora.{key}": value})
        assert (decoded.rows, words in decoded.notes[0]) == ([], True)
    assert "cut short" in decode(record(packet(250e3)[:11_000], 250e3)).notes[0]


def test_noise_and_silence_hold_nothing():
    for samples in (white_noise(np.random.default_rng(1), 500_000, 1), np.zeros(9999), [1j]):
        assert payloads(record(samples, 250e3)) == []


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"lora.bandwidth_hz": 500e3}, "not 1 to 2000 times the bandwidth"),
        ({"lora.bandwidth_hz": 100e3}, "125e3, 250e3 or 500e3"),
        ({"lora.preambel": 8}, "preamble"),
        ({"radio.snr_db": 3}, "radio.snr_db: unknown key"),
        ({"radio.spacing_hz": 2e5, "radio.phy": "lora"}, "these give our own band plan"),
        ({"channels.centres_hz": 868e6}, "outside"),
        ({"radio.phy": "gfsk"}, "channels.count=K"),
        ({"radio.phy": "gfsk", "lora.preamble": 6}, "are for LoRa"),
    ],
)
def test_settings_that_cannot_hold_are_refused(settings, words):
    with pytest.raises(testbed.InputError, match=words):
        decode(record(np.zeros(100), 250e3), settings)


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
def test_tshark_reads_the_pcap_and_no_file_is_lost():
    uplink = bytes.fromhex("40 04030201 00 0700 01 aabb 11223344")
    samples = packet(250e3, 8, uplink, sync_word=0x34)
    path = record(samples, 250e3, frequency=868.1e6, datetime="2024-01-01T00:00:00Z")
    lab.decode(path, pcap=Path("air.pcap"))
    fields = "frame.time_epoch loratap.channel.frequency loratap.channel.bandwidth "
    fields += "loratap.channel.sf lorawan.fhdr.devaddr lorawan.fhdr.fcnt"
    command = [
        "tshark",
        "-n",
        "-r",
        "air.pcap",
        "-T",
        "fields",
        *(f"-e{x}" for x in fields.split()),
    ]
    time_s, *read = subprocess.run(command, capture_output=True, text=True).stdout.split()
    assert float(time_s) == pytest.approx(1_704_067_200.01, abs=1e-5)
    assert read == ["868100000", "1", "8", "0x01020304", "7"]
    with pytest.raises(testbed.InputError, match="--overwrite"):
        lab.decode(path, pcap=Path("air.pcap"))
