"""waterfall.npz: the spectrum of what the gateway received in the first slots."""

import io
import zipfile
import zlib
from pathlib import Path

import numpy as np

from radio.arrays import Samples, Soft
from testbed.core.errors import InputError
from testbed.records.ledger import write_file

SLOTS = 20
_POINTS_PER_CHANNEL = 16
_ROWS_PER_SLOT = 20


def spectrogram(samples: Samples, bins: int) -> Soft:
    """Power in dB: rows of time, columns of frequency from the band's lower edge."""
    size = bins * _POINTS_PER_CHANNEL
    starts = np.linspace(0, len(samples) - size, 3 * _ROWS_PER_SLOT).astype(int)
    frames = samples[starts[:, None] + np.arange(size)] * np.blackman(size)
    power = np.abs(np.fft.fftshift(np.fft.fft(frames), axes=1)) ** 2
    levels: Soft = 10 * np.log10(power.reshape(_ROWS_PER_SLOT, 3, size).mean(axis=1) + 1e-30)
    return levels.astype(np.float32)


def write_waterfall(folder: Path, slots: dict[int, Soft]) -> None:
    data = io.BytesIO()
    power_db = np.array(list(slots.values()), dtype=np.float16)
    np.savez_compressed(data, slots=np.array(list(slots)), power_db=power_db)
    write_file(folder, "waterfall.npz", data.getvalue())


def read_waterfall(folder: Path) -> dict[int, Soft]:
    if not (path := folder / "waterfall.npz").exists():
        return {}
    try:
        with np.load(path) as data:
            power_db = data["power_db"].astype(np.float32)
            return dict(zip(data["slots"].tolist(), power_db, strict=True))
    except (EOFError, KeyError, ValueError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path}: is damaged. Restore it from a copy, or remove it.") from None
