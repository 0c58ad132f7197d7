"""WAV files whose two channels are I and Q.

Python's and SciPy's readers trust the length in the header, which is wrong in a pipe, in a file of
over 4 GB, and in one whose recorder was stopped.
"""

import contextlib
import os
import re
import struct
from datetime import datetime
from typing import IO

from testbed.core.errors import InputError, refuse_unless
from testbed.iq import values
from testbed.iq.contents import Captured, Contents, Note
from testbed.iq.datatypes import Datatype

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_KINDS = {(_PCM, 1): "u", (_PCM, 2): "i", (_PCM, 3): "i", (_PCM, 4): "i"}
_KINDS |= {(_FLOAT, 4): "f", (_FLOAT, 8): "f"}
_AUXI = struct.Struct("<8H16xI")
"""SpectraVue's chunk, which SDR# and others also write: when it began, and the centre."""
_LONGEST_CHUNK = 1 << 24
_DAMAGED = "its WAV header is damaged or cut short. Copy or record it again."


def is_wav(start: bytes) -> bool:
    return start[:4] in (b"RIFF", b"RF64", b"BW64") and start[8:12] == b"WAVE"


def read_wav(stream: IO[bytes], file: IO[bytes], note: Note) -> Contents:
    refuse_unless(is_wav(stream.read(12)), "is not a WAV file. If it is raw, give its format.")
    chunks: dict[bytes, bytes] = {}
    try:
        while (head := struct.unpack("<4sI", stream.read(8)))[0] != b"data":
            refuse_unless(head[1] <= _LONGEST_CHUNK, _DAMAGED)
            chunks[head[0]] = stream.read(head[1] + head[1] % 2)
        stated = struct.unpack_from("<Q", chunks[b"ds64"], 8)[0] if b"ds64" in chunks else head[1]
        code, channels, rate_hz, _, frame_bytes = struct.unpack_from("<HHIIH", chunks[b"fmt "])
        if code == _EXTENSIBLE:
            (code,) = struct.unpack_from("<H", chunks[b"fmt "], 24)
    except (struct.error, KeyError):
        raise InputError(_DAMAGED) from None
    refuse_unless(channels in (1, 2), f"has {channels} channels. Keep only two: I and Q.")
    if not (kind := _KINDS.get((code, frame_bytes // channels))):
        raise InputError("its samples are compressed. Record them as integers or floats.")
    if channels == 1:
        note("The WAV file has one channel, so it may be audio. I and Q would need two.")
    datatype = Datatype(kind, frame_bytes // channels, channels == 2)
    trusted = stream is file and file.seekable() and _is_right(stated, file, note)
    capture = _capture(chunks.get(b"auxi", b""))
    capture = capture._replace(length=stated // datatype.size if trusted else None)
    return Contents(stream, file, datatype, rate_hz or None, [capture])


def _is_right(stated: int, file: IO[bytes], note: Note) -> bool:
    """Whether the file ends, or another chunk begins, where the header has the samples end."""
    here, end = file.tell(), os.fstat(file.fileno()).st_size
    file.seek(min(here + stated + stated % 2, end))
    after = file.read(8)
    file.seek(here)
    is_chunk = re.match(rb"[ -~]{4}", after) and int.from_bytes(after[4:], "little") <= end - here
    if here + stated <= end and (is_chunk or not after or after.startswith((b"ID3", b"TAG"))):
        return True
    note("The length in the WAV header is not that of the file, so all of the file is read.")
    return False


def _capture(auxi: bytes) -> Captured:
    """SDR Console writes XML there instead, which gives no valid date."""
    with contextlib.suppress(struct.error, ValueError):
        year, month, _, day, hour, minute, second, ms, frequency_hz = _AUXI.unpack_from(auxi)
        start = values.unix_time(datetime(year, month, day, hour, minute, second, 1000 * ms))
        return Captured(start=start, frequency_hz=float(frequency_hz) or None)
    return Captured()
