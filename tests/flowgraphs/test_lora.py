import json
import shutil
import subprocess
from contextlib import closing

import numpy as np
import pytest
from scipy import signal

from flowgraphs import channelizer
from flowgraphs.modem import open_receiver, open_transmitter
from radio.arrays import tone, white_noise
from radio.frame import Frame
from radio.gfsk import framing
from radio.gfsk.timing import Gfsk
from radio.lora.timing import CODING_RATES, SPREADING_FACTORS, Lora
from radio.plan import AMPLITUDE, GUARD_TICKS, Band
from tests.lora_link import PUBLISHED_SIR_DB, LoraLink, ideal_loss, ideal_symbol_errors

IDEAL_SNR_DB = {7: -7.8, 8: -10.5, 9: -13.3, 10: -16.1, 11: -18.9, 12: -21.8}


def hear(phy, band, bursts, snr_db=30):
    """Each burst is a frame, its channel, spreading factor, start in ticks, offset and gain."""
    ticks = phy.burst_ticks(4) + 2 * GUARD_TICKS
    noise = band.bins * AMPLITUDE**2 / 10 ** (snr_db / 10)
    window = white_noise(np.random.default_rng(1), ticks * band.bins, noise)
    with closing(open_transmitter(phy, band)) as transmitter:
        for frame, channel, factor, start, offset_hz, gain in bursts:
            burst = transmitter.burst(frame, channel, factor)
            assert np.abs(burst).max() == pytest.approx(AMPLITUDE, rel=1e-3)
            shifted = gain * burst * tone(len(burst), offset_hz / band.rate_hz)
            window[round(start * band.bins) :][: len(burst)] += shifted
    with closing(open_receiver(phy, band, ticks)) as receiver:
        return sorted(receiver.decode(window))


def test_all_channels_and_spreading_factors_are_decoded_at_once():
    places = [(channel, factor) for channel in range(3) for factor in (7, 8, 9)]
    bursts = [
        (Frame(n, 5, bytes([n] * 4)), channel, factor, 4.25 * n, 5e3 * (n - 4), 1)
        for n, (channel, factor) in enumerate(places)
    ]
    heard = hear(Lora(spreading_factors=(7, 8, 9)), Band(3, 4, 200e3), bursts)
    assert [(x.frame, x.channel, x.spreading_factor) for x in heard] == [b[:3] for b in bursts]
    assert [x.start_ticks for x in heard] == pytest.approx([b[3] for b in bursts], abs=0.5)
    assert [x.offset_hz for x in heard] == pytest.approx([b[4] for b in bursts], abs=200)


@pytest.mark.parametrize(
    ("bandwidth_hz", "spacing_hz", "snr_db"),
    [(125e3, 333e3, -6), (250e3, 400e3, 5), (5e5, 8e5, 12)],
)
def test_each_bandwidth_works_and_the_snr_is_measured(bandwidth_hz, spacing_hz, snr_db):
    phy = Lora(bandwidth_hz=bandwidth_hz, spacing_hz=spacing_hz, spreading_factors=(8,))
    burst = Frame(1, 2, b"abcd"), 0, 8, 20, phy.pull_in * spacing_hz / 2, 1
    (heard,) = hear(phy, Band(2, 4, spacing_hz), [burst], snr_db)
    assert (heard.frame, heard.snr_db) == (burst[0], pytest.approx(snr_db, abs=1))


@pytest.mark.parametrize("band", [Band(1, 4, 2e5), Band(3, 4, 2e5), Band(4, 7, 2e5)])
def test_plain_filters_give_what_the_polyphase_bank_gives_window_after_window(band, monkeypatch):
    windows = white_noise(np.random.default_rng(1), 3 * 400 * band.bins, 1).reshape(3, -1)
    rows = []
    for few in (4, 0):
        monkeypatch.setattr(channelizer, "_FEW_CHANNELS", few)
        with closing(channelizer.Splitter(band, 400, 0.5)) as split:
            rows.append(np.hstack([split(window) for window in windows]))
    plain, bank = rows
    turns = np.exp(1j * np.angle((bank * plain.conj()).sum(axis=1, keepdims=True)))
    assert np.abs(plain * turns - bank).max() < 2e-6


