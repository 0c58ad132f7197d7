"""The frame with which the gateway answers on a channel: whom it decoded there, and how well."""

import struct
from collections.abc import Mapping

from radio.attempt import NO_SNR
from radio.frame import SEQUENCE_MODULUS, Frame

ACK_ADDRESS = 0xFFFE
MOST_ENTRIES = 125
"""As many as every layer's frame holds."""

_ENTRY = struct.Struct("BB")
"""A code for the SNR, which is 0 if there is none, and the device's number."""
_LOWEST_DB, _STEP_DB = -40.0, 0.5


def ack_payload_bytes(entries: int) -> int:
    return entries * _ENTRY.size


def _code(snr_db: float) -> int:
    if snr_db == NO_SNR:
        return 0
    return 1 + min(max(round((snr_db - _LOWEST_DB) / _STEP_DB), 0), 254)


def _decibels(code: int) -> float:
    return _LOWEST_DB + (code - 1) * _STEP_DB if code else NO_SNR


def as_carried(snr_db: float) -> float:
    """Rounded as an ACK holds it, whichever way that travels."""
    return _decibels(_code(snr_db))


def ack_frame(most: int, slot: int, snr_db: Mapping[int, float]) -> Frame:
    """`snr_db` is by device. It has room for the `most` first."""
    entries = [_ENTRY.pack(_code(snr), device) for device, snr in snr_db.items()]
    return Frame(ACK_ADDRESS, slot % SEQUENCE_MODULUS, b"".join(entries[:most]))


def acknowledged(frame: Frame, slot: int) -> dict[int, float]:
    """What `ack_frame` was given; nothing, if this is another frame."""
    is_ack = (frame.address, frame.sequence) == (ACK_ADDRESS, slot % SEQUENCE_MODULUS)
    if not is_ack or len(frame.payload) % _ENTRY.size:
        return {}
    return {device: _decibels(code) for code, device in _ENTRY.iter_unpack(frame.payload)}
