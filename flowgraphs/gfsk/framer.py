"""Turn payloads into bursts of symbols."""

from typing import Any

import numpy as np
from gnuradio import gr

from flowgraphs.gfsk.modulator import to_symbols
from radio.frame import SEQUENCE_MODULUS, Frame
from radio.gfsk.framing import encode
from radio.gfsk.timing import burst_symbols


class Framer(gr.basic_block):
    """Frame each `payload_bytes` of the input, numbering the frames from 0.

    Input: bytes.
    Output: bytes that code symbols, for a `Modulator`.
    """

    def __init__(self, address: int, payload_bytes: int) -> None:
        if payload_bytes < 1:
            raise ValueError("a Framer needs payload_bytes of 1 or more")
        super().__init__("framer", in_sig=[np.uint8], out_sig=[np.uint8])
        self._address = address
        self._payload_bytes = payload_bytes
        self._sequence = 0
        self.set_output_multiple(burst_symbols(payload_bytes))

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._payload_bytes]

    def general_work(self, input_items: Any, output_items: Any) -> int:
        payload = input_items[0][: self._payload_bytes].tobytes()
        symbols = to_symbols(encode(Frame(self._address, self._sequence, payload)))
        self._sequence = (self._sequence + 1) % SEQUENCE_MODULUS
        output_items[0][: len(symbols)] = symbols
        self.consume(0, self._payload_bytes)
        return len(symbols)
