"""What every kind of recording comes down to: a stream of bytes, and how to read it."""

from collections.abc import Callable, Mapping, Sequence
from typing import IO, Any, NamedTuple

from testbed.iq.datatypes import Datatype

Note = Callable[[str], None]
"""Tells the user something about how the recording was read."""


class Captured(NamedTuple):
    """A run of samples that lie side by side in the file: in SigMF's words, a capture."""

    first: int = 0
    """Its first sample's place among those of the file."""
    length: int | None = None
    """None if it lasts until the file ends."""
    header_bytes: int = 0
    """To skip before it."""
    clock: int = 0
    """Its first sample's place in time, which also counts the samples that were not kept."""
    start: float | None = None
    """In Unix time."""
    frequency_hz: float | None = None
    slot: int | None = None
    """In a recording of ours."""


class Contents(NamedTuple):
    """An open file's samples, with all that the file itself says of them."""

    stream: IO[bytes]
    file: IO[bytes]
    """That which the stream unpacks, or else the stream. It shows how far the reading has come."""
    datatype: Datatype
    rate_hz: float | None = None
    captures: Sequence[Captured] = (Captured(),)
    fields: Mapping[str, Any] = {}
    """SigMF's global object."""
    annotations: Sequence[Any] = ()
