"""An open recording, and its samples a block at a time."""

import bisect
import hashlib
import math
import os
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from radio.arrays import Samples
from testbed.core.errors import InputError
from testbed.core.progress import Progress
from testbed.iq.contents import Captured, Contents, Note

_BLOCK_S, _BLOCK_SAMPLES = 0.125, 1 << 20
"""A block has no more than either. Longer ones outgrow the cache, and hold up a pipe's packets."""
_PATIENCE_S = 2.0
"""Work that ends sooner shows no progress."""


class Stretch(NamedTuple):
    """Samples with no break in time or in tuning. They may span several captures."""

    captures: Sequence[Captured]
    time_s: float
    """From the start of the recording or, in ours, of the run."""
    blocks: Iterator[Samples]

    @property
    def frequency_hz(self) -> float:
        """0 if it is not known."""
        return self.captures[0].frequency_hz or 0.0

    @property
    def slot(self) -> int | None:
        return self.captures[0].slot


class Recorded:
    """An open recording. Its samples can be read once, from start to end."""

    def __init__(self, contents: Contents, rate_hz: float, note: Note, progress: Progress) -> None:
        self.rate_hz = rate_hz
        self.captures, self.fields = contents.captures, contents.fields
        self.annotations = contents.annotations
        self.is_complex = contents.datatype.is_complex
        self.is_live = not contents.file.seekable()
        """Whether it comes through a pipe, and so perhaps from a radio."""
        self._contents, self._note, self._progress = contents, note, progress
        self._origin = 0 if self.is_ours else self.captures[0].clock
        self._dated = [each for each in self.captures if each.start is not None]
        self._hash = hashlib.sha512() if "core:sha512" in self.fields else None
        self._opened = time.monotonic()
        self._shown_mb = 0
        """The file's size, once progress is shown."""
        self._ended, self._samples = False, 0

    @property
    def is_ours(self) -> bool:
        return any(key.startswith("airbandit:") for key in self.fields)

    @property
    def is_dated(self) -> bool:
        return bool(self._dated)

    def unix_time(self, time_s: float, stretch: Stretch) -> float:
        """By the latest capture that has a date. With none, the recording starts at 0."""
        if not self._dated:
            return time_s
        # A packet's start is worked back from its end, and may fall just before its stretch.
        later = bisect.bisect(self._dated, max(time_s, stretch.time_s), key=self._time_s)
        capture = self._dated[max(later - 1, 0)]
        return (capture.start or 0) + time_s - self._time_s(capture)

    def _time_s(self, capture: Captured) -> float:
        return (capture.clock - self._origin) / self.rate_hz

    def stretches(self) -> Iterator[Stretch]:
        groups: list[list[Captured]] = []
        for capture in self.captures:
            if groups and _adjoin(groups[-1][-1], capture):
                groups[-1].append(capture)
            else:
                groups.append([capture])
        for group in groups:
            blocks = (block for capture in group for block in self._blocks(capture))
            yield Stretch(group, self._time_s(group[0]), blocks)
            for _ in blocks:  # whatever the caller had no use for
                pass
            if self._ended:
                break
        if not self._samples:
            raise InputError("holds no samples. Check that the recorder ran.")
        self._check_hash()

    def _blocks(self, capture: Captured) -> Iterator[Samples]:
        datatype, left = self._contents.datatype, capture.length
        most = min(math.ceil(_BLOCK_S * self.rate_hz), _BLOCK_SAMPLES)
        self._skip(capture.header_bytes)
        while left != 0 and not self._ended:
            data = self._read(datatype.size * min(most, left or most))
            if self._ended and (left or len(data) % datatype.size):
                self._note("The file is cut short, and was read up to its last whole sample.")
            if len(samples := datatype.samples(data)):
                left = left and left - len(samples)
                self._samples += len(samples)
                yield samples
            self._show_progress()

    def _read(self, count: int) -> bytes:
        data = self._contents.stream.read(count)
        self._ended = len(data) < count
        if self._hash:
            self._hash.update(data)
        return data

    def _skip(self, count: float) -> None:
        while count and not self._ended:
            count -= len(self._read(int(min(count, _BLOCK_SAMPLES))))

    def _check_hash(self) -> None:
        if self._hash:
            self._skip(math.inf)
            if self._hash.hexdigest() != str(self.fields["core:sha512"]).lower():
                self._note(
                    "The samples do not match the hash in core:sha512, so they were cut or "
                    "changed after they were recorded."
                )

    def _show_progress(self) -> None:
        if self.is_live or time.monotonic() - self._opened < _PATIENCE_S:
            return
        file = self._contents.file
        done, total = (-(-size // 10**6) for size in (file.tell(), os.fstat(file.fileno()).st_size))
        if self._shown_mb:
            self._progress.update(min(done, self._shown_mb))
        elif done < total:
            self._shown_mb = total
            self._progress.start(os.path.basename(str(file.name)), "MB", total, done)

    def close(self) -> None:
        if self._shown_mb:
            self._progress.stop()


def _adjoin(earlier: Captured, later: Captured) -> bool:
    same = (earlier.frequency_hz, earlier.slot) == (later.frequency_hz, later.slot)
    return same and later.clock - earlier.clock == earlier.length