def test_a_bursts_image_on_another_channel_is_not_a_frame():
    frame = Frame(1, 2, b"abcd")
    bursts = [(frame, channel, 7, 20, 0, gain) for channel, gain in ((0, 0.03), (2, 1))]
    assert [heard.channel for heard in hear(Lora(), Band(3, 4, 200e3), bursts, 50)] == [2]


def test_another_networks_sync_word_is_not_heard():
    band, ticks = Band(1, 4, 200e3), Lora().burst_ticks(0) + 20
    with closing(open_transmitter(Lora(sync_word=0x34), band)) as transmitter:
        window = np.pad(transmitter.burst(Frame(1, 2, b""), 0), 40)
    for sync_word, count in ((0x34, 1), (0x12, 0)):
        with closing(open_receiver(Lora(sync_word=sync_word), band, ticks)) as receiver:
            assert len(receiver.decode(window)) == count


@pytest.mark.parametrize("factor", SPREADING_FACTORS)
def test_frame_loss_is_within_2_db_of_an_ideal_receivers(factor):
    """2 dB over where that loses about half, ours must lose few."""
    level = IDEAL_SNR_DB[factor]
    assert ideal_symbol_errors(factor, level) == pytest.approx(1e-3, rel=0.2)
    assert ideal_loss(factor, level - 2) > 0.4
    trials = 20 if factor < 10 else 6
    with closing(LoraLink(factor)) as link:
        assert link.lost(trials, level) <= trials / 6
        assert link.lost(2, level - 5) == 2


@pytest.mark.parametrize(("wanted", "other"), [(7, 7), (7, 8), (7, 12), (9, 7), (9, 10), (11, 8)])
def test_rejection_is_at_most_4_db_worse_than_the_published_table(wanted, other):
    sir_db = PUBLISHED_SIR_DB[wanted - 7, other - 7]
    with closing(LoraLink(wanted)) as link:
        assert link.lost(4, 30, other, sir_db + 4) <= 1
        assert link.lost(2, 30, other, sir_db - 8) == 2


@pytest.mark.parametrize("factor", SPREADING_FACTORS)
def test_lora_phy_decodes_our_frames(factor):
    band = Band(1, 4, 250e3)
    lora_phy = pytest.importorskip("lora_phy")
    theirs = lora_phy.LoRaReceiver(1e30, factor, 125e3, 250e3, preamble_len=8)  # no drift at 1e30
    for coding_rate in CODING_RATES:
        phy = Lora(spacing_hz=band.spacing_hz, coding_rate=coding_rate)
        with closing(open_transmitter(phy, band)) as transmitter:
            burst = transmitter.burst(Frame(0x0102, 0x0304, b"bandit"), 0, factor)
        (symbols,), _, _ = theirs.demodulate(np.pad(burst[:: band.bins], 4 << factor))
        data, crc = theirs.decode(symbols)
        assert bytes(data) == b"\1\2\3\4bandit" + bytes(map(int, crc))


@pytest.mark.skipif(not shutil.which("rtl_433"), reason="needs rtl_433")
def test_rtl_433_reads_our_gfsk(tmp_path):
    rng, band = np.random.default_rng(1), Band(1, 12, 50e3)
    frames = [Frame(n, 1000 * n, rng.bytes(4)) for n in range(10)]
    with closing(open_transmitter(Gfsk(), band)) as transmitter:
        samples = np.concatenate([np.pad(transmitter.burst(f, 0), 18_000) for f in frames])
    samples = signal.lfilter(signal.firwin(129, 22e3, fs=band.rate_hz), 1, samples)[::4]
    samples = samples + white_noise(rng, len(samples), 1e-5)
    (samples.view(float) * 2**15).astype("<i2").tofile(tmp_path / "air.cs16")
    decoder = "n=ab,m=FSK_PCM,s=80,l=80,r=3000,preamble={32}1acffc1d"
    options = "-c /dev/null -R 0 -s 150000 -r cs16:air.cs16 -Y classic -F json -X"
    done = subprocess.run(["rtl_433", *options.split(), decoder], capture_output=True, check=True)
    rows = [json.loads(line)["rows"][0]["data"] for line in done.stdout.splitlines()]
    read = [framing.decode(framing.to_bits(bytes.fromhex(row[:26]))) for row in rows]
    assert read == frames
