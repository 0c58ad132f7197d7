"""The report's waterfall, against the levels that theory gives."""

from pathlib import Path

import numpy as np
import pytest

from radio.arrays import tone, white_noise
from testbed.records import waterfall

BINS, TICKS, NOISE = 6, 400, 3e-7
COLUMNS = 16 * BINS
FRACTIONS = np.fft.fftfreq(TICKS * BINS)
"""Of the sample rate, for each point of a slot's spectrum."""


def drawn(gain_db=0 * FRACTIONS, signal=0):
    """Store and read white noise that is shaped by a gain at each frequency."""
    rng, slots = np.random.default_rng(1), {}
    for slot in range(waterfall.SLOTS):
        spectrum = np.fft.fft(white_noise(rng, TICKS * BINS, NOISE)) * 10 ** (gain_db / 20)
        slots[slot] = waterfall.spectrogram(np.fft.ifft(spectrum) + signal, BINS)
    waterfall.write_waterfall(Path(), slots)
    return np.array(list(waterfall.read_waterfall(Path()).values()))


def mean_db(levels_db):
    return 10 * np.log10(np.mean(10 ** (levels_db / 10)))


def test_an_empty_band_reads_0_db():
    levels = drawn()
    # A point is the mean of three exponential powers, which passes its own mean so often.
    assert np.mean(levels > 0) == pytest.approx(8.5 * np.exp(-3), abs=0.02)
    assert mean_db(levels) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize(("width", "level_db"), [(0.2, 10), (0.85, 6), (0.85, 36)])
def test_a_broad_signal_reads_its_density_however_much_of_the_band_it_fills(width, level_db):
    levels = drawn(np.where(abs(FRACTIONS) < width / 2, level_db, 0))
    assert mean_db(levels[..., 42:54]) == pytest.approx(level_db, abs=0.3)


def test_a_tone_reads_its_power_over_the_noise_in_one_column():
    levels = drawn(signal=tone(TICKS * BINS, 0) * (100 * NOISE / BINS) ** 0.5)
    blackman_columns = 1.73
    expected_db = 20 + 10 * np.log10(16 / blackman_columns)
    assert mean_db(levels[..., COLUMNS // 2]) == pytest.approx(expected_db, abs=0.2)


def test_the_edges_where_a_usrps_filters_roll_off_are_not_taken_for_the_noise():
    Path("links.csv").touch()
    levels = drawn(np.select([abs(FRACTIONS) < 0.1, abs(FRACTIONS) > 0.42], [20, -8]))
    assert mean_db(levels[..., 42:54]) == pytest.approx(20, abs=0.2)
