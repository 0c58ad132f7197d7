"""Take one LoRa channel out of a recording, at whatever rate that was made."""

from contextlib import closing
from fractions import Fraction

import numpy as np
from gnuradio import filter
from gnuradio.fft import window
from gnuradio.filter import firdes
from scipy import fft

from flowgraphs.pipeline import Pipeline
from radio.arrays import Samples
from radio.lora.baseband import power

_PER_CHIP = 2
_BINS_PER_BANDWIDTH = 64
_LEAST_RESAMPLED = 1 << 20
"""With so many samples, rounding their number changes the rate by under 1 ppm."""


def select_channel(
    samples: Samples, rate_hz: float, offset_hz: float, bandwidth_hz: float
) -> tuple[Samples, Fraction]:
    """Return the channel's samples, which keep their times, and how many there are to a chip."""
    decimation = max(int(rate_hz / bandwidth_hz / _PER_CHIP), 1)
    taps = [1.0]
    if decimation > 1:  # flat to 0.75 bandwidths, which is as far as a crystal may take a chirp
        taps = firdes.low_pass_2(
            1, rate_hz, bandwidth_hz, bandwidth_hz / 2, 70, window.WIN_KAISER, 7
        )
    late = -(len(taps) // 2) % decimation  # which makes the filter's delay whole outputs
    skipped = (len(taps) // 2 + late) // decimation
    count = len(samples) // decimation + skipped + 1
    padded = np.zeros(count * decimation + decimation, dtype=np.complex64)
    # Many receivers leave a spur at 0 Hz, and a chirp has next to nothing there.
    np.subtract(samples, samples.mean(dtype=np.complex128), out=padded[late:][: len(samples)])
    select = filter.freq_xlating_fir_filter_ccf(decimation, taps, offset_hz, rate_hz)
    with closing(Pipeline([select], np.complex64)) as pipeline:
        channel = pipeline(padded, count + 1)[skipped:]
    per_chip = Fraction(rate_hz) / Fraction(bandwidth_hz) / decimation
    if per_chip.denominator <= 1000:
        return channel, per_chip
    return _resampled(channel, float(_PER_CHIP / per_chip)), Fraction(_PER_CHIP)


def _resampled(samples: Samples, ratio: float) -> Samples:
    taken = fft.next_fast_len(max(len(samples), _LEAST_RESAMPLED))
    spectrum = fft.fft(samples, taken)
    kept = np.zeros(round(taken * ratio), dtype=np.complex64)
    half = min(taken, len(kept)) // 2
    kept[:half], kept[-half:] = spectrum[:half], spectrum[-half:]
    resampled: Samples = fft.ifft(kept)[: round(len(samples) * ratio)]
    return resampled


def strongest_channel(samples: Samples, rate_hz: float, bandwidth_hz: float) -> float:
    """How far from the centre the bandwidth with the most power lies, spurs aside."""
    size = round(_BINS_PER_BANDWIDTH * rate_hz / bandwidth_hz)
    rows = samples[: len(samples) // size * size].reshape(-1, size)
    if not len(rows):
        return 0.0
    spectrum = np.zeros(size)
    for block in np.array_split(rows, rows.size // _LEAST_RESAMPLED + 1):
        spectrum += power(fft.fft(block * np.hanning(size).astype(np.float32))).sum(axis=0)
    smooth = np.median([np.roll(spectrum, shift) for shift in range(-4, 5)], axis=0)
    half = _BINS_PER_BANDWIDTH // 2
    within = np.sum([np.roll(smooth, shift) for shift in range(-half, half + 1)], axis=0)
    return float(fft.fftfreq(size, 1 / rate_hz)[within.argmax()])
