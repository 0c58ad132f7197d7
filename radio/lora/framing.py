"""Our frame as a LoRa packet's payload: address, sequence number, and the frame's own payload."""

import struct

from radio.frame import Frame

_HEADER = struct.Struct(">HH")
OVERHEAD_BYTES = _HEADER.size


def pack(frame: Frame) -> bytes:
    return _HEADER.pack(frame.address, frame.sequence) + frame.payload


def unpack(data: bytes) -> Frame | None:
    if len(data) < _HEADER.size:
        return None
    address, sequence = _HEADER.unpack_from(data)
    return Frame(address, sequence, data[_HEADER.size :])
