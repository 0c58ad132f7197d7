"""The GFSK modulator, which looks each symbol's waveform up in a table.

A pulse spans three symbols, and at modulation index 1 each finished pulse has turned the phase by
half a cycle. So a symbol's waveform depends only on three symbols and a sign. One block then does
the work of a filter, a frequency modulator and a ramp, each of which would wake a thread.
"""

from functools import lru_cache

import numpy as np
from gnuradio import digital, gr
from gnuradio.filter import firdes

from flowgraphs.pipeline import BATCH_BYTES, roomy
from radio.arrays import Bits, Samples, tone
from radio.gfsk.timing import PAD_SYMBOLS, TICKS_PER_SYMBOL
from radio.plan import AMPLITUDE

BANDWIDTH_TIME = 0.5
DEVIATION = 0.5 / TICKS_PER_SYMBOL
"""In channel spacings: half the symbol rate."""
FIRST_SYMBOL_TICKS = (PAD_SYMBOLS + 0.5) * TICKS_PER_SYMBOL
"""From a burst's start to the centre of its first preamble symbol."""

_PULSE_SYMBOLS = 3
_RAMP_SYMBOLS = 2
_SHAPES = 3**_PULSE_SYMBOLS
_DIGIT_WEIGHTS = 3 ** np.arange(_PULSE_SYMBOLS, dtype=np.uint8)
_RAMP_UP, _RAMP_DOWN = map(
    bytes, (2 * _SHAPES + np.arange(2 * _RAMP_SYMBOLS)).reshape(2, -1).tolist()
)
_PAD = bytes([1] * (PAD_SYMBOLS + _PULSE_SYMBOLS // 2))  # which makes up for the pulse's delay
_DIGITS = [bytes(2 * int(bit) for bit in f"{byte:08b}") for byte in range(256)]


def symbols_of(data: bytes) -> bytes:
    """Give the table's row for each symbol of a burst.

    A row has base-3 digits: one for each of the last three symbols (0 for −1, 1 for none, 2 for
    +1), and one for the sign. No row exceeds a byte, so one long integer holds them all. For a
    single burst, that is several times as quick as NumPy.
    """
    digits = int.from_bytes(b"".join([_PAD, *(_DIGITS[byte] for byte in data), _PAD]), "little")
    odd_pulses_finished = bytes(len(_PAD) + 1) + bytes([_SHAPES, 0]) * (4 * len(data))
    rows = 9 * digits + 3 * (digits >> 8) + (digits >> 16)
    rows += int.from_bytes(odd_pulses_finished, "little")
    count = 8 * len(data) + 2 * PAD_SYMBOLS
    steady = rows.to_bytes(count + 2, "little")[_RAMP_SYMBOLS : count - _RAMP_SYMBOLS]
    return _RAMP_UP + steady + _RAMP_DOWN


def to_symbols(bits: Bits) -> Bits:
    """The same for the bits of whole bytes."""
    return np.array(list(symbols_of(np.packbits(bits).tobytes())), dtype=np.uint8)


def _waveforms(per_symbol: int) -> Samples:
    gaussian = firdes.gaussian(1, per_symbol, BANDWIDTH_TIME, (_PULSE_SYMBOLS - 1) * per_symbol)
    pulse = np.convolve(gaussian, np.ones(per_symbol))
    turn = np.pi * np.cumsum(np.append(pulse, 0)) / pulse.sum()
    levels = np.arange(_SHAPES)[:, None] // _DIGIT_WEIGHTS % 3 - 1
    shapes = np.exp(1j * levels @ turn.reshape(_PULSE_SYMBOLS, per_symbol))
    ramps = np.sin(np.linspace(0, np.pi, 2 * _RAMP_SYMBOLS * per_symbol)) ** 2
    table = np.vstack([shapes, -shapes, ramps.reshape(-1, per_symbol)])
    return np.asarray(AMPLITUDE * table, dtype=np.complex64)


class Modulator(gr.hier_block2):
    """Turn bursts of symbols into GFSK on one channel of the band.

    Input: bytes that code symbols, in bursts, from a `Framer`.
    Output: complex samples at `bins` times the channel spacing, 4 · bins for each symbol.
    `offset` is the channel's distance from the centre frequency, in whole spacings.
    """

    def __init__(self, bins: int, offset: int = 0) -> None:
        super().__init__(
            "modulator",
            gr.io_signature(1, 1, gr.sizeof_char),
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
        )
        self._bins = bins
        self._per_symbol = TICKS_PER_SYMBOL * bins
        self._waveforms = _waveforms(self._per_symbol)
        self._table = lru_cache(16)(self._table)  # type: ignore[method-assign]
        self._offset = offset
        self._lookup = digital.chunks_to_symbols_bc(self._table(offset), self._per_symbol)
        self.connect(self, roomy(self._lookup, BATCH_BYTES), self)

    def _table(self, offset: int) -> list[complex]:
        if offset % 1:  # the carrier must finish whole cycles in each symbol
            raise ValueError("a Modulator's offset is whole spacings. Add a Rotator for the rest.")
        table = self._waveforms * tone(self._per_symbol, offset / self._bins)
        return list(table.ravel().tolist())

    def set_offset(self, offset: int) -> None:
        if offset != self._offset:
            self._lookup.set_symbol_table(self._table(offset))
            self._offset = offset
