"""Find packets in one channel's samples, with no help from the sender's clock."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from radio.arrays import Samples
from radio.lora.baseband import Baseband
from radio.lora.chirps import SYNC_SYMBOLS
from radio.lora.coding import HEADER_SYMBOLS, Header, read_header, read_payload
from radio.lora.framing import OVERHEAD_BYTES
from radio.lora.preambles import UPCHIRPS, locks, sightings, whole
from radio.lora.symbols import SymbolReader
from radio.lora.timing import Lora

_SAME_START_CHIPS = 8


class Packet(NamedTuple):
    """A packet that was found in a channel's samples."""

    payload: bytes | None
    """None if its header is sound, but its CRC is wrong or the samples end too soon."""
    header: Header
    spreading_factor: int
    sync_word: int
    channel: int
    start: float
    """In chips, if its preamble is as long as the settings say."""
    end: float
    offset_hz: float
    power: float
    snr_db: float
    """In the bandwidth. Other senders count as noise."""


def find_packets(channels: Iterable[Baseband], phy: Lora) -> list[Packet]:
    """Of any sync word and coding rate, and at each of the spreading factors."""
    searched = [(baseband, whole(baseband)) for baseband in channels]
    packets = [
        packet
        for spreading_factor in phy.spreading_factors  # outermost, so that FFTs keep their plans
        for channel, (baseband, chips) in enumerate(searched)
        for packet in _on_channel(baseband, chips, channel, spreading_factor, phy)
    ]
    # A radio's image of a strong packet, or its leakage, can be decoded on another channel.
    alike: dict[object, list[Packet]] = {}
    for packet in sorted(packets, key=lambda packet: -packet.power):
        stronger = alike.setdefault((packet.payload, packet.header, packet.spreading_factor), [])
        if all(abs(packet.start - other.start) > _SAME_START_CHIPS for other in stronger):
            stronger.append(packet)
    return sorted(itertools.chain(*alike.values()), key=lambda packet: packet.start)


def _on_channel(
    baseband: Baseband, chips: Samples, channel: int, spreading_factor: int, phy: Lora
) -> Iterator[Packet]:
    size, taken_until = 1 << spreading_factor, -math.inf
    shortest = Header(OVERHEAD_BYTES, 1, True).symbols(spreading_factor, False)
    for sighting in sightings(chips, size):
        if (sighting.window + 1 + shortest) * size > baseband.chips:
            break  # no frame would fit from here on
        if (sighting.window + UPCHIRPS) * size < taken_until:
            continue  # the same preamble again, or one in step with it
        for lock in locks(baseband, sighting, size):
            reader = SymbolReader(baseband, lock, size)
            if packet := _read(reader, baseband.chips, channel, spreading_factor, phy):
                yield packet
                if packet.payload is not None:
                    taken_until = reader.end(0) if packet.header.has_crc else taken_until
                    break


def _read(
    reader: SymbolReader, chips: int, channel: int, spreading_factor: int, phy: Lora
) -> Packet | None:
    header = read_header(reader.read(HEADER_SYMBOLS), spreading_factor)
    if header is None:
        return None
    size, usual = 1 << spreading_factor, phy.low_rate(spreading_factor)
    payload, count = None, HEADER_SYMBOLS
    # The header does not say whether the rate is low, and some senders go against the custom.
    for low_rate in [usual, not usual] if phy.low_data_rate is None else [usual]:
        needed = header.symbols(spreading_factor, low_rate)
        if payload is None and reader.end(needed - 0.5) <= chips:
            count = needed
            payload = read_payload(reader.read(count), header, spreading_factor, low_rate)
    signal, noise = reader.levels(count)
    return Packet(
        payload,
        header,
        spreading_factor,
        reader.sync_word(),
        channel,
        start=reader.lock.downchirps - (phy.preamble + SYNC_SYMBOLS) * size,
        end=reader.end(count),
        offset_hz=reader.lock.carrier * phy.bandwidth_hz / size,
        power=signal,
        snr_db=10 * math.log10(signal / noise),
    )
