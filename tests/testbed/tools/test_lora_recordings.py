"""Recordings that we did not make, of senders that are not ours."""

import shutil
import signal
import struct
import subprocess
import time
import tracemalloc
from contextvars import copy_context
from pathlib import Path

import numpy as np
import pytest

import testbed
from radio.arrays import white_noise
from radio.lora.chirps import packet_steps
from radio.lora.coding import encode
from radio.lora.timing import SPREADING_FACTORS
from testbed.cli import decoding
from testbed.tools.decode import decode
from tests.stranger import PAYLOAD, air, describe, record, sent, stored
from tests.support import AIRBANDIT, airbandit


def packet(rate_hz, factor=7, payload=PAYLOAD, **sender):
    """Ours, for any rate and crystal. It is 10 ms in, at 10 dB over the noise in its bandwidth."""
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


def test_all_channels_are_found_or_those_that_are_named():
    """Two say the same at the same time, and the third is below the noise."""
    weak = 0.1 * sent(1e6, 9, b"weak", 3e3), 0.02
    samples = air(1e6, sent(1e6, offset_hz=-207e3), (sent(1e6, offset_hz=175e3), 0.0101), weak)
    path = record(samples, 1e6, frequency=868.3e6)
    found = decode(path)
    assert [(x.channel, x.payload) for x in found.rows] == [
        (0, PAYLOAD.hex()),
        (1, PAYLOAD.hex()),
        (2, b"weak".hex()),
    ]
    carriers_hz = [868.093e6, 868.475e6, 868.303e6]
    assert [x.frequency_hz for x in found.rows] == pytest.approx(carriers_hz, abs=100)
    assert [x.offset_hz for x in found.rows] == pytest.approx([-7e3, 0, 3e3], abs=100)
    (note,) = found.notes
    assert "3 channels: 0 at 868.1 MHz, 1 at 868.475 MHz, 2 at 868.3 MHz" in note
    named = decode(path, {"channels.centres_hz": ["868.3 MHz", 868.1e6]})
    assert [(x.channel, x.spreading_factor) for x in named.rows] == [(1, 7), (0, 9)]
    assert named.notes == []


@pytest.mark.parametrize("snr_db", [0, 25, 90])
def test_a_packet_anywhere_in_the_band_is_given_once_with_no_word_of_others(snr_db):
    """With no CRC to refute an echo, and with the image that a cheap radio adds."""
    offsets_hz = np.arange(-180e3, 181e3, 24e3)
    packets = [
        (sent(500e3, 7 + i % 2, bytes([i] * 9), hz, crc=False), 0.09 * i)
        for i, hz in enumerate(offsets_hz)
    ]
    samples = air(500e3, *packets, snr_db=snr_db)
    found = decode(record(samples + 0.03 * samples.conj(), 500e3))
    assert [x.payload for x in found.rows] == [bytes([i] * 9).hex() for i in range(len(packets))]
    assert [x.frequency_hz for x in found.rows] == pytest.approx(offsets_hz, abs=300)
    assert [note for note in found.notes if "left out" in note] == []


def test_a_recording_that_hops_is_decoded_on_the_channels_that_each_capture_holds():
    first, second = air(250e3, sent(250e3)), air(250e3, sent(250e3, 8))
    Path("air.sigmf-data").write_bytes(stored(np.concatenate([first, second])))
    captures = [{"frequency": 868.1e6}, {"sample_start": len(first), "frequency": 869.525e6}]
    rows = decode(describe(250e3, captures=captures), {"channels.centres_hz": [869.525e6, 868.1e6]})
    assert [(x.channel, x.spreading_factor) for x in rows.rows] == [(1, 7), (0, 8)]


@pytest.mark.parametrize(
    ("given", "divisor"),
    [
        (7.8e3, 64),
        (10.4e3, 48),
        (15.6e3, 32),
        (20.8e3, 24),
        (31.25e3, 16),
        (41.7e3, 12),
        (62.5e3, 8),
    ],
)
def test_narrow_bandwidths_are_given_as_data_sheets_round_them(given, divisor):
    exact = {"bandwidth_hz": 500e3 / divisor}
    samples = air(125e3, sent(125e3, offset_hz=20e3, **exact), **exact)
    keys = {"lora.bandwidth_hz": given, "lora.spreading_factors": [7, 8]}
    (row,) = decode(record(samples, 125e3), keys).rows
    assert (row.payload, row.frequency_hz) == (PAYLOAD.hex(), pytest.approx(20e3, abs=50))


