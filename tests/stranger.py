"""Recordings of senders that are not ours: `lora-phy` codes the packets and shapes the chirps."""

import json
from pathlib import Path

import numpy as np
from lora_phy import LoRaTransmitter
from lora_phy.common import chirp

from radio.arrays import white_noise

PAYLOAD = b"somebody else's"
TYPES = {
    "cf32_le": ("<f4", 1, 0),
    "cf64_le": ("<f8", 1, 0),
    "ci16_le": ("<i2", 2**13, 0),
    "ci16_be": (">i2", 2**13, 0),
    "ci8": ("i1", 30, 0),
    "cu8": ("u1", 30, 127.5),
}


def sent(rate_hz, factor=7, payload=PAYLOAD, offset_hz=0, **sender):
    """One packet of amplitude 1. The rate must be a whole multiple of the bandwidth."""
    per_chip, size = round(rate_hz / sender.get("bandwidth_hz", 125e3)), 1 << factor
    low_rate = sender.get("low_rate", size / sender.get("bandwidth_hz", 125e3) > 0.016)
    coder = LoRaTransmitter(
        factor,
        size * (32.0 if low_rate else 1024.0),  # it takes the setting from the symbol's length
        size * 1024.0,
        has_header=sender.get("header", True),
        coding_rate=sender.get("rate", 1),
        enable_crc=sender.get("crc", True),
    )
    # It pads with more blocks than a chip sends, unless the rate is 4/8.
    bits = 8 * len(payload) - 4 * factor + 8 + 16 * sender.get("crc", True)
    blocks = -(-(bits + 20 * sender.get("header", True)) // (4 * (factor - 2 * low_rate)))
    count = 8 + max(blocks, 0) * (4 + sender.get("rate", 1))
    symbols = coder.encode(np.frombuffer(payload, np.uint8).copy())[:count].tolist()
    for place, change in sender.get("damage", {}).items():
        symbols[place] = (symbols[place] + change) % size
    lead = [0] * sender.get("preamble", 8) + [x % size for x in sender.get("sync", (8, 16))]
    ups = [
        chirp(True, factor, 1024.0, 1024.0 * per_chip, start_freq_offset=x) for x in lead + symbols
    ]
    down = np.resize(chirp(False, factor, 1024.0, 1024.0 * per_chip), 9 * size * per_chip // 4)
    samples = np.concatenate([*ups[: len(lead)], down, *ups[len(lead) :]])
    return samples * np.exp(2j * np.pi * offset_hz / rate_hz * np.arange(len(samples)))


def air(rate_hz, *packets, snr_db=10, bandwidth_hz=125e3, seed=1):
    """Each packet is its samples, which then start 10 ms in, or those and their start."""
    timed = [each if isinstance(each, tuple) else (each, 0.01) for each in packets]
    starts = [round(start_s * rate_hz) for _, start_s in timed]
    count = max(start + len(each) for start, (each, _) in zip(starts, timed, strict=True))
    noise = rate_hz / bandwidth_hz / 10 ** (snr_db / 10)
    samples = white_noise(np.random.default_rng(seed), count + round(0.01 * rate_hz), noise)
    for start, (each, _) in zip(starts, timed, strict=True):
        samples[start:][: len(each)] += each
    return samples / 2


def stored(samples, datatype="cf32_le"):
    dtype, scale, zero = TYPES[datatype]
    values = np.asarray(samples, complex).view(float) * scale + zero
    return (values if scale == 1 else values.round()).astype(dtype).tobytes()


def describe(rate_hz, datatype="cf32_le", captures=({},), name="air", **fields):
    """Write SigMF's metadata. Keys are given without `core:`."""

    def core(keys):
        return {f"core:{key}": value for key, value in keys.items()}

    meta = {
        "global": core({"datatype": datatype, "sample_rate": rate_hz, "version": "1.2.0"} | fields),
        "captures": [core({"sample_start": 0} | each) for each in captures],
        "annotations": [],
    }
    Path(f"{name}.sigmf-meta").write_text(json.dumps(meta))
    return Path(f"{name}.sigmf-meta")


def record(samples, rate_hz, datatype="cf32_le", **capture):
    Path("air.sigmf-data").write_bytes(stored(samples, datatype))
    return describe(rate_hz, datatype, [capture])
