"""Give a USRP timed bursts, and learn what became of each."""

import queue
import threading
from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from flowgraphs.usrp.lean_block import LeanBlock, announced
from radio.air import LATE, UNDERFLOW
from radio.arrays import Samples

LENGTH_TAG = "burst_length"
"""With start and end tags instead, the sink opens an empty burst that spoils the first two."""

_FAULTS = {
    "time_error": LATE,
    "underflow": UNDERFLOW,
    "underflow_in_packet": UNDERFLOW,
    "seq_error": UNDERFLOW,
    "seq_error_in_burst": UNDERFLOW,
}
_WORK_DONE = -1


@dataclass
class Receipt:
    """What the radio has reported of one burst: whether it is settled, and any fault."""

    start_s: float
    fault: str = ""
    settled: threading.Event = field(default_factory=threading.Event)


class BurstSource(LeanBlock):
    """A block that feeds timed bursts to the USRP's sink.

    Output: complex bursts with time and length tags.
    """

    def __init__(self) -> None:
        super().__init__("bursts", in_sig=None, out_sig=[np.complex64])
        self._queue: queue.SimpleQueue[tuple[float, Samples] | None] = queue.SimpleQueue()
        self._rest: Samples = np.zeros(0, dtype=np.complex64)
        self._receipts: deque[Receipt] = deque(maxlen=64)

    def submit(self, start_s: float, samples: Samples) -> Receipt:
        receipt = Receipt(start_s)
        self._receipts.append(receipt)
        self._queue.put((start_s, samples))
        return receipt

    def finish(self) -> None:
        self._queue.put(None)

    def work(self, input_items: Any, output_items: Any) -> int:
        if not len(self._rest):
            # Block here: a source that returns no items is put to sleep for 250 ms.
            if (burst := self._queue.get()) is None:
                return _WORK_DONE
            start_s, self._rest = burst
            time = pmt.make_tuple(pmt.from_uint64(int(start_s)), pmt.from_double(start_s % 1))
            for key, value in (("tx_time", time), (LENGTH_TAG, pmt.from_long(len(self._rest)))):
                self.add_item_tag(0, self.nitems_written(0), pmt.intern(key), value)
        count = min(len(self._rest), len(output_items[0]))
        output_items[0][:count] = self._rest[:count]
        self._rest = self._rest[count:]
        return count

    def settle(self, time_s: float | None, events: list[str]) -> None:
        """An event concerns the last burst that was due by its time."""
        receipts = list(self._receipts)
        if time_s is None:
            due = [r for r in receipts if not r.settled.is_set()][:1]
        else:
            due = [r for r in receipts if r.start_s <= time_s + 1e-6]
        for receipt in due[:-1]:
            if not receipt.settled.is_set():  # so late that its errors were timed after another
                receipt.fault = LATE
                receipt.settled.set()
        for receipt in due[-1:]:
            # A burst that lost its head can still be acknowledged, so a fault is never cleared.
            receipt.fault = receipt.fault or next((_FAULTS[e] for e in events if e in _FAULTS), "")
            receipt.settled.set()


class Reports(gr.basic_block):
    """A block that passes the radio's reports on bursts to the source.

    Messages in: the sink's `async_msgs`. The source cannot take them, as its thread waits.
    """

    def __init__(self, bursts: BurstSource) -> None:
        super().__init__("reports", in_sig=None, out_sig=None)
        self._bursts = bursts
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.handle)

    def handle(self, message: Any) -> None:
        with announced():
            self._settle(message)

    def _settle(self, message: Any) -> None:
        fields = pmt.cdr(message)
        codes = pmt.dict_ref(fields, pmt.intern("event_code"), pmt.PMT_NIL)
        time = pmt.dict_ref(fields, pmt.intern("time_spec"), pmt.PMT_NIL)
        events = [pmt.symbol_to_string(pmt.nth(i, codes)) for i in range(pmt.length(codes))]
        self._bursts.settle(sum(pmt.to_python(time)) if pmt.is_pair(time) else None, events)