@pytest.mark.parametrize(
    ("factor", "length", "rate", "crc"), [(7, 15, 1, True), (9, 2, 4, False), (11, 9, 2, True)]
)
def test_an_implicit_header_is_named_as_the_cause_and_decoded_once_given(factor, length, rate, crc):
    samples = sent(125e3, factor, PAYLOAD[:length], header=False, rate=rate, crc=crc)
    path = record(air(125e3, samples), 125e3)
    unaided = decode(path)
    assert (unaided.rows, len(unaided.notes)) == ([], 1)
    assert f"SF{factor} packet at 0.010 s" in unaided.notes[0]
    assert "set lora.implicit_length" in unaided.notes[0]
    keys = {"implicit_length": length, "coding_rate": f"4/{4 + rate}", "implicit_crc": crc}
    assert payloads(path, **keys) == [PAYLOAD[:length]]
    assert payloads(path, **keys | {"implicit_length": length + 9}) == []


@pytest.mark.parametrize(
    ("sender", "keys", "words"),
    [
        ({"damage": {9: 40}}, {}, "(a wrong CRC)"),
        ({"damage": {9: 40}, "crc": False}, {}, "(errors and no CRC)"),
        ({"damage": {9: 40, 10: 77}, "crc": False, "rate": 4}, {}, "(errors and no CRC)"),
        ({"damage": {1: 40, 2: 77, 3: 21}}, {}, "(a damaged start)"),
        ({"crc": False}, {"lora.low_data_rate": True}, "Remove lora.low_data_rate"),
        ({}, {"lora.implicit_length": 15}, "Remove lora.implicit_length"),
    ],
)
def test_a_packet_that_is_seen_and_lost_gets_one_note_with_the_cause(sender, keys, words):
    samples = air(250e3, sent(250e3, offset_hz=30e3, **sender), (np.zeros(1), 0.2))
    found = decode(record(samples, 250e3, frequency=868e6), keys)
    (note,) = found.notes
    assert (found.rows, words in note) == ([], True)
    assert "SF7 packet at 0.010 s and 868.03 MHz" in note


def test_many_losses_are_counted_and_one_wrong_symbol_is_mended_at_rate_4_8():
    lost = [(sent(125e3, damage={9: 40}), 0.06 * i) for i in range(12)]
    mended = sent(125e3, damage={2: 20, 9: 40}, rate=4, crc=False), 0.8
    found = decode(record(air(125e3, *lost, mended), 125e3))
    assert [x.payload for x in found.rows] == [PAYLOAD.hex()]
    assert found.notes[10:] == ["Packets left out in all (a wrong CRC): 12."]


@pytest.mark.parametrize(("factor", "low_rate"), [(11, False), (11, True), (8, True), (8, False)])
def test_with_no_crc_the_symbols_show_whether_the_rate_is_low(factor, low_rate):
    messages, parts = [b"hhhh", b"\x01\x02\x03", PAYLOAD, b"airbandit"], []
    for rate, message in enumerate(messages, 1):
        parts += [sent(125e3, factor, message, low_rate=low_rate, crc=False, rate=rate), [0] * 999]
    path = record(air(125e3, np.concatenate(parts)), 125e3)
    assert payloads(path, spreading_factors=factor) == messages


@pytest.mark.parametrize(
    ("word", "symbols"),
    [("0x2b", (16, -40)), ("0x2b", (16, 88)), ("0xab", (-48, -40)), ("0xab", (80, 88))],
)
def test_a_sync_word_is_read_whether_its_nibbles_are_sent_signed_or_not(word, symbols):
    parts = [sent(125e3, factor, b"ab", sync=symbols) for factor in (7, 8, 11)]
    rows = decode(record(air(125e3, np.concatenate(parts)), 125e3)).rows
    assert [row.sync_word for row in rows] == [word] * 3


def test_packets_come_in_order_of_start_however_the_file_is_cut_into_blocks(monkeypatch):
    short = [(sent(125e3, 7, bytes([i, i])), 0.3 * i) for i in range(1, 7)]
    path = record(air(125e3, sent(125e3, 11, PAYLOAD * 4), *short), 125e3)
    rows = decode(path).rows
    assert [row.time_s for row in rows] == pytest.approx([0.01, *(t for _, t in short)], abs=1e-5)
    assert {row.sync_word for row in rows} == {"0x12"}
    monkeypatch.setattr("testbed.iq.reading._BLOCK_SAMPLES", 3001)
    assert decode(path).rows == rows


def test_memory_does_not_grow_with_the_recording(monkeypatch):
    monkeypatch.setattr("testbed.iq.reading._BLOCK_SAMPLES", 1 << 14)
    monkeypatch.setattr("radio.lora.bank._MOST_KEPT", 8)
    once, peaks, shown = stored(air(250e3, (sent(250e3), 0.4)), "ci8"), [], []
    for times in (1, 3, 30):
        Path("air.cs8").write_bytes(once * times)
        tracemalloc.start()
        decode("air.cs8", {"lora.spreading_factors": 7}, rate=250e3, show=shown.append)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert len(shown) == 3 + 34
    assert peaks[2] < 1.2 * peaks[1] < len(once) * 30


