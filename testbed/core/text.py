"""Read text as people save it, and numbers as they write them."""

import codecs
import re
from pathlib import Path

from testbed.core.errors import InputError, cause

NOT_TEXT = "this is not a text file. Save it as plain UTF-8 text."

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit_mb: int) -> bytes:
    limit = limit_mb * 1_000_000
    try:
        with path.open("rb") as file:
            data = b"" if (large := path.stat().st_size > limit) else file.read(limit + 1)
    except OSError as error:
        raise InputError(cause(error)) from None
    if large or len(data) > limit:
        raise InputError(f"{path}: the file is over the limit of {limit_mb} MB. Use a smaller one.")
    return data


def read_text(path: Path, limit_mb: int, notes: list[str]) -> str:
    text = decode(read_bytes(path, limit_mb), path.name, notes)
    if "\0" in text:
        raise InputError(f"{path}: {NOT_TEXT}")
    return text


def decode(data: bytes, name: str, notes: list[str]) -> str:
    """Decode by the byte-order mark, else as UTF-8, else as Windows-1252 with a note."""
    encoding = next((codec for mark, codec in _MARKS if data.startswith(mark)), "utf-8")
    even, odd = data[:64:2].count(0), data[1:64:2].count(0)
    if encoding == "utf-8" and abs(even - odd) > len(data[:64]) // 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        # A file of wide characters may have been cut in the middle of one.
        text = codecs.getincrementaldecoder(encoding)().decode(data, final=encoding == "utf-8")
    except UnicodeDecodeError:
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        notes.append(
            f"{name} is not UTF-8, so it was read as Windows-1252. If its accents look "
            "wrong, save it as UTF-8."
        )
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def squash(word: str) -> str:
    """The form in which names are compared: `kl-UCB` is `klucb`."""
    return re.sub(r"[\s_-]", "", word).lower()


_UNITS = {
    "hz": {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "k": 1e3, "m": 1e6},
    "s": {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0},
    "ms": {"us": 1e-3, "ms": 1.0, "s": 1e3},
    "us": {"us": 1.0, "ms": 1e3, "s": 1e6},
    "db": {"db": 1.0},
    "uj": {"nj": 1e-3, "uj": 1.0, "mj": 1e3, "j": 1e6},
    "mw": {"uw": 1e-3, "mw": 1.0, "w": 1e3},
    "bytes": {"b": 1.0, "bytes": 1.0},
    "slots": {"slots": 1.0},
}
_QUANTITY = re.compile(r"([-+]?(?:\d[\d_]*(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?)\s*([a-z%]*)")


def quantity(text: str, key: str) -> float:
    """Read `868.1 MHz` or `1 %` in the unit that ends the key's name, or raise ValueError."""
    units = _UNITS.get(key.partition("[")[0].rpartition("_")[2], {"%": 0.01})
    plain = text.strip().lower().replace("−", "-").replace("µ", "u").replace("μ", "u")
    match = _QUANTITY.fullmatch(plain)
    if not match:
        raise ValueError("is not a number")
    number, unit = match.groups()
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", number):
        raise ValueError("is ambiguous: its comma may mark decimals or thousands")
    if unit and unit not in units:
        raise ValueError(f"has the wrong unit (known here: {', '.join(units)})")
    return float(f"{float(number.replace(',', '.')) * units.get(unit, 1.0):.15g}")
