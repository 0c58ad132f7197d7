"""Keep the last seconds of a USRP's samples, by their time."""

import threading
import time
from typing import Any

import numpy as np
import pmt

from flowgraphs.usrp.lean_block import LeanBlock
from radio.air import OVERFLOW, Fault, RadioError
from radio.arrays import Samples

_STALL_S = 8.0
_RX_TIME = pmt.intern("rx_time")


class SampleBuffer(LeanBlock):
    """A block that keeps the latest received samples, to be read by their time.

    Input: complex samples with `rx_time` tags. A sample's number is its time times the rate.
    """

    def __init__(self, rate_hz: float, size: int) -> None:
        super().__init__("capture", in_sig=[np.complex64], out_sig=None)
        self._rate_hz = rate_hz
        self._ring = np.zeros(size, dtype=np.complex64)
        self._arrived = threading.Condition()
        self._awaited: list[int] = []
        self._gaps: list[tuple[int, int]] = []
        self._last_arrival = time.monotonic()
        self.head = 0
        """The number of the next sample to come."""

    def work(self, input_items: Any, output_items: Any) -> int:
        samples, done = input_items[0], 0
        self._last_arrival = time.monotonic()
        with self._arrived:
            for tag in self.gateway.get_tags_in_window(0, 0, len(samples), _RX_TIME):
                position = tag.offset - self.nitems_read(0)
                self._store(samples[done:position])
                done = position
                seconds, fraction = pmt.to_python(tag.value)
                self._anchor(round((seconds + fraction) * self._rate_hz))
            self._store(samples[done:])
            if self._awaited and self.head >= min(self._awaited):
                self._arrived.notify_all()
        return len(samples)

    def _anchor(self, number: int) -> None:
        """Samples lost to an overflow are not replaced, so each tag sets the count anew."""
        if abs(number - self.head) > 1:
            self._gaps = [gap for gap in self._gaps if gap[1] > number - len(self._ring)]
            self._gaps.append((min(self.head, number), number))
            self.head = number

    def _store(self, samples: Samples) -> None:
        while len(samples):
            at = self.head % len(self._ring)
            count = min(len(samples), len(self._ring) - at)
            self._ring[at : at + count] = samples[:count]
            samples = samples[count:]
            self.head += count

    def start(self) -> bool:
        self._last_arrival = time.monotonic()
        return True

    def require_flow(self) -> None:
        if time.monotonic() > self._last_arrival + _STALL_S:
            raise RadioError("its radio gives no samples. Check its cable and power.")

    def wait_for(self, number: int) -> None:
        """Return once all samples before this one have come."""
        with self._arrived:
            self._awaited.append(number)
            try:
                while self.head < number:
                    if not self._arrived.wait(1.0):
                        self.require_flow()
            finally:
                self._awaited.remove(number)

    def read(self, first: int, count: int) -> Samples:
        self.wait_for(first + count)
        with self._arrived:
            overwritten = first < self.head - len(self._ring)
            if overwritten or any(a < first + count and first < b for a, b in self._gaps):
                raise Fault(OVERFLOW)
            at = first % len(self._ring)
            tail = self._ring[at : at + count]
            return np.concatenate([tail, self._ring[: count - len(tail)]])
