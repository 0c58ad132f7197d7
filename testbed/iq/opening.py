"""Open a recording of any kind. The user's word counts first, then the file's, then its name."""

import gzip
import io
import lzma
import sys
import tarfile
import time
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple, cast

from testbed.core.errors import InputError, blaming, cause, refuse_unless
from testbed.core.progress import current
from testbed.iq import names, sigmf_files, values, wav
from testbed.iq.contents import Contents, Note
from testbed.iq.datatypes import datatype
from testbed.iq.reading import Recorded

PIPE = "-"
_PACKING_ERRORS = (EOFError, gzip.BadGzipFile, lzma.LZMAError, zlib.error)
_ARCHIVE_ERRORS = (tarfile.TarError, zipfile.BadZipFile)


class Stated(NamedTuple):
    """What a user says of a recording, and the flags or keys by which they say it."""

    format: str | None = None
    rate_hz: float | str | None = None
    frequency_hz: float | str | None = None
    keys: tuple[str, str, str] = ("--format", "--rate", "--frequency")


@contextmanager
def open_recording(path: Path, stated: Stated, note: Note) -> Iterator[Recorded]:
    """Any complaint that is raised while it is open gets the recording's name."""
    format_key, rate_key, frequency_key = stated.keys
    kind = stated.format and stated.format.strip().lower()
    if kind is not None and kind != "wav":
        datatype(kind, format_key)
    rate_hz = None if stated.rate_hz is None else values.hertz(stated.rate_hz, rate_key)
    centre_hz = stated.frequency_hz
    centre_hz = None if centre_hz is None else values.carrier(centre_hz, frequency_key)
    with blaming("the pipe" if str(path) == PIPE else str(path)), ExitStack() as files:
        try:
            try:
                contents = _contents(path, kind, format_key, files, note)
            except OSError as error:
                raise (error if isinstance(error, _PACKING_ERRORS) else _unread(error)) from None
            named = names.read_name(path.name)
            rate_hz = _rate(rate_hz, contents, named, rate_key, note)
            contents = _tuned(centre_hz, contents, named, rate_hz, frequency_key, note)
            with closing(Recorded(_dated(contents, named), rate_hz, note, current.get())) as opened:
                yield opened
        except (*_PACKING_ERRORS, *_ARCHIVE_ERRORS):
            raise InputError(
                "its packing is damaged or cut short. Copy or pack it again."
            ) from None


def _unread(error: OSError) -> InputError:
    return InputError(cause(error).removeprefix(f"{error.filename}: "))


def _contents(path: Path, kind: str | None, key: str, files: ExitStack, note: Note) -> Contents:
    if str(path) == PIPE:
        refuse_unless(kind, f"its format is not known. Give {key}, such as cu8 for rtl_sdr.")
        refuse_unless(sys.stdin and not sys.stdin.isatty(), "there is none. Pipe samples into it.")
        return _plain(cast(Any, sys.stdin.buffer), kind, None, key, note)
    if not path.exists() or path.is_dir():  # SigMF names a recording without the extension too
        for suffix in (sigmf_files.META, ".sigmf"):
            path = sigmf_files.beside(path, path.name + suffix) or path
    by_name = names.format_of(path.name)
    is_bare = path.suffix.lower() == sigmf_files.DATA and not sigmf_files.beside(
        path, path.stem + sigmf_files.META
    )
    if by_name == "sigmf" and not (kind and is_bare):
        path.stat()
        contents = sigmf_files.read_sigmf(path, files, note)
        if kind and (given := datatype(kind, key)) != contents.datatype:
            note(f"{key} is used in place of the recording's own core:datatype.")
            return contents._replace(datatype=given)
        return contents
    file = files.enter_context(path.open("rb"))
    if not (kind or by_name or wav.is_wav(file.peek(12))):
        if path.is_file() and (converted := sigmf_files.read_converted(path, files, note)):
            return converted
        raise InputError(
            "its kind is not known. Name a .sigmf-meta, .wav, .cu8, .cs8, .cs16 or .cf32 file, or "
            f"give {key}."
        )
    return _plain(file, kind, by_name, key, note)


def _plain(
    file: io.BufferedReader, kind: str | None, by_name: str | None, key: str, note: Note
) -> Contents:
    """Raw samples or WAV. Either may be gzipped, which only the name can tell from samples."""
    is_packed = str(file.name).lower().endswith(".gz") and file.peek(2).startswith(b"\x1f\x8b")
    if not is_packed and file.peek(3).startswith(b"\x1f\x8b\x08"):
        note("It begins as a gzip file does. If it is one, unpack it, or end its name in .gz.")
    stream = gzip.GzipFile(fileobj=file) if is_packed else file
    if wav.is_wav(stream.peek(12)) or (kind or by_name) == "wav":
        refuse_unless(
            kind in (None, "wav"), f"is a WAV file, which states its format. Remove {key}."
        )
        return wav.read_wav(cast(IO[bytes], stream), file, note)
    return Contents(cast(IO[bytes], stream), file, datatype(kind or by_name, key))


def _rate(
    given: float | None, contents: Contents, named: names.Named, key: str, note: Note
) -> float:
    own = contents.rate_hz
    if given and own and given != own:
        note(f"{key} is used in place of the recording's own rate of {own:,.10g}.")
    if rate_hz := given or own:
        return rate_hz
    if len(named.rates_hz) == 1:
        note(f"By its name, the recording has {named.rates_hz[0]:,.10g} samples a second.")
        return named.rates_hz[0]
    lack = "its name has several rates" if named.rates_hz else "its sample rate is not known"
    lack = "it lacks core:sample_rate" if contents.fields else lack
    raise InputError(f"{lack}. Give {key}, such as 2.048e6.")


def _tuned(
    given: float | None,
    contents: Contents,
    named: names.Named,
    rate_hz: float,
    key: str,
    note: Note,
) -> Contents:
    own = {each.frequency_hz for each in contents.captures if each.frequency_hz}
    if given is not None:
        refuse_unless(len(own) < 2, f"its captures have frequencies of their own. Remove {key}.")
        if others := own - {given}:
            note(f"{key} is used in place of the recording's own {values.spoken(*others)}.")
    elif own:
        return contents
    else:
        # A number no higher than the rate is a bandwidth, or the rate itself.
        likely = [hz for hz in named.frequencies_hz if hz > rate_hz]
        if len(likely) > 1:
            note(f"The recording's name has several frequencies, so none is used. Give {key}.")
        if len(likely) != 1:
            return contents
        note(f"By its name, the recording's centre is {values.spoken(given := likely[0])}.")
    return contents._replace(captures=[x._replace(frequency_hz=given) for x in contents.captures])


def _dated(contents: Contents, named: names.Named) -> Contents:
    """A pipe is taken to come from a radio, now."""
    if any(each.start is not None for each in contents.captures):
        return contents
    start = named.start if contents.file.seekable() else time.time()
    first, *later = contents.captures
    return contents._replace(captures=[first._replace(start=start), *later])
