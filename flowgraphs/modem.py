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
    def bursts(
        self, frames: Sequence[Frame], channel: int, spreading_factor: int | None = None
    ) -> list[Samples]:
        """Of frames of one length. A layer overrides this if it can make them faster together."""
        return [self.burst(frame, channel, spreading_factor) for frame in frames]

    def burst(self, frame: Frame, channel: int, spreading_factor: int | None = None) -> Samples:
        """The band's samples for `Phy.burst_ticks`, with a peak of `AMPLITUDE`."""

    def close(self) -> None: ...


class Receiver(Protocol):
    def decode(self, samples: Samples) -> list[Reception]:
        """Every frame, on any channel, that lies whole in the samples and has a valid CRC."""

    def close(self) -> None: ...


def modem_of(phy: Phy) -> ModuleType:
    return importlib.import_module(f"flowgraphs.{phy.name}.modem")


def open_transmitter(phy: Phy, band: Band) -> Transmitter:
    transmitter: Transmitter = modem_of(phy).Transmitter(phy, band)
    return transmitter


def open_receiver(phy: Phy, band: Band, ticks: int) -> Receiver:
    """It takes `ticks` of the band at a time."""
    receiver: Receiver = modem_of(phy).Receiver(phy, band, ticks)
    return receiver
