import numpy as np
import pytest

from radio.arrays import as_samples, tone, white_noise
from radio.frame import Frame
from radio.plan import Band
from testbed.nodes import glimpses
from testbed.records import waterfall
from testbed.records.iq import Mark

BAND = Band(5, 8, 50e3)
NOISE = 1e-4
"""For each spacing."""


def air(ticks, channel=0, snr_db=-99, start=0):
    samples = white_noise(np.random.default_rng(1), ticks * BAND.bins, NOISE * BAND.bins)
    burst = tone(400 * BAND.bins, BAND.offset(channel) / BAND.bins)
    samples[start * BAND.bins :][: len(burst)] += burst * (NOISE * 10 ** (snr_db / 10)) ** 0.5
    return samples


def mark(device, channel, start=0, snr_db=None):
    return Mark(channel, start, Frame(device, 0, b""), None, snr_db)


@pytest.fixture
def glimpser():
    return glimpses.Glimpser(BAND, [NOISE] * BAND.channels)


def test_a_burst_anywhere_in_a_long_window_gives_its_snr_and_a_small_glimpse(glimpser):
    samples = air(200_000, channel=1, snr_db=12, start=150_000)
    glimpse = glimpser.take(0, samples, [mark(7, 1, 150_000), mark(7, 2, 150_000)])
    assert glimpse.levels_db == {7: pytest.approx(12, abs=0.5)}
    assert len(glimpse.excerpt) < samples.nbytes / 30


def test_the_waterfall_has_the_noise_at_0_db_and_a_burst_in_its_channels_middle(glimpser):
    glimpse = glimpser.take(0, air(400, channel=3, snr_db=20), [])
    rows = waterfall.live_rows(as_samples(glimpse.excerpt), BAND)
    assert np.median(rows) == pytest.approx(0, abs=0.5)
    assert set(rows.argmax(axis=1) / rows.shape[1] * BAND.channels) == {3.5}


def test_a_device_that_sends_between_glimpses_is_in_the_next(glimpser, monkeypatch):
    def take(now_s, *marks):
        with monkeypatch.context() as patch:
            patch.setattr(glimpses.time, "monotonic", lambda: now_s)
            return glimpser.take(0, air(400), marks)

    assert take(1.0, mark(0, 0, snr_db=5)).levels_db == {0: 5}
    assert take(1.1, mark(1, 0, snr_db=-9)) is None
    assert take(1.3, mark(0, 0, snr_db=2)).levels_db == {0: 2, 1: -9}
