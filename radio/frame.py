"""What a frame says, whichever physical layer carries it."""

from typing import NamedTuple

MAX_PAYLOAD_BYTES = 255
SEQUENCE_MODULUS = 1 << 16

BEACON_ADDRESS = 0xFFFF
BEACON_PAYLOAD_BYTES = 5
"""The slot's number, with room for a radio that counts from the GPS epoch."""

_FLAGGED = 0b10
"""The top two bits of an address that also holds flags. Then come a status of five bits, a bit
that is set if no ACK is wanted, and the device's number in the low byte."""


class Frame(NamedTuple):
    """The content of one burst: who sent it, in which slot, and its payload."""

    address: int
    sequence: int
    payload: bytes

    @property
    def device(self) -> int:
        return self.address & 0xFF if self.address >> 14 == _FLAGGED else self.address

    @property
    def confirm(self) -> bool:
        return not (self.address - self.device) & 0x100

    @property
    def status(self) -> int:
        return (self.address - self.device) >> 9 & 0x1F


def address_of(device: int, confirm: bool, status: int) -> int:
    flags = status << 9 | (0 if confirm else 0x100)
    return _FLAGGED << 14 | flags | device if flags else device


class Reception(NamedTuple):
    """A frame that a receiver decoded, with where and how well it was heard."""

    frame: Frame
    channel: int
    start_ticks: float
    """When the burst began, from the start of the samples."""
    offset_hz: float
    spreading_factor: int | None = None
    snr_db: float | None = None
    """In one spacing. A layer that works below the noise must give it, as no sensor can."""
