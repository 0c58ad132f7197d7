"""The frame: preamble, sync word, address, sequence number, length, payload and CRC."""

import struct
import zlib

import numpy as np

from radio.arrays import Bits
from radio.frame import MAX_PAYLOAD_BYTES, Frame

PREAMBLE = bytes.fromhex("5555")
SYNC_WORD = bytes.fromhex("1acffc1d")  # the CCSDS marker: low autocorrelation sidelobes

_HEADER = struct.Struct(">HHB")
_CRC = struct.Struct(">I")
_MAX_BODY_BYTES = _HEADER.size + MAX_PAYLOAD_BYTES + _CRC.size


def to_bits(data: bytes) -> Bits:
    return np.unpackbits(np.frombuffer(data, np.uint8))


def _pn9(count: int) -> Bits:
    bits = [1] * 9
    while len(bits) < count:
        bits.append(bits[-9] ^ bits[-4])
    return np.array(bits, dtype=np.uint8)


# Whitening keeps long runs of one tone out of the burst, whatever the payload.
_WHITENING = int.from_bytes(np.packbits(_pn9(8 * _MAX_BODY_BYTES)).tobytes(), "little")
LEAD_BITS = to_bits(PREAMBLE + SYNC_WORD)


def frame_bits(payload_bytes: int) -> int:
    return len(LEAD_BITS) + 8 * (_HEADER.size + payload_bytes + _CRC.size)


def _whitened(data: bytes) -> bytes:
    mixed = int.from_bytes(data, "little") ^ _WHITENING
    return mixed.to_bytes(_MAX_BODY_BYTES, "little")[: len(data)]


def to_bytes(frame: Frame) -> bytes:
    body = _HEADER.pack(frame.address, frame.sequence, len(frame.payload)) + frame.payload
    return PREAMBLE + SYNC_WORD + _whitened(body + _CRC.pack(zlib.crc32(body)))


def encode(frame: Frame) -> Bits:
    return to_bits(to_bytes(frame))


def decode(bits: Bits) -> Frame | None:
    """Read the bits that follow a sync word; None unless they begin with a valid frame."""
    data = _whitened(np.packbits(bits).tobytes()[: min(len(bits) // 8, _MAX_BODY_BYTES)])
    if len(data) < _HEADER.size:
        return None
    address, sequence, length = _HEADER.unpack_from(data)
    end = _HEADER.size + length
    if data[end : end + _CRC.size] != _CRC.pack(zlib.crc32(data[:end])):
        return None
    return Frame(address, sequence, data[_HEADER.size : end])
