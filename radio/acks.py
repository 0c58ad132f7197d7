"""The frame with which the gateway answers on a channel: the devices that it decoded there."""

import struct
from collections.abc import Sequence

from radio.frame import SEQUENCE_MODULUS, Frame

ACK_ADDRESS = 0xFFFE

_NAME = struct.Struct(">H")
_MOST_NAMES = 2
"""Of bursts that overlap on one channel, a receiver seldom decodes more than the strongest."""

ACK_PAYLOAD_BYTES = _MOST_NAMES * _NAME.size


def ack_frame(slot: int, devices: Sequence[int]) -> Frame:
    payload = b"".join(map(_NAME.pack, devices[:_MOST_NAMES]))
    return Frame(ACK_ADDRESS, slot % SEQUENCE_MODULUS, payload)


def acknowledges(frame: Frame, slot: int, device: int) -> bool:
    if (frame.address, frame.sequence) != (ACK_ADDRESS, slot % SEQUENCE_MODULUS):
        return False
    return len(frame.payload) % _NAME.size == 0 and (device,) in _NAME.iter_unpack(frame.payload)
