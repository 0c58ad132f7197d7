"""How samples are stored as bytes."""

import re
from typing import NamedTuple

import numpy as np

from radio.arrays import Samples
from testbed.core.errors import InputError

RAW = {
    "cu8": "cu8",
    "cs8": "ci8",
    "cs16": "ci16_le",
    "cf32": "cf32_le",
    "cfile": "cf32_le",
    "sc8": "ci8",
    "sc16": "ci16_le",
    "fc32": "cf32_le",
}
"""SigMF's name for each extension of a raw file. The last three are UHD's names."""

_SIGMF = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?")
_LOUDEST = 1e10
"""Floats beyond this are another type's bytes, and their powers would overflow."""


class Datatype(NamedTuple):
    """The type of a stored sample."""

    kind: str
    """Of each part: `f` for a float, `i` for a signed integer, `u` for an unsigned one."""
    part_bytes: int
    is_complex: bool = True
    order: str = "<"

    @property
    def size(self) -> int:
        return self.part_bytes * (2 if self.is_complex else 1)

    def samples(self, data: bytes) -> Samples:
        """Integers are scaled so that their range is ±1. A last, broken sample is dropped."""
        count = len(data) // self.size * self.size // self.part_bytes
        if self.part_bytes == 3:  # as WAV has it: each becomes the top of four bytes
            triples = np.frombuffer(data, np.uint8, 3 * count).reshape(-1, 3)
            return self._replace(part_bytes=4).samples(np.pad(triples, [(0, 0), (1, 0)]).tobytes())
        stored = np.frombuffer(data, f"{self.order}{self.kind}{self.part_bytes}", count)
        if self.kind == "f":
            if count and not -_LOUDEST < stored.min() <= stored.max() < _LOUDEST:
                raise InputError(
                    "has samples that are huge or not finite. Check its core:datatype, or the "
                    "format that is given for it."
                )
            parts = stored.astype(np.float32, copy=False)
        else:
            half = 2.0 ** (8 * self.part_bytes - 1)
            parts = stored.astype(np.float32)
            if self.kind == "u":
                parts -= np.float32(half - 0.5)
            parts *= np.float32(1 / half)
        return parts.view(np.complex64) if self.is_complex else parts.astype(np.complex64)


def datatype(name: object, key: str) -> Datatype:
    """From SigMF's name, or from a raw file's extension."""
    plain = str(name).strip().lower().lstrip(".")
    if not (match := _SIGMF.fullmatch(RAW.get(plain, plain))):
        raise InputError(
            f"{key}: {name!r:.40} is not known. Give cu8, cs8, cs16 or cf32, or one of SigMF's "
            "types, such as ci16_be."
        )
    field, part, order = match.groups()
    return Datatype(part[0], int(part[1:]) // 8, field == "c", ">" if order == "b" else "<")
