from contextlib import closing

import numpy as np
import pytest
from scipy import signal, stats

from flowgraphs.fading import Fader
from flowgraphs.gfsk.modem import Receiver, Transmitter
from flowgraphs.gfsk.modulator import Modulator, to_symbols
from flowgraphs.primary import PrimarySignal
from radio.frame import Frame
from radio.gfsk.timing import PAD_SYMBOLS, Gfsk
from radio.plan import AMPLITUDE, GUARD_TICKS, Band, least_bins
from tests.link import BAND, SLOT, Link
from tests.support import assert_rate


@pytest.fixture
def link():
    with closing(Link()) as link:
        yield link


def through(block, data):
    from gnuradio import blocks, gr  # which `flowgraphs` has made importable

    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_b(data.tolist()), block, sink)
    graph.run()
    return np.array(sink.data())


@pytest.mark.parametrize("offset", [0, -3])
def test_the_waveform_is_that_of_gnu_radios_own_gfsk_modulator(offset):
    from gnuradio import digital

    bins, per_symbol = 12, 48
    bits = np.random.default_rng(1).integers(0, 2, 160, dtype=np.uint8)
    ours = through(Modulator(bins, offset), to_symbols(bits))
    ours *= np.exp(-2j * np.pi * offset / bins * np.arange(len(ours))) / AMPLITUDE
    theirs = through(digital.gfsk_mod(per_symbol, np.pi / per_symbol, 0.5, do_unpack=False), bits)
    # Their pulse is five symbols long, so a symbol comes two symbols late.
    ours = ours[(PAD_SYMBOLS + 2) * per_symbol :][: 150 * per_symbol]
    theirs = theirs[4 * per_symbol :][: len(ours)]
    assert abs(ours / ours[0] - theirs / theirs[0]).max() < 0.02


def test_a_modulator_refuses_an_offset_between_channels():
    with pytest.raises(ValueError, match="whole spacings"):
        Modulator(12, 0.5)


def test_all_channels_decode_at_once(link):
    sent = [link.burst(address=k, channel=k) for k in range(9)]
    heard = link.decode(sum(window for _, window in sent))
    assert [(r.channel, r.frame) for r in heard] == [
        (k, frame) for k, (frame, _) in enumerate(sent)
    ]


@pytest.mark.parametrize(("channels", "payload_bytes"), [(1, 0), (2, 255), (17, 4), (64, 30)])
def test_every_size_of_band_and_frame_works(channels, payload_bytes):
    band = Band(channels, least_bins(channels), 50e3)
    frame = Frame(3, 9, bytes(payload_bytes))
    ticks = Gfsk().burst_ticks(payload_bytes) + 2 * GUARD_TICKS
    with (
        closing(Transmitter(Gfsk(), band)) as sender,
        closing(Receiver(Gfsk(), band, ticks)) as receiver,
    ):
        for channel in {0, channels - 1}:
            window = np.pad(sender.burst(frame, channel), GUARD_TICKS * band.bins) + np.complex64(
                1e-2
            )
            assert (frame, channel) in [r[:2] for r in receiver.decode(window)]


@pytest.mark.parametrize("offset_hz", [-7000, 0, 3500])
@pytest.mark.parametrize("delay", [-235, -7, 0, 18, 235])
def test_the_receiver_finds_and_measures_a_burst_by_itself(link, offset_hz, delay):
    frame, window = link.burst(offset_hz=offset_hz, delay=delay)
    (heard,) = link.decode(window)
    assert heard.frame == frame
    assert heard.start_ticks == pytest.approx(GUARD_TICKS + delay / BAND.bins, abs=0.5)
    assert heard.offset_hz == pytest.approx(offset_hz, abs=150)


def test_a_burst_stays_in_its_channel_and_below_clipping(link):
    window = link.burst(channel=7)[1]
    frequencies, power = signal.periodogram(
        window, BAND.rate_hz, return_onesided=False, detrend=False
    )
    assert power[abs(frequencies - 3 * 50e3) > 25e3].sum() < 1e-4 * power.sum()
    assert abs(window).max() < 0.7


def test_frame_loss_rises_to_all_frames_as_the_snr_falls(link):
    lost = [link.frames_lost(200, snr_db) for snr_db in (15, 6, 4, 2, -3)]
    assert lost[0] == 0
    assert lost[1] < lost[2] < lost[3]
    assert lost[4] == 200


def test_equal_bursts_destroy_each_other_and_a_strong_one_captures(link):
    for _ in range(200):
        (strong, first), (_, second) = link.burst(1), link.burst(2)
        assert link.decode(first + second) == []
        assert [r.frame for r in link.decode(first + second / 3)] == [strong]


def test_a_neighbour_40_db_stronger_does_no_harm(link):
    frame, window = link.burst(1, channel=2)
    assert frame in [r.frame for r in link.decode(window + link.burst(2, 3, gain_db=40)[1])]


@pytest.mark.parametrize("busy", [[], [1, 3]], ids=["noise", "strong neighbours"])
def test_false_alarms_match_theory(link, busy):
    n = SLOT.sensing_samples
    powers = np.array([link.sense(2, busy, snr_db=36) for _ in range(3000)])
    for rate in (0.01, 0.1, 0.5):
        assert_rate(np.sum(powers > stats.gamma.isf(rate, n) / n), len(powers), rate)


@pytest.mark.parametrize("snr_db", [-8, -5, -2])
def test_detection_matches_theory(link, snr_db):
    n = SLOT.sensing_samples
    threshold = stats.gamma.isf(0.01, n) / n
    detected = sum(link.sense(2, [2], snr_db) > threshold for _ in range(1000))
    assert_rate(detected, 1000, stats.gamma.sf(threshold * n / (1 + 10 ** (snr_db / 10)), n))


@pytest.mark.parametrize("rician_k", [0, 4])
def test_fades_have_the_rice_distribution(rician_k):
    with closing(Fader(BAND, 100, rician_k, seed=5)) as fader:
        powers = np.array([abs(fader.gains(i * 30_000, 10)[0]) ** 2 for i in range(1000)])
    for level in (0.3, 1.0):
        expected = stats.ncx2.cdf(2 * (rician_k + 1) * level, 2, 2 * rician_k + 1e-9)
        assert_rate(np.sum(powers < level), len(powers), expected)


@pytest.mark.parametrize("unheard", [range(270), range(140, 270), range(140, 172), range(140, 20)])
def test_primary_users_leave_out_what_nobody_hears_and_change_no_other_sample(unheard):
    busy, signals = np.random.default_rng(1).random((3, BAND.channels)) < 0.5, []
    for ticks in (range(0), unheard):
        with closing(PrimarySignal(BAND, 970, np.random.default_rng(2), ticks)) as primary:
            signals.append(np.reshape(list(map(primary.radiate, busy)), (3, 970, BAND.bins)))
    whole, sparing = signals
    assert np.array_equal(*(np.delete(each, list(unheard), axis=1) for each in signals))
    assert np.array_equal(whole, sparing) == (not unheard)
