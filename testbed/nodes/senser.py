"""A device's verdicts on its sensing windows, found ahead of time where that is likely to pay."""

import numpy as np

from flowgraphs.meter import PowerMeter
from flowgraphs.scanner import Scanner
from radio.air import Air
from radio.arrays import Samples
from radio.attempt import NONE
from radio.cell import Cell

_WAKING_SAMPLES = 6000
"""To wake the meter costs as much as to scan so many."""
_FEWEST_SCANNED = 4
_MEMORY_SLOTS = 16
_DOUBT = 0.01
"""The scanner rounds otherwise than the meter, which decides within this share of the threshold."""


class Senser:
    """Says whether a channel seems free.

    Waking a flowgraph costs more than its work. So a device that stays on its channel also measures
    that in the windows which have come early, and a restless one scans all channels in them.
    """

    def __init__(self, cell: Cell, air: Air, may_scan: bool) -> None:
        self._cell, self._air, self._may_scan = cell, air, may_scan
        self.meter = PowerMeter(cell.band, cell.timing.sensing_samples)
        self.thresholds: list[float] = []
        self._scanner: Scanner | None = None
        self._powers: dict[tuple[int, int], float] = {}
        """From the meter, by slot and channel."""
        self._scanned: dict[int, list[float]] = {}
        self._channel = NONE
        self._change_rate = 0.0

    def is_free(self, slot: int, channel: int, heard: Samples) -> bool:
        self._change_rate += ((channel != self._channel) - self._change_rate) / _MEMORY_SLOTS
        self._channel = channel
        threshold = self.thresholds[channel] * self._air.noise_rise
        is_restless = self._change_rate * _WAKING_SAMPLES > len(heard)
        if is_restless and self._may_scan and slot not in self._scanned:
            self._scan(slot, heard)
        if (powers := self._scanned.get(slot)) and abs(powers[channel] / threshold - 1) > _DOUBT:
            return powers[channel] < threshold
        if (slot, channel) not in self._powers:
            self._measure(slot, channel, heard)
        return self._powers[slot, channel] < threshold

    def free_after(self, slot: int, channel: int) -> list[int]:
        """The later slots in which the meter has found the channel free."""
        threshold = self.thresholds[channel]
        return [s for (s, _), power in self._powers.items() if s > slot and power < threshold]

    def _scan(self, slot: int, heard: Samples) -> None:
        windows = [heard, *self._air.early(slot, self._cell.timing.sensing)]
        if len(windows) < _FEWEST_SCANNED:
            return
        if not self._scanner:
            try:
                self._scanner = Scanner(self._cell.band, self._cell.timing.sensing_samples)
            except MemoryError:  # the host has no shared memory left for GNU Radio's buffers
                self._may_scan = False
                return
        self._scanned = dict(enumerate(self._scanner.scan(windows).tolist(), slot))
        self._powers = {}

    def _measure(self, slot: int, channel: int, heard: Samples) -> None:
        stays = slot not in self._scanned and any(last == channel for _, last in self._powers)
        windows = [heard, *(self._air.early(slot, self._cell.timing.sensing) if stays else ())]
        powers = self.meter.measure_each(np.concatenate(windows), channel, len(windows))
        self._powers = {(each, channel): power for each, power in enumerate(powers, slot)}
