"""The spectrum of what the gateway received: of the first slots in waterfall.npz, and live."""

import io
import zipfile
import zlib
from pathlib import Path

import numpy as np

from radio.arrays import Samples, Soft
from radio.plan import USABLE_FRACTION, Band
from testbed.core.errors import InputError
from testbed.records.ledger import write_file

SLOTS = 20
_POINTS_PER_CHANNEL = 16
_ROWS_PER_SLOT = 20
_LIVE_FRAMES_PER_ROW = 10
_LIVE_ROWS_PER_S = 16
_LIVE_ROWS = 4, 32
"""The least and the most for one slot."""
_NOISE_SPREAD = 1.3
"""Noise alone, averaged over a slot, seldom passes its mean by this factor."""


def _frames(samples: Samples, bins: int, count: int) -> Samples:
    size = bins * _POINTS_PER_CHANNEL
    starts = np.linspace(0, len(samples) - size, count).astype(int)
    frames: Samples = samples[starts[:, None] + np.arange(size)]
    return frames


def _power_db(frames: Samples, per_row: int) -> Soft:
    size = frames.shape[1]
    power = np.abs(np.fft.fftshift(np.fft.fft(frames * np.blackman(size)), axes=1)) ** 2
    levels: Soft = 10 * np.log10(power.reshape(-1, per_row, size).mean(axis=1) + 1e-30)
    return levels.astype(np.float32)


def spectrogram(samples: Samples, bins: int) -> Soft:
    """Power in dB: rows of time, columns of frequency from the band's lower edge."""
    return _power_db(_frames(samples, bins, 3 * _ROWS_PER_SLOT), 3)


def excerpt(samples: Samples, band: Band) -> Samples:
    """The few samples that `live_rows` needs, however long the window."""
    rows = np.clip(round(_LIVE_ROWS_PER_S * len(samples) / band.rate_hz), *_LIVE_ROWS)
    return _frames(samples, band.bins, rows * _LIVE_FRAMES_PER_ROW)


def live_rows(excerpted: Samples, band: Band) -> Soft:
    """As `spectrogram`, but of the channels alone, and in dB over white noise of power 1."""
    frames = excerpted.reshape(-1, band.bins * _POINTS_PER_CHANNEL)
    first = round((band.bins / 2 + band.offset(0) - 0.5) * _POINTS_PER_CHANNEL)
    last = first + band.channels * _POINTS_PER_CHANNEL
    noise_db = np.float32(10 * np.log10(np.sum(np.blackman(frames.shape[1]) ** 2)))
    return _power_db(frames, _LIVE_FRAMES_PER_ROW)[:, first:last] - noise_db


def write_waterfall(folder: Path, slots: dict[int, Soft]) -> None:
    data = io.BytesIO()
    power_db = np.array(list(slots.values()), dtype=np.float16)
    np.savez_compressed(data, slots=np.array(list(slots)), power_db=power_db)
    write_file(folder, "waterfall.npz", data.getvalue())


def _noise_db(power_db: Soft) -> float:
    """The noise's mean level in slots × rows × columns, however much of them holds signals.

    The lowest levels are the noise's troughs, so climb from there to the middle of their cluster.
    """
    levels = np.sort((10 ** (power_db.astype(float) / 10)).mean(axis=1), axis=None)
    count, more = 0, 1 + len(levels) // 100
    while more > count:
        count, noise = more, levels[:more].mean()
        more = int(np.searchsorted(levels, _NOISE_SPREAD * noise))
    return float(10 * np.log10(noise))


def read_waterfall(folder: Path) -> dict[int, Soft]:
    """Each slot's spectrogram, in dB over the noise."""
    if not (path := folder / "waterfall.npz").exists():
        return {}
    try:
        with np.load(path) as data:
            power_db = data["power_db"].astype(np.float32)
            slots, (_, _, columns) = data["slots"].tolist(), power_db.shape
        on_usrps = (folder / "links.csv").exists()  # whose filters lower the noise at the edges
        edge = round(columns * (1 - USABLE_FRACTION) / 2) if on_usrps else 0
        above_db = power_db - _noise_db(power_db[..., edge : columns - edge])
        return dict(zip(slots, above_db, strict=True))
    except (EOFError, KeyError, ValueError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path}: is damaged. Restore it from a copy, or remove it.") from None
