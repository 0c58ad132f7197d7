"""Find frames in a stream of soft symbols."""

from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from radio.frame import MAX_PAYLOAD_BYTES
from radio.gfsk.deframe import find_frames
from radio.gfsk.framing import frame_bits
from radio.gfsk.timing import TICKS_PER_SYMBOL, Gfsk


class Deframer(gr.sync_block):
    """A block that finds GFSK frames in soft symbols.

    Input: float soft symbols from a `Demodulator`.

    Messages out, on `frames`: a PDU for each frame with a valid CRC. It holds the payload, and
    `address` and `sequence` as metadata.
    """

    def __init__(self) -> None:
        super().__init__("deframer", in_sig=[np.float32], out_sig=None)
        self._port = pmt.intern("frames")
        self.message_port_register_out(self._port)
        self._unread = np.zeros(0, dtype=np.float32)

    def work(self, input_items: Any, output_items: Any) -> int:
        soft = np.concatenate([self._unread, input_items[0]])
        done = max(len(soft) - Gfsk().burst_ticks(MAX_PAYLOAD_BYTES), 0)
        for frame, position, _ in find_frames(soft):
            about = pmt.to_pmt({"address": frame.address, "sequence": frame.sequence})
            payload = pmt.init_u8vector(len(frame.payload), list(frame.payload))
            self.message_port_pub(self._port, pmt.cons(about, payload))
            end = int(position) + (frame_bits(len(frame.payload)) - 1) * TICKS_PER_SYMBOL
            done = max(done, end)
        self._unread = soft[done:]
        return len(input_items[0])
