"""SigMF recordings: a pair of files, or an archive of the pair.

The `sigmf` package reads a capture only as a whole, and refuses much that recorders write.
"""

import json
import tarfile
import warnings
import zipfile
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path, PurePosixPath
from typing import IO, Any

from testbed.core import text
from testbed.core.errors import InputError, refuse_unless
from testbed.iq import values
from testbed.iq.contents import Captured, Contents, Note
from testbed.iq.datatypes import datatype

META, DATA = ".sigmf-meta", ".sigmf-data"
_LIMIT_MB = 100
"""Of the metadata."""


def beside(path: Path, name: str) -> Path | None:
    """The file of that name in the path's folder, in capitals or not."""
    if (exact := path.parent / name).is_file():
        return exact
    found = _among(name, sorted(each.name for each in path.parent.glob("*") if each.is_file()))
    return path.parent / found if found else None


def _among(name: str, names: Iterable[str]) -> str | None:
    return next((each for each in names if each.lower() == name.lower()), None)


def read_sigmf(path: Path, files: ExitStack, note: Note) -> Contents:
    suffix = path.suffix.lower()
    refuse_unless(suffix != ".sigmf-collection", f"is a collection. Name one of its {META} files.")
    if suffix not in (META, DATA):
        return _from_archive(files.enter_context(path.open("rb")), files, note)
    if not (meta_path := path if suffix == META else beside(path, path.stem + META)):
        raise InputError(f"has no {META} beside it. Put that there, or give its format and rate.")
    meta = _parse(text.read_bytes(meta_path, _LIMIT_MB))
    name = _dataset(meta, path.stem)
    if not (data_path := beside(path, name)):
        raise InputError(f"its samples are missing. Put {name} beside it.")
    stream = files.enter_context(data_path.open("rb"))
    return _contents(meta, stream, stream, data_path.stat().st_size, note)


def read_converted(path: Path, files: ExitStack, note: Note) -> Contents | None:
    """A file that the `sigmf` package can describe, such as BLUE or Signal Hound's. Else None."""
    import sigmf

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            converted = sigmf.sigmffile.fromfile(str(path), skip_checksum=True)
        meta, data_path = converted.ordered_metadata(), Path(converted.data_file)
    except Exception:  # it checks little, so a file of another kind can raise anything
        return None
    stream = files.enter_context(data_path.open("rb"))
    return _contents(meta, stream, stream, data_path.stat().st_size, note)


def _members(file: IO[bytes], files: ExitStack) -> tuple[dict[str, int], Callable[[str], Any]]:
    """The size of each file in an archive, and a call that opens one."""
    is_zip = file.read(4) == b"PK\3\4"
    file.seek(0)
    if is_zip:
        packed = files.enter_context(zipfile.ZipFile(file))
        return {each.filename: each.file_size for each in packed.infolist()}, packed.open
    tar = files.enter_context(tarfile.open(fileobj=file))  # noqa: SIM115
    return {each.name: each.size for each in tar if each.isfile()}, tar.extractfile


def _from_archive(file: IO[bytes], files: ExitStack, note: Note) -> Contents:
    sizes, member = _members(file, files)
    metas = [
        path
        for path in map(PurePosixPath, sizes)
        if path.suffix.lower() == META and not path.name.startswith("._")  # which macOS adds
    ]
    refuse_unless(len(metas) == 1, f"holds {len(metas)} recordings. Unpack it, and name one.")
    names = {str(PurePosixPath(name)): name for name in sizes}
    meta = _parse(member(names[str(metas[0])]).read(_LIMIT_MB * 1_000_000))
    if not (name := _among(str(metas[0].parent / _dataset(meta, metas[0].stem)), names)):
        raise InputError(f"its samples are missing. Pack it again with its {DATA}.")
    return _contents(meta, member(names[name]), file, sizes[names[name]], note)


