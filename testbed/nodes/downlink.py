"""ACKs on the air: the gateway's answer, and a device's ear for it."""

import contextlib
import statistics
from collections.abc import Mapping, Sequence

import numpy as np

from flowgraphs.meter import PowerMeter
from flowgraphs.modem import open_receiver, open_transmitter
from radio.acks import ack_frame, acknowledged
from radio.arrays import Samples, shifted
from radio.cell import Cell
from radio.plan import GUARD_TICKS, Band, Window
from testbed.nodes.link_check import SNR_SAMPLES


class Answerer:
    """Makes the gateway's bursts of ACKs."""

    def __init__(self, cell: Cell) -> None:
        self._cell = cell
        self._transmitter = open_transmitter(cell.phy, cell.band)

    def answer(self, slot: int, decoded: Mapping[int, Mapping[int, float]]) -> Samples:
        """On each channel, a frame of the devices decoded there, and their SNRs. Or zeros."""
        cell = self._cell
        total = np.zeros(cell.timing.ack_ticks * cell.band.bins, dtype=np.complex64)
        for channel in list(decoded)[: cell.most_acks]:
            frame = ack_frame(cell.timing.ack_entries, slot, decoded[channel])
            burst = self._transmitter.burst(frame, channel)
            total[: len(burst)] += burst
        total /= cell.most_acks
        return total


class Ear:
    """A device's receiver for ACKs. It shifts one channel to the centre, and decodes that."""

    def __init__(self, cell: Cell, window: Window) -> None:
        self.window = window
        band = self._band = cell.band
        self._receiver = open_receiver(cell.phy, Band(1, band.bins, band.spacing_hz), window.ticks)

    def power(self, answers: Sequence[tuple[Samples, int]]) -> float:
        """The meter's mean reading of some ACKs, each given with its channel."""
        with contextlib.closing(PowerMeter(self._band, SNR_SAMPLES)) as meter:
            first = 2 * GUARD_TICKS * self._band.bins
            part = slice(first, first + meter.window_ticks * self._band.bins)
            return statistics.fmean(meter.measure(heard[part], k) for heard, k in answers)

    def acks(self, samples: Samples, slot: int, channel: int) -> dict[int, float]:
        """The SNR of each device that is acknowledged."""
        band = self._band
        frames = self._receiver.decode(shifted(samples, -band.offset(channel), band.bins))
        return dict(ack for heard in frames for ack in acknowledged(heard.frame, slot).items())
