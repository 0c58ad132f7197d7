"""Read a packet from any sender while its samples are still arriving, or say why it is lost.

A run's receiver knows its senders' settings, and trusts only a CRC. Here there may be no CRC and no
header, so the error-correcting code must show whether a reading is right.
"""

from collections.abc import Callable, Generator
from enum import Enum, auto
from typing import NamedTuple, TypeVar

import numpy as np

from radio.arrays import Ints
from radio.lora import coding
from radio.lora.baseband import Baseband
from radio.lora.chirps import DOWNCHIRPS
from radio.lora.coding import HEADER_SYMBOLS, Header
from radio.lora.preambles import UPCHIRPS, Sighting, locks
from radio.lora.symbols import SymbolReader
from radio.lora.timing import Lora
from radio.lora.tracking import STRIDE_CHIPS

Result = TypeVar("Result")
Waiting = Generator[float, None, Result]
"""Yields how far the samples must reach, in chips, before it can go on."""

_FAINTEST_MEAN, _FAINTEST_CHIRP = 12.0, 7.0
"""Of a preamble that is worth a word, over the noise in a bin. Half are lost at about 14."""


class Loss(Enum):
    """Why a packet that was seen gave no payload."""

    CUT_SHORT = auto()
    FIRST_BLOCK = auto()
    """Its first eight symbols are damaged."""
    NO_HEADER = auto()
    """They are sound, but they are not a header."""
    HAS_HEADER = auto()
    """They are a header, though none was expected."""
    LOW_RATE = auto()
    """Its low-data-rate optimization is not as the settings say."""
    CRC = auto()
    PARITY = auto()
    """It has no CRC, and more errors than its code can correct."""


class Verdict(NamedTuple):
    """What became of one preamble."""

    reader: SymbolReader
    outcome: bytes | Loss
    header: Header | None
    sync_word: int
    symbols: int


def follow(
    baseband: Baseband,
    sighting: Sighting,
    factor: int,
    phy: Lora,
    implicit: Header | None,
    end: Callable[[], float],
) -> Waiting[Verdict | None]:
    """None if it was no preamble. `end` gives the chip at which the samples end, if they have."""
    size = 1 << factor
    yield sighting.needs(size)
    tried = []
    for lock in list(locks(baseband, sighting, size)):
        yield lock.downchirps + (DOWNCHIRPS + HEADER_SYMBOLS) * size
        reader = SymbolReader(baseband, lock, size)
        first = reader.read(HEADER_SYMBOLS)
        # Silence, and more of a preamble, give like symbols. Those break no rule of the code.
        varies = np.count_nonzero((np.diff(first) + 2) % size > 4) > 2
        sound = coding.begins_soundly(first, factor) and (varies or _is_clear(reader))
        tried.append((sound, coding.read_header(first, factor), reader))
        if sound:
            break
    if not tried:
        return None
    sound, stated, reader = max(tried, key=lambda each: (each[0], each[1] is not None))

    header, count = implicit or stated, HEADER_SYMBOLS
    is_real = sound or _is_clear(reader)
    if not (is_real or (header and header.has_crc)):
        return None

    sync_word = reader.sync_word(or_signed=True)
    outcome: bytes | Loss = Loss.NO_HEADER
    if header and (sound or header.has_crc):
        outcome, count = yield from _payload(reader, header, factor, phy, end)
    if isinstance(outcome, Loss):
        if not is_real:
            return None
        if reader.end(HEADER_SYMBOLS - 0.5) > end():
            outcome = Loss.CUT_SHORT
        elif not sound:
            outcome, count = Loss.FIRST_BLOCK, HEADER_SYMBOLS
        elif implicit and stated:
            outcome = Loss.HAS_HEADER
    return Verdict(reader, outcome, header, sync_word, count)


def _is_clear(reader: SymbolReader) -> bool:
    """Some like symbols in a packet can pass for upchirps, but no downchirps as strong follow."""
    levels = reader.preamble_levels()
    weaker = min(levels[:UPCHIRPS].mean(), levels[UPCHIRPS:].mean())
    return bool(weaker > _FAINTEST_MEAN and levels.min() > max(_FAINTEST_CHIRP, levels.mean() / 3))


def _symbols(reader: SymbolReader, factor: int, count: int) -> Waiting[Ints]:
    """A stride at a time, so that the samples of a long packet need not all be kept."""
    for upto in [*range(HEADER_SYMBOLS, count, STRIDE_CHIPS >> factor), count]:
        yield reader.end(upto)
        symbols = reader.read(upto)
    return symbols


def _payload(
    reader: SymbolReader, header: Header, factor: int, phy: Lora, end: Callable[[], float]
) -> Waiting[tuple[bytes | Loss, int]]:
    """Also return how many symbols were read."""
    count = header.symbols(factor, False)
    symbols = yield from _symbols(reader, factor, count)
    # No header says whether the rate is low, and some senders go against the custom.
    usual = phy.low_rate(factor)
    ways = sorted([usual, not usual], key=lambda low: coding.misfit(symbols, header, factor, low))
    allowed = ways if phy.low_data_rate is None else [usual]
    for low_rate in allowed:
        count = header.symbols(factor, low_rate)
        symbols = yield from _symbols(reader, factor, count)
        if reader.end(count - 0.5) > end():
            return Loss.CUT_SHORT, count
        payload = coding.read_payload(symbols, header, factor, low_rate)
        if payload is not None and header.has_crc:
            return payload, count
        if payload is not None and low_rate == ways[0]:
            mended = coding.is_mended(symbols, header, factor, low_rate)
            return payload if mended else Loss.PARITY, count
    return Loss.CRC if ways[0] in allowed else Loss.LOW_RATE, header.symbols(factor, ways[0])
