"""Tell our files by their contents, in a folder with no ledger, as version 0.1 wrote them."""

import base64
import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

import msgspec

_PAGE_MARK = " · airbandit</title>".encode()
_TABLE = rb"contender,label,"
_RESULT = {
    "scenario.toml": rb"name = ",
    "slots.csv": rb"slot,device,channel,free,",
    "links.csv": rb"device,channel,snr_db,",
    "waterfall.npz": rb"PK",
    ".reserve": rb"\0*$",
    "parts/fingerprint": rb"[0-9a-f]{64}$",
    **{f"{table}.csv": _TABLE for table in ("repetitions", "curves", "devices", "groups")},
}
_STUDY = {
    "sweep.csv": rb".*,label,repetitions,",
    "claims.csv": rb"figure,claim,measured,",
    "sweep.json": rb'{"metric":"\w+","settings":',
}


def recognize(folder: Path) -> Iterator[str]:
    if _has_keys(folder / "summary.json", "format", "command", "status", "slots", "versions"):
        yield "summary.json"
        yield from _beginning_so(folder, _RESULT)
        yield from _named_by_scenario(folder)
        for path in folder.glob("parts/*.npz"):
            if re.fullmatch(r"\d+-\d+-\d+", path.stem):
                yield f"parts/{path.name}"
    if _has_keys(folder / "study.json", "format", "name", "fingerprint"):
        yield "study.json"
        yield from _beginning_so(folder, _STUDY)
    if _PAGE_MARK in _read(folder / "report.html", 2000):
        yield "report.html"
        page = _read(folder / "report.html")
        for path in folder.glob("figures/*.png"):
            if b'base64,%b"' % base64.b64encode(_read(path)) in page:
                yield f"figures/{path.name}"
                if path.name.startswith("figure-"):  # the paper's come in two formats
                    yield f"figures/{path.stem}.pdf"
                beside = (f"figures/{path.stem}.{suffix}" for suffix in ("pdf", "csv"))
                yield from (name for name in beside if f'href="{name}"'.encode() in page)


def _read(path: Path, size: int = -1) -> bytes:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.read(size)
    return b""


def _has_keys(path: Path, *keys: str) -> bool:
    with contextlib.suppress(msgspec.MsgspecError):
        return msgspec.json.decode(_read(path), type=dict).keys() >= set(keys)
    return False


def _beginning_so(folder: Path, beginnings: dict[str, bytes]) -> Iterator[str]:
    for name, beginning in beginnings.items():
        if (folder / name).is_file() and re.match(beginning, _read(folder / name, 2000)):
            yield name


def _named_by_scenario(folder: Path) -> Iterator[str]:
    text = _read(folder / "scenario.toml").decode(errors="replace")
    for path in folder.glob("inputs/*/*"):
        name = path.relative_to(folder).as_posix()
        if f'"{name}"' in text or f'"{name}:' in text:
            yield name
    if recorded := re.search(r"record_nodes = \[(.*?)\]", text, re.DOTALL):
        for node in re.findall(r'"([\w-]+)"', recorded[1]):
            yield from (f"iq/{node}.sigmf-{part}" for part in ("data", "meta"))
