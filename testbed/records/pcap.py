"""LoRa packets as a pcap file with LoRaTap headers, version 0, which Wireshark opens."""

import struct
from pathlib import Path
from typing import NamedTuple

from testbed.core.errors import InputError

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


class PcapFile:
    """Writes each packet at once, so that the file is whole whenever the work is stopped."""

    def __init__(self, path: Path) -> None:
        try:
            self._file = path.open("wb")
        except OSError as error:
            raise InputError(f"--pcap: {path}: {error.strerror}. Name another file.") from None
        self._write(_FILE)

    def _write(self, data: bytes) -> None:
        self._file.write(data)
        self._file.flush()

    def close(self) -> None:
        self._file.close()

    def add(self, packet: Tapped) -> None:
        frequency_hz = round(packet.frequency_hz)
        header = _LORATAP.pack(
            0,
            _LORATAP.size,
            frequency_hz if 0 <= frequency_hz < _MODULUS else 0,
            int(packet.bandwidth_hz / _BANDWIDTH_STEP_HZ),
            packet.spreading_factor,
            _NO_RSSI,
            min(max(round(4 * packet.snr_db), -128), 127),
            packet.sync_word,
        )
        seconds, microseconds = divmod(max(round(1e6 * packet.time_s), 0), 1_000_000)
        size = len(header) + len(packet.payload)
        record = _RECORD.pack(seconds % _MODULUS, microseconds, size, size)
        self._write(record + header + packet.payload)
