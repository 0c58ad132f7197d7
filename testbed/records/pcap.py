"""LoRa packets as a pcap file with LoRaTap headers, version 0, which Wireshark opens."""

import struct
from collections.abc import Iterable
from typing import NamedTuple

_FILE = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 270)
_RECORD = struct.Struct("<IIII")
_LORATAP = struct.Struct(">BxHIBB3sbB")
"""Version, length, frequency, bandwidth, spreading factor, three RSSIs, SNR, sync word."""
_NO_RSSI = b"\xff" * 3
_BANDWIDTH_STEP_HZ = 125e3
_MODULUS = 1 << 32


class Tapped(NamedTuple):
    """One LoRa packet, with the fields of its LoRaTap header."""

    time_s: float
    frequency_hz: float
    bandwidth_hz: float
    spreading_factor: int
    snr_db: float
    sync_word: int
    payload: bytes


def to_pcap(packets: Iterable[Tapped]) -> bytes:
    parts = [_FILE]
    for packet in packets:
        frequency_hz = round(packet.frequency_hz)
        header = _LORATAP.pack(
            0,
            _LORATAP.size,
            frequency_hz if 0 <= frequency_hz < _MODULUS else 0,
            round(packet.bandwidth_hz / _BANDWIDTH_STEP_HZ),
            packet.spreading_factor,
            _NO_RSSI,
            min(max(round(4 * packet.snr_db), -128), 127),
            packet.sync_word,
        )
        seconds, microseconds = divmod(max(round(1e6 * packet.time_s), 0), 1_000_000)
        size = len(header) + len(packet.payload)
        parts += [
            _RECORD.pack(seconds % _MODULUS, microseconds, size, size),
            header,
            packet.payload,
        ]
    return b"".join(parts)
