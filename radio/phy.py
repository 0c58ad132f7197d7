"""A physical layer, as far as it can be told without samples."""

from typing import ClassVar

from msgspec import Struct


class Phy(Struct, frozen=True, tag=True):
    """Its fields are its settings, and travel to every node.

    The simulator must not import GNU Radio, so the transmitter and the receiver lie apart, in
    `flowgraphs.<name>.modem`.
    """

    name: ClassVar[str]
    safe_snr_db: ClassVar[float]
    """What the link check asks for: some 4 dB above where frames begin to be lost."""
    pull_in: ClassVar[float]
    """The largest frequency offset, in spacings, at which the receiver is sure to find a frame."""

    def burst_ticks(self, payload_bytes: int) -> int:
        """A burst's time on air, with its ramps."""
        raise NotImplementedError
