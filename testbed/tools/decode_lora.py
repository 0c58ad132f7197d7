"""Decode the LoRa packets in a recording, whoever made it and whoever sent them."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from flowgraphs.lora.recorded import select_channel, strongest_channel
from radio.lora.baseband import Baseband
from radio.lora.deframe import Packet, find_packets
from radio.lora.framing import unpack
from radio.lora.timing import CODING_RATES, Lora
from testbed.core.errors import refuse_unless
from testbed.records.iq import Captured, Recorded
from testbed.records.pcap import Tapped

_MOST_PER_CHIP = 2000


class DecodedPacket(NamedTuple):
    """A row that `decode` prints for a LoRa packet. Only our own packets fill every column."""

    slot: int | Literal[""]
    device: int | Literal[""]
    channel: int
    sequence: int | Literal[""]
    offset_hz: int
    payload: str
    time_s: float
    spreading_factor: int
    coding_rate: str
    sync_word: str
    crc: Literal["ok", "none"]
    inverted: int
    """1 if I and Q are swapped, as in LoRaWAN's downlinks."""
    snr_db: float


class FoundPacket(NamedTuple):
    """A LoRa packet, with the capture and the frequency at which it was found."""

    packet: Packet
    inverted: bool
    capture: Captured
    centre_hz: float
    """Of its channel, from the capture's own."""


def hear(
    recorded: Recorded, phy: Lora, centres_hz: Sequence[float] | None, notes: list[str]
) -> list[FoundPacket]:
    """Find the packets on these channels, else on our band plan's, else on the only one."""
    rate_hz = recorded.rate_hz
    refuse_unless(
        phy.bandwidth_hz <= rate_hz <= _MOST_PER_CHIP * phy.bandwidth_hz,
        f"core:sample_rate: {rate_hz:g} is not 1 to {_MOST_PER_CHIP} times the bandwidth of "
        f"{phy.bandwidth_hz:g} Hz. Correct it, or set lora.bandwidth_hz.",
    )
    heard = []
    for capture in recorded.captures:
        if centres_hz:
            offsets_hz = [centre_hz - capture.frequency_hz for centre_hz in centres_hz]
            refuse_unless(
                max(map(abs, offsets_hz)) <= (rate_hz - phy.bandwidth_hz) / 2,
                f"channels.centres_hz: a channel lies outside the {rate_hz:g} Hz recorded "
                f"around {capture.frequency_hz:.0f} Hz. Leave it out, or correct core:frequency.",
            )
        elif recorded.is_ours:
            band = recorded.band()
            offsets_hz = [band.offset(k) * band.spacing_hz for k in range(band.channels)]
        else:
            offsets_hz = [0.0]
        found = _in_capture(capture, rate_hz, offsets_hz, phy)
        if not (centres_hz or recorded.is_ours or any(x.packet.payload is not None for x in found)):
            offset_hz = strongest_channel(capture.samples, rate_hz, phy.bandwidth_hz)
            elsewhere = _in_capture(capture, rate_hz, [offset_hz], phy) if offset_hz else []
            if any(x.packet.payload is not None for x in elsewhere):
                found = elsewhere
                notes.append(
                    f"Nothing was decoded at the centre, so the channel is taken to be where the "
                    f"power is, {offset_hz / 1e3:+.0f} kHz from it. channels.centres_hz can say."
                )
        heard += found
    return heard


def _in_capture(
    capture: Captured, rate_hz: float, offsets_hz: Sequence[float], phy: Lora
) -> list[FoundPacket]:
    if len(capture.samples) / rate_hz < phy.packet_chips(0, 7) / 2 / phy.bandwidth_hz:
        return []
    channels = [select_channel(capture.samples, rate_hz, hz, phy.bandwidth_hz) for hz in offsets_hz]
    heard = [
        FoundPacket(packet, inverted, capture, offsets_hz[packet.channel])
        for inverted in (False, True)
        for packet in find_packets(
            (Baseband(np.conj(x) if inverted else x, per_chip) for x, per_chip in channels), phy
        )
    ]
    return sorted(heard, key=lambda each: each.packet.start)


def _time_s(heard: FoundPacket, phy: Lora) -> float:
    return heard.capture.time_s + heard.packet.start / phy.bandwidth_hz


def row(heard: FoundPacket, phy: Lora, is_ours: bool) -> DecodedPacket:
    packet, slot, payload = heard.packet, heard.capture.slot, heard.packet.payload or b""
    frame = unpack(payload) if is_ours else None
    return DecodedPacket(
        "" if slot is None else slot,
        frame.address if frame else "",
        packet.channel,
        frame.sequence if frame else "",
        round(-packet.offset_hz if heard.inverted else packet.offset_hz),
        (frame.payload if frame else payload).hex(),
        round(_time_s(heard, phy), 6),
        packet.spreading_factor,
        CODING_RATES[packet.header.rate - 1],
        f"0x{packet.sync_word:02x}",
        "ok" if packet.header.has_crc else "none",
        int(heard.inverted),
        round(packet.snr_db, 1),
    )


def tapped(heard: FoundPacket, phy: Lora) -> Tapped:
    packet, capture = heard.packet, heard.capture
    return Tapped(
        capture.epoch_s + _time_s(heard, phy),
        capture.frequency_hz and capture.frequency_hz + heard.centre_hz,
        phy.bandwidth_hz,
        packet.spreading_factor,
        packet.snr_db,
        packet.sync_word,
        packet.payload or b"",
    )
