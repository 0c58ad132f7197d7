"""From a trace in text to whether each channel is free, with notes on how it was read."""

import csv
import gzip
import io
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from radio.arrays import Bools, Floats, Soft
from testbed.core.errors import InputError
from testbed.core.text import NOT_TEXT, counted, decode, read_bytes
from testbed.scenario.model import Channels
from testbed.scenario.traces import linear, rtl_power, rtl_power_fftw, tables
from testbed.scenario.traces.channelize import channel_spans, mean_levels_db
from testbed.scenario.traces.hops import Damage, Hop
from testbed.scenario.traces.sweeps import gather
from testbed.scenario.traces.wording import megahertz, quoted

LIMIT_MB = 200
"""Of the file, and of what it unpacks to."""


def read_trace(path: Path, channels: Channels, notes: list[str]) -> Bools:
    """Return whether each channel is free in each row."""
    data = read_bytes(path, LIMIT_MB)
    try:
        if data.startswith(b"\x1f\x8b"):
            data = _unpacked(data, notes)
        return _free(decode(data, path.name, notes), channels, notes)
    except csv.Error as error:
        raise InputError(
            f"{path}: {error}. Look for a quotation mark with no partner. If the file holds IQ "
            "samples, set channels.trace_format."
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _unpacked(data: bytes, notes: list[str]) -> bytes:
    unpacked = bytearray()
    try:
        with gzip.open(io.BytesIO(data)) as file:
            while part := file.read1(1 << 20):
                unpacked += part
                if len(unpacked) > LIMIT_MB * 1_000_000:
                    raise InputError(
                        f"it unpacks to over the limit of {LIMIT_MB} MB. Use a smaller one."
                    )
    except EOFError:
        notes.append("The trace's gzip file is cut short, and was read up to its last whole line.")
        del unpacked[unpacked.rfind(b"\n") + 1 :]
    except (OSError, zlib.error) as error:
        raise InputError(f"its gzip data is damaged ({error}). Copy or pack it again.") from None
    return bytes(unpacked)


def _hops(text: str) -> Iterator[Hop | Damage] | None:
    """None if no scanner wrote the text."""
    if delimiter := rtl_power.find_delimiter(text):
        return rtl_power.read_hops(text, delimiter)
    return rtl_power_fftw.read_hops(text) if rtl_power_fftw.is_format(text) else None


def _in_db(pieces: list[Hop | Damage], threshold_db: float, notes: list[str]) -> list[Hop | Damage]:
    levels = np.concatenate([[], *(p.levels_db for p in pieces if isinstance(p, Hop))])
    if not linear.needs_converting(levels, threshold_db, notes):
        return pieces
    return [
        p._replace(levels_db=linear.to_db(p.levels_db)) if isinstance(p, Hop) else p for p in pieces
    ]


def _free(text: str, channels: Channels, notes: list[str]) -> Bools:
    threshold_db = channels.threshold_db
    if (hops := _hops(text)) is not None:
        if threshold_db is None:
            raise InputError(
                "this is a scanner's output, such as rtl_power's. Set channels.threshold_db, and "
                "either count or centres_hz and width_hz."
            )
        survey = gather(_in_db(list(hops), threshold_db, notes))
        free = below(mean_levels_db(survey, channels, notes), threshold_db, notes)
        names = [megahertz(*span) for span in channel_spans(survey, channels)]
        notes.append(as_read(free, "sweep", names))
        return free
    if "\0" in text:
        raise InputError(f"{NOT_TEXT} If it holds IQ samples, set channels.trace_format.")
    text = tables.upright(text, threshold_db is not None, channels.count, notes)
    if threshold_db is None:
        ones, names = tables.read_bits(text, notes)
        free = ones if channels.trace_ones == "free" else ~ones
    else:
        levels_db, names = tables.read_levels(text, threshold_db, notes)
        free = below(levels_db, threshold_db, notes)
    if channels.centres_hz:
        raise InputError(
            "this table has a column for each channel already. Remove channels.centres_hz and "
            "width_hz, which are for a scanner's sweeps or a recording."
        )
    notes.append(as_read(free, "row", [name and quoted(name) for name in names]))
    return free


def below(levels_db: Floats | Soft, threshold_db: float, notes: list[str]) -> Bools:
    free = levels_db <= threshold_db
    if free.all() or not free.any():
        notes.append(
            f"Every channel of the trace is always {'free' if free.all() else 'busy'}: its levels "
            f"span {np.min(levels_db):.1f} to {np.max(levels_db):.1f} dB, and "
            f"channels.threshold_db is {threshold_db:g}. Set it within that range."
        )
        if (levels_db >= 0).all():
            notes[-1] += " If the levels are linear powers, convert them to dB."
    return free


def as_read(free: Bools, row: str, names: list[str]) -> str:
    shares = ", ".join(
        f"channel {i}{f' ({name})' if name else ''} {share:.3f}"
        for i, (name, share) in enumerate(zip(names, free.mean(axis=0), strict=True))
    )
    return f"Availability over the trace's {counted(len(free), row)}: {shares}."
