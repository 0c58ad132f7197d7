"""What a frame says, whichever physical layer carries it."""

from typing import NamedTuple

MAX_PAYLOAD_BYTES = 255
SEQUENCE_MODULUS = 1 << 16

BEACON_ADDRESS = 0xFFFF
BEACON_PAYLOAD_BYTES = 5
"""The slot's number, with room for a radio that counts from the GPS epoch."""


class Frame(NamedTuple):
    """The content of one burst: who sent it, in which slot, and its payload."""

    address: int
    sequence: int
    payload: bytes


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
