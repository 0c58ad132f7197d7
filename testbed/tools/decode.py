"""Decode the packets in a recording or a pipe."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, NamedTuple

from testbed.core.errors import refuse_unless, suggest
from testbed.core.progress import current
from testbed.core.text import squash
from testbed.iq.names import format_of
from testbed.iq.opening import Stated, open_recording
from testbed.iq.reading import Recorded
from testbed.records.pcap import PcapFile
from testbed.scenario.spelling.convert import tidy_value
from testbed.scenario.spelling.overrides import override
from testbed.tools.decoders import DECODERS
from testbed.tools.decoders.decoder import Decoder
from testbed.tools.decoders.keys import RecordingKeys


class Decoding(NamedTuple):
    """All that `decode` found in a recording."""

    columns: tuple[str, ...]
    rows: list[Any]
    """A named tuple for each packet. It is empty if they went to `show`."""
    notes: list[str]


def decode(
    recording: str | os.PathLike[str],
    settings: Mapping[str, Any] | None = None,
    *,
    format: str | None = None,
    rate: float | str | None = None,
    frequency: float | str | None = None,
    pcap: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    show: Callable[[Sequence[Any]], object] | None = None,
) -> Decoding:
    """As `airbandit.decode`, which describes the arguments.

    `show` is called with the columns' names, and then with each row as soon as it is known. The
    rows are then not kept.
    """
    path, tap = Path(recording), None if pcap is None else Path(pcap)
    refuse_unless(
        not path.is_dir(), f"{path} is a folder. Name a recording: a run keeps its own under iq/."
    )
    _check_pcap(tap, path, overwrite)
    given: dict[str, Any] = {}
    override(given, settings or {})
    given = tidy_value(given, RecordingKeys, "")
    rows: list[Any] = []
    notes: list[str] = []

    def note(text: str) -> None:
        if text not in notes:
            notes.append(text)
            current.get().note(text)

    with ExitStack() as files:
        recorded = files.enter_context(open_recording(path, Stated(format, rate, frequency), note))
        decoder = _decoder_for(recorded, given)(recorded, given, note)
        refuse_unless(decoder.taps or not tap, "--pcap: is for LoRa, which this is not. Remove it.")
        tapped = tap and files.enter_context(closing(PcapFile(tap)))
        if tapped and not recorded.is_dated:
            note("The recording has no date, so the times in the pcap file count from 1970.")
        if tapped and not any(each.frequency_hz for each in recorded.captures):
            note("The centre is not known, so the pcap file has no frequencies. Give --frequency.")
        if show:
            show(decoder.columns)
        for row, packet in decoder.packets():
            if tapped and packet:
                tapped.add(packet)
            (show or rows.append)(row)
    return Decoding(decoder.columns, rows, notes)


def _check_pcap(pcap: Path | None, recording: Path, overwrite: bool) -> None:
    if pcap is None:
        refuse_unless(not overwrite, "--overwrite: is for --pcap. Add that, or remove this.")
        return
    refuse_unless(
        overwrite or not os.path.lexists(pcap),
        f"--pcap: {pcap} exists. Name another file, or pass --overwrite.",
    )
    is_recording = pcap.exists() and recording.exists() and pcap.samefile(recording)
    refuse_unless(
        not (is_recording or format_of(pcap.name)),
        f"--pcap: {pcap} is a recording's name. End it in .pcap.",
    )
    refuse_unless(str(pcap) != "-", "--pcap: standard output holds the table. Name a .pcap file.")


def _decoder_for(recorded: Recorded, given: Mapping[str, Any]) -> type[Decoder]:
    if name := given.get("radio", {}).get("phy"):
        known = squash(name) in DECODERS
        refuse_unless(known, f"radio.phy: {name!r} is not known. {suggest(name, DECODERS)}")
        return DECODERS[squash(name)]
    return next(each for each in DECODERS.values() if each.claims(recorded, given))
