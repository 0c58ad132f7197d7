"""From bytes to symbols and back: whitening, CRC, header, Hamming code, interleaving, Gray code.

A `rate` of 1 to 4 is the coding rate 4/5 to 4/8. A reduced block leaves two bits of each symbol
unused. The first block always is one, and with low-data-rate optimization the others are too.
"""

import binascii
from typing import NamedTuple

import numpy as np

from radio.arrays import Ints

MAX_BYTES = 255
HEADER_SYMBOLS = 8

_HEADER_NIBBLES = 5
_HEADER_RATE = 4
_HEADER_CHECKS = 0xF00, 0x8E1, 0x49A, 0x257, 0x12F
_PARITIES = {1: (0xF,), 2: (0x7, 0xE), 3: (0x7, 0xE, 0xB), 4: (0x7, 0xE, 0xB, 0xD)}


class Header(NamedTuple):
    """What a packet's header says: its length, its coding rate, and whether it has a CRC."""

    length: int
    rate: int
    has_crc: bool
    implicit: bool = False
    """Whether both ends know it, so that it is not sent."""

    def nibbles(self) -> list[int]:
        fields = self.length << 4 | self.rate << 1 | self.has_crc
        check = sum(_parity(fields & mask) << 4 - i for i, mask in enumerate(_HEADER_CHECKS))
        return [fields >> 8, fields >> 4 & 15, fields & 15, check >> 4, check & 15]

    @property
    def lead(self) -> int:
        """The nibbles before the payload."""
        return 0 if self.implicit else _HEADER_NIBBLES

    def symbols(self, spreading_factor: int, low_rate: bool) -> int:
        """How many follow the downchirps."""
        left = self.lead + 2 * self.length + 4 * self.has_crc - (spreading_factor - 2)
        blocks = max(-(-left // (spreading_factor - 2 * low_rate)), 0)
        return HEADER_SYMBOLS + blocks * (4 + self.rate)


def _parity(value: int) -> int:
    return value.bit_count() & 1


def _whitening() -> bytes:
    states = [0xFF]
    while len(states) < MAX_BYTES:
        states.append(states[-1] << 1 & 0xFF | _parity(states[-1] & 0xB8))
    return bytes(states)


def _codewords(rate: int) -> list[int]:
    return [
        nibble | sum(_parity(nibble & mask) << 4 + i for i, mask in enumerate(_PARITIES[rate]))
        for nibble in range(16)
    ]


def _nearest(rate: int) -> list[int]:
    """For each word, the nibble of the nearest codeword; of several, the one nearest its own."""
    codewords = _codewords(rate)
    return [
        min(((code ^ word).bit_count(), (code ^ word) & 15, code & 15) for code in codewords)[2]
        for word in range(16 << rate)
    ]


_WHITENING = _whitening()
_CODEWORDS = {rate: np.array(_codewords(rate)) for rate in _PARITIES}
_NIBBLES = {rate: np.array(_nearest(rate)) for rate in _PARITIES}


def _whiten(data: bytes) -> bytes:
    return bytes(a ^ b for a, b in zip(data, _WHITENING, strict=False))


def _crc(payload: bytes) -> bytes:
    crc = binascii.crc_hqx(payload[:-2], 0) ^ int.from_bytes(payload[-2:], "big")
    return crc.to_bytes(2, "little")


def _to_symbols(nibbles: list[int], spreading_factor: int, rate: int, reduced: bool) -> Ints:
    rows = spreading_factor - 2 * reduced
    padded = np.array(nibbles + [0] * (-len(nibbles) % rows), dtype=np.int64)
    codewords = _CODEWORDS[rate][padded].reshape(-1, rows)
    symbol, bit = np.arange(4 + rate)[:, None], np.arange(rows)
    values = ((codewords[:, (symbol + bit) % rows] >> symbol & 1) << bit).sum(axis=2).ravel()
    for shift in (1, 2, 4, 8):
        values ^= values >> shift
    symbols: Ints = ((values << 2 * reduced) + 1) % (1 << spreading_factor)
    return symbols


def _to_words(symbols: Ints, spreading_factor: int, rate: int, reduced: bool) -> Ints:
    rows = spreading_factor - 2 * reduced
    values = (symbols - 1 + 2 * reduced) % (1 << spreading_factor) >> 2 * reduced
    values = (values ^ values >> 1).reshape(-1, 1, 4 + rate)
    row, symbol = np.arange(rows)[:, None], np.arange(4 + rate)
    words: Ints = ((values >> (row - symbol) % rows & 1) << symbol).sum(axis=2).ravel()
    return words


def _to_nibbles(symbols: Ints, spreading_factor: int, rate: int, reduced: bool) -> list[int]:
    nibbles: list[int] = _NIBBLES[rate][
        _to_words(symbols, spreading_factor, rate, reduced)
    ].tolist()
    return nibbles


def _errors(symbols: Ints, spreading_factor: int, rate: int, reduced: bool) -> list[int]:
    """For each word, the bits in which it differs from the nearest codeword."""
    words = _to_words(symbols, spreading_factor, rate, reduced)
    errors: list[int] = (words ^ _CODEWORDS[rate][_NIBBLES[rate][words]]).tolist()
    return errors


def encode(payload: bytes, spreading_factor: int, rate: int, low_rate: bool) -> Ints:
    """With an explicit header and a CRC."""
    nibbles = Header(len(payload), rate, True).nibbles()
    for byte in _whiten(payload) + _crc(payload):
        nibbles += [byte & 15, byte >> 4]
    first = spreading_factor - 2
    return np.concatenate(
        [
            _to_symbols(nibbles[:first], spreading_factor, _HEADER_RATE, True),
            _to_symbols(nibbles[first:], spreading_factor, rate, low_rate),
        ]
    )


def read_header(symbols: Ints, spreading_factor: int) -> Header | None:
    nibbles = _to_nibbles(symbols[:HEADER_SYMBOLS], spreading_factor, _HEADER_RATE, True)
    header = Header(nibbles[0] << 4 | nibbles[1], nibbles[2] >> 1, bool(nibbles[2] & 1))
    valid = header.rate in _PARITIES and header.nibbles() == nibbles[:_HEADER_NIBBLES]
    return header if valid else None


def read_payload(
    symbols: Ints, header: Header, spreading_factor: int, low_rate: bool
) -> bytes | None:
    """From all of a packet's symbols. None if it has a CRC, and that is wrong."""
    nibbles = _to_nibbles(symbols[:HEADER_SYMBOLS], spreading_factor, _HEADER_RATE, True)
    nibbles += _to_nibbles(symbols[HEADER_SYMBOLS:], spreading_factor, header.rate, low_rate)
    body = nibbles[header.lead :]
    data = bytes(low | high << 4 for low, high in zip(body[::2], body[1::2], strict=False))
    payload = _whiten(data[: header.length])
    return None if header.has_crc and data[header.length :][:2] != _crc(payload) else payload


def begins_soundly(symbols: Ints, spreading_factor: int) -> bool:
    """Whether one symbol at most of the first block is wrong. Noise passes once in thousands."""
    errors = _errors(symbols[:HEADER_SYMBOLS], spreading_factor, _HEADER_RATE, True)
    return int(np.bitwise_or.reduce(errors)).bit_count() <= 1


def misfit(symbols: Ints, header: Header, spreading_factor: int, low_rate: bool) -> int:
    """How many errors the later blocks must have, if their rate is or is not low."""
    later = symbols[HEADER_SYMBOLS:]
    errors = _errors(later, spreading_factor, header.rate, low_rate)
    off_grid = int(np.count_nonzero(later % 4 != 1)) if low_rate else 0
    return sum(error.bit_count() for error in errors) + off_grid


def is_mended(symbols: Ints, header: Header, spreading_factor: int, low_rate: bool) -> bool:
    """Whether the code has corrected every error that it shows in the payload's later blocks.

    Rates 4/5 and 4/6 correct none. The others correct one wrong symbol in each block.
    """
    rows = spreading_factor - 2 * low_rate
    used = header.lead + 2 * header.length - (spreading_factor - 2)
    errors = _errors(symbols[HEADER_SYMBOLS:], spreading_factor, header.rate, low_rate)
    blocks = [errors[first : min(first + rows, used)] for first in range(0, used, rows)]
    most = 1 if header.rate > 2 else 0
    return all(int(np.bitwise_or.reduce(block)).bit_count() <= most for block in blocks)