def _parse(data: bytes) -> dict[str, Any]:
    try:
        meta = json.loads(text.decode(data, "", []))
    except (ValueError, RecursionError) as error:
        raise InputError(f"cannot be read as SigMF: it is not JSON ({error}). Mend it.") from None
    captures = (meta.get("captures") or []) if isinstance(meta, dict) else None
    refuse_unless(
        isinstance(captures, list)
        and all(isinstance(each, dict) for each in [meta.get("global"), *captures]),
        'cannot be read as SigMF. Give it a "global" object, and a list of objects as "captures".',
    )
    return dict(meta)


def _dataset(meta: dict[str, Any], stem: str) -> str:
    """It lies beside the metadata, whatever folder that names."""
    stated = str(meta["global"].get("core:dataset") or "").replace("\\", "/")
    return PurePosixPath(stated).name or stem + DATA


def _contents(
    meta: dict[str, Any], stream: IO[bytes], file: IO[bytes], size: int, note: Note
) -> Contents:
    fields = {key: value for key, value in meta["global"].items() if value is not None}
    refuse_unless("core:datatype" in fields, 'it lacks core:datatype. Add that to its "global".')
    refuse_unless(
        _count(fields, "core:num_channels", 1) == 1,
        "does not hold one stream of samples. Split it.",
    )
    stored = datatype(fields["core:datatype"], "core:datatype")
    rate_hz = fields.get("core:sample_rate")
    captures = _captures(meta.get("captures") or [{}], _count(fields, "core:offset"), note)
    if trailing := _count(fields, "core:trailing_bytes"):
        sample_bytes = size - trailing - sum(each.header_bytes for each in captures)
        last = captures.pop()
        captures.append(last._replace(length=max(sample_bytes // stored.size - last.first, 0)))
    annotations = meta.get("annotations")
    return Contents(
        stream,
        file,
        stored,
        None if rate_hz is None else values.hertz(rate_hz, "core:sample_rate"),
        captures,
        fields,
        annotations if isinstance(annotations, list) else (),
    )


def _count(fields: dict[str, Any], key: str, default: int = 0) -> int:
    return default if fields.get(key) is None else values.whole(fields[key], key)


def _captures(listed: list[dict[str, Any]], offset: int, note: Note) -> list[Captured]:
    """A capture that leaves out its frequency or its place in time goes on from the last."""
    refuse_unless(
        len(listed) == 1 or all("core:sample_start" in each for each in listed),
        "a capture lacks core:sample_start. Give each the number of its first sample.",
    )
    listed = sorted(listed, key=lambda each: _count(each, "core:sample_start"))
    # The standard counts from core:offset, but many recorders count from the file's start.
    origin = offset if _count(listed[0], "core:sample_start") >= offset else 0
    captures, last = [], Captured()
    for fields in listed:
        first = _count(fields, "core:sample_start") - origin
        frequency_hz, slot = fields.get("core:frequency"), fields.get("airbandit:slot")
        last = Captured(
            first,
            None,
            _count(fields, "core:header_bytes"),
            _count(fields, "core:global_index", last.clock + first - last.first),
            _start(fields.get("core:datetime"), note),
            last.frequency_hz
            if frequency_hz is None
            else values.hertz(frequency_hz, "core:frequency", least=-values.MOST_HZ),
            slot if isinstance(slot, int) else None,
        )
        captures.append(last)
    if (head := captures[0]).first:  # no capture describes the samples before it
        clock = head.clock - head.first
        captures.insert(0, Captured(clock=clock, frequency_hz=head.frequency_hz))
    ended = [each._replace(length=later.first - each.first) for each, later in pairwise(captures)]
    return [*ended, captures[-1]]


def _start(written: Any, note: Note) -> float | None:
    if not written:
        return None
    if not (moment := values.date(written)):
        note("A core:datetime is not a date, so it is unused. Write it as 2024-12-31T23:59:00Z.")
        return None
    if not moment.tzinfo:
        note("core:datetime has no zone, so it is taken as UTC.")
    return values.unix_time(moment)