def test_a_pipe_gives_each_packet_while_it_is_open_and_ctrl_c_keeps_the_pcap():
    options = "- --format cu8 --rate 250k --frequency 868.1M --pcap live.pcap"
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([AIRBANDIT, "decode", *options.split()], **pipes) as process:
        try:
            for message in (b"first", b"second"):
                samples = air(250e3, sent(250e3, 7, message), (np.zeros(1), 0.3))
                process.stdin.write(stored(samples, "cu8"))
                process.stdin.flush()
                if message == b"first":
                    assert process.stdout.readline().startswith(b"slot,")
                assert message.hex() in process.stdout.readline().decode()
            process.send_signal(signal.SIGINT)
            assert (process.wait(), process.stderr.read()) == (130, b"airbandit: interrupted\n")
        finally:
            process.kill()
    assert pcap_times("live.pcap") == pytest.approx([time.time()] * 2, abs=240)


def test_progress_stays_out_of_the_table(monkeypatch, capsys):
    monkeypatch.setattr("testbed.iq.reading._PATIENCE_S", 0)
    path = record(air(125e3, (sent(125e3), 2.5)), 125e3)
    copy_context().run(decoding.decode, path, settings=["lora.spreading_factors=7"])
    table, aside = capsys.readouterr()
    assert [line.count(",") for line in table.splitlines()] == [13, 13]
    assert aside.splitlines()[-1] == "air.sigmf-data: 3/3 MB"


def test_settings_narrow_the_search_and_what_is_left_out_is_told():
    path = record(packet(250e3), 250e3)
    assert payloads(path, sync_word=0x12, coding_rate="4/5", low_data_rate=False) == [PAYLOAD]
    for key, value, words in (
        ("sync_word", 0x34, "another sync word"),
        ("coding_rate", "4/8", "or coding rate"),
        ("low_data_rate", True, "another low-data-rate setting"),
        ("spreading_factors", [8], "limited by lora.spreading_factors"),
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
        ({"lora.bandwidth_hz": 100e3}, "7.81e3, 10.4e3"),
        ({"lora.implicit_crc": False}, "needs lora.implicit_length"),
        ({"radio.phy": "lorra"}, "Did you mean 'lora'"),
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
    airbandit("decode", path, "--pcap", "air.pcap")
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
        decode(path, pcap="air.pcap")
    Path("samples").write_bytes(stored(samples))
    for name in ("samples", "air.sigmf-data", "other.cu8"):
        with pytest.raises(testbed.InputError, match="a recording's name"):
            decode("samples", format="cf32", rate=250e3, pcap=name, overwrite=True)


def pcap_times(name):
    data, times = Path(name).read_bytes()[24:], []
    while data:
        seconds, microseconds, size = struct.unpack_from("<III", data)
        times.append(seconds + microseconds / 1e6)
        data = data[16 + size :]
    return times


NEW_YEAR = 1_704_067_200


@pytest.mark.parametrize(
    ("dates", "starts", "words"),
    [
        (("2024-01-01T00:00:00", None), (NEW_YEAR, NEW_YEAR + 2), "taken as UTC"),
        ((None, "2024-01-01 01:00:02.000000000+01:00"), (NEW_YEAR, NEW_YEAR + 2), ""),
        (("2024-01-01T00:00:00Z", "2024-01-01T00:01:00Z"), (NEW_YEAR, NEW_YEAR + 60), ""),
        (("Monday", None), (0, 2), "is not a date"),
        ((None, None), (0, 2), "count from 1970"),
    ],
)
def test_packets_are_dated_by_the_nearest_capture_that_has_a_date(dates, starts, words):
    samples = air(125e3, sent(125e3))
    Path("air.sigmf-data").write_bytes(stored(samples) * 2)
    captures = [
        {"global_index": 10**9},
        {"sample_start": len(samples), "global_index": 10**9 + 250e3},
    ]
    captures = [each | {"datetime": date} for each, date in zip(captures, dates, strict=True)]
    found = decode(describe(125e3, captures=captures), pcap="air.pcap")
    assert [row.time_s for row in found.rows] == pytest.approx([0.01, 2.01], abs=1e-5)
    assert pcap_times("air.pcap") == pytest.approx([s + 0.01 for s in starts], rel=0, abs=1e-5)
    *of_dates, of_centre = found.notes
    assert words in of_dates[0] if words else of_dates == []
    assert "no frequencies. Give --frequency" in of_centre
