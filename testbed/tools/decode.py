"""Decode a recording offline, with the gateway's receiver."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from msgspec import Meta, Struct, convert, field

from flowgraphs.locate import diagnose
from radio.arrays import Samples
from radio.frame import MAX_PAYLOAD_BYTES, Reception
from radio.phys import DEFAULT_PHY
from radio.plan import GUARD_TICKS, Band
from testbed.core.errors import RunError, blaming, refuse_unless
from testbed.records.iq import Recorded, read_recording
from testbed.records.pcap import to_pcap
from testbed.scenario.layers import lora
from testbed.scenario.model import MAX_CHANNELS, Hertz, LoraKeys
from testbed.scenario.spelling.convert import tidy_value
from testbed.scenario.spelling.overrides import override

_OVERLAP_TICKS = DEFAULT_PHY.burst_ticks(MAX_PAYLOAD_BYTES) + 4 * GUARD_TICKS
_STRIDE_TICKS = 4 * _OVERLAP_TICKS


class DecodedFrame(NamedTuple):
    """A row that `decode` prints for a GFSK frame."""

    slot: int | Literal[""]
    """Empty where the capture does not say."""
    device: int
    channel: int
    sequence: int
    offset_hz: int
    payload: str
    """In hexadecimal."""


class Decoding(NamedTuple):
    """All that `decode` found in a recording: a table, notes, and for LoRa a pcap file."""

    columns: tuple[str, ...]
    rows: Sequence[Any]
    notes: list[str]
    pcap: bytes | None = None
    """None unless it is LoRa."""


class _Radio(Struct):
    """The keys of [radio] that `decode` accepts."""

    phy: Literal["gfsk", "lora"] | None = None
    spacing_hz: Hertz | None = None


class _Channels(Struct):
    """The keys of [channels] that `decode` accepts."""

    count: Annotated[int, Meta(ge=1, le=MAX_CHANNELS)] | None = None
    centres_hz: Annotated[tuple[float, ...], Meta(min_length=1, max_length=64)] | None = None


class _Keys(Struct):
    """The tables of a scenario that can describe a recording."""

    radio: _Radio = field(default_factory=_Radio)
    channels: _Channels = field(default_factory=_Channels)
    lora: LoraKeys = LoraKeys()


def decode(path: Path, settings: Mapping[str, Any] | None = None) -> Decoding:
    """A recording of ours describes itself. Any other holds LoRa, unless the settings say."""
    given: dict[str, Any] = {}
    override(given, settings or {})
    given = tidy_value(given, _Keys, "")
    keys, recorded = convert(given, _Keys), read_recording(path)
    if problem := diagnose():
        raise RunError(problem)
    with blaming(str(path)):
        recorded = recorded.with_plan(keys.channels.count, keys.radio.spacing_hz)
        has_lora = "lora" in given or recorded.lora or not recorded.is_ours
        if (keys.radio.phy or ("lora" if has_lora else "gfsk")) == "lora":
            own = tidy_value(recorded.lora or {}, LoraKeys, "airbandit:lora")
            return _lora(recorded, keys, own, given.get("lora", {}))
        refuse_unless(
            "lora" not in given and not keys.channels.centres_hz,
            "lora, channels.centres_hz: these are for LoRa. Remove them, or set radio.phy=lora.",
        )
        return Decoding(DecodedFrame._fields, list(_frames(recorded)), [])


def _lora(recorded: Recorded, keys: _Keys, own: dict[str, Any], given: dict[str, Any]) -> Decoding:
    from testbed.tools import decode_lora

    refuse_unless(
        keys.channels.count is None and keys.radio.spacing_hz is None,
        "channels.count, radio.spacing_hz: these give our own band plan, for GFSK. For LoRa, set "
        "channels.centres_hz.",
    )
    phy = lora.settings(convert(own | given, LoraKeys))
    notes: list[str] = []
    heard = decode_lora.hear(recorded, phy, keys.channels.centres_hz, notes)
    whole = [each for each in heard if each.packet.payload is not None]
    kept = [
        each
        for each in whole
        if "sync_word" not in given or each.packet.sync_word == phy.sync_word
        if "coding_rate" not in given or each.packet.header.rate == phy.rate
    ]
    if broken := len(heard) - len(whole):
        notes.append(f"Packets left out for a wrong CRC, or as they are cut short: {broken}.")
    if others := len(whole) - len(kept):
        notes.append(
            f"Packets left out for another sync word or coding rate than is set: {others}."
        )
    if not heard:
        notes.append(
            f"No LoRa packet was found at {phy.bandwidth_hz / 1e3:g} kHz. Try --set with "
            "lora.bandwidth_hz, or with channels.centres_hz; or radio.phy=gfsk for our GFSK."
        )
    return Decoding(
        decode_lora.DecodedPacket._fields,
        [decode_lora.row(each, phy, recorded.is_ours) for each in kept],
        list(dict.fromkeys(notes)),
        to_pcap(decode_lora.tapped(each, phy) for each in kept),
    )


def _frames(recorded: Recorded) -> Iterator[DecodedFrame]:
    band = recorded.band()
    for capture in recorded.captures:
        for heard in _receive(band, capture.samples):
            device, sequence, payload = heard.frame
            yield DecodedFrame(
                "" if capture.slot is None else capture.slot,
                device,
                heard.channel,
                sequence,
                round(heard.offset_hz),
                payload.hex(),
            )


def _receive(band: Band, samples: Samples) -> Iterator[Reception]:
    """A long capture goes through in pieces, which overlap so that one holds each frame whole."""
    from flowgraphs.modem import open_receiver

    total = len(samples) // band.bins
    if total < DEFAULT_PHY.burst_ticks(0):
        return
    ticks = min(total, _STRIDE_TICKS + _OVERLAP_TICKS)
    earlier: list[Reception] = []
    with closing(open_receiver(DEFAULT_PHY, band, ticks)) as receiver:
        for start in range(0, total - ticks + _STRIDE_TICKS, _STRIDE_TICKS):
            piece = samples[start * band.bins : (start + ticks) * band.bins]
            found = receiver.decode(np.pad(piece, (0, ticks * band.bins - len(piece))))
            for new in found:
                if not any(
                    (new.frame, new.channel) == (old.frame, old.channel)
                    and abs(new.start_ticks + _STRIDE_TICKS - old.start_ticks) < GUARD_TICKS
                    for old in earlier
                ):
                    yield new
            earlier = found
