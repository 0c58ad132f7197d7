"""A physical layer's transmitter and receiver, whichever layer it is."""

import importlib
from collections.abc import Sequence
from types import ModuleType
from typing import Protocol

from radio.arrays import Samples
from radio.frame import Frame, Reception
from radio.phy import Phy
from radio.plan import Band


class Transmitter(Protocol):
    """What a physical layer offers for turning frames into bursts."""

    def bursts(
        self, frames: Sequence[Frame], channel: int, spreading_factor: int | None = None
    ) -> list[Samples]:
        """Make the bursts of frames of equal length. A layer may override this to be faster."""
        return [self.burst(frame, channel, spreading_factor) for frame in frames]

    def burst(self, frame: Frame, channel: int, spreading_factor: int | None = None) -> Samples:
        """The band's samples for `Phy.burst_ticks`, with a peak of `AMPLITUDE`."""

    def close(self) -> None: ...


class Receiver(Protocol):
    """What a physical layer offers for finding frames in samples."""

    def decode(self, samples: Samples) -> list[Reception]:
        """Every frame, on any channel, that lies whole in the samples and has a valid CRC."""

    def close(self) -> None: ...


def modem_of(phy: Phy) -> ModuleType:
    return importlib.import_module(f"flowgraphs.{phy.name}.modem")


def open_transmitter(phy: Phy, band: Band) -> Transmitter:
    transmitter: Transmitter = modem_of(phy).Transmitter(phy, band)
    return transmitter


def open_receiver(phy: Phy, band: Band, ticks: int) -> Receiver:
    """Make a receiver that decodes windows of `ticks` each."""
    receiver: Receiver = modem_of(phy).Receiver(phy, band, ticks)
    return receiver
