"""Decode the LoRa packets in a recording, whoever made it and whoever sent them."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple

from msgspec import convert
from msgspec.structs import replace

from radio.lora.coding import Header
from radio.lora.framing import unpack
from radio.lora.sniffer import Overheard, Sniffer
from radio.lora.stranger import Loss
from radio.lora.timing import CODING_RATES, Lora
from testbed.core.errors import InputError, refuse_unless
from testbed.iq.band_plan import band_of
from testbed.iq.contents import Note
from testbed.iq.reading import Recorded, Stretch
from testbed.iq.values import spoken
from testbed.records.pcap import Tapped
from testbed.scenario.layers import lora
from testbed.scenario.model import LoraKeys
from testbed.scenario.spelling.convert import tidy_value
from testbed.tools.decoders.decoder import Decoder
from testbed.tools.decoders.keys import RecordedLora
from testbed.tools.decoders.lora_channels import FoundChannels, ListedChannels

_OWN_FIELD = "airbandit:lora"
_BANDWIDTHS_HZ = [500e3 / divisor for divisor in (64, 48, 32, 24, 16, 12, 8, 4, 2, 1)]
"""An SX127x's. Data sheets round them."""
_MOST_PER_CHIP = 2000
_MOST_TOLD = 10
"""Of the packets that are lost for one cause. The rest are only counted."""

_WEAK = "It is too weak, or it met another"
_CAUSES = {
    Loss.CUT_SHORT: ("cut short", "The recording, or its capture, ends before the packet does"),
    Loss.FIRST_BLOCK: ("a damaged start", f"{_WEAK}, or lora.bandwidth_hz or the rate is wrong"),
    Loss.NO_HEADER: (
        "no header",
        "If that is implicit, set lora.implicit_length, lora.coding_rate and lora.implicit_crc",
    ),
    Loss.HAS_HEADER: ("an explicit header", "Remove lora.implicit_length to decode it"),
    Loss.LOW_RATE: ("another low-data-rate setting", "Remove lora.low_data_rate to decode it"),
    Loss.CRC: ("a wrong CRC", _WEAK),
    Loss.PARITY: ("errors and no CRC", _WEAK),
}
_IF_IMPLICIT = ", or lora.implicit_length, lora.coding_rate or lora.implicit_crc is wrong"
_IF_LISTED = (
    ". Or its carrier is too far from the channel's centre, and then this frequency is wrong too: "
    "leave channels.centres_hz out to search for it"
)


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
    frequency_hz: int
    """Of its carrier; from the recording's centre, if that is not known."""


class LoraDecoder(Decoder):
    """Decodes LoRa on the channels that are given, or on our band plan's, or wherever it is."""

    columns = DecodedPacket._fields
    taps = True

    @staticmethod
    def claims(recorded: Recorded, given: Mapping[str, Any]) -> bool:
        has_plan = recorded.is_ours or _gives_plan(given)
        return "lora" in given or _OWN_FIELD in recorded.fields or not has_plan

    def __init__(self, recorded: Recorded, given: Mapping[str, Any], note: Note) -> None:
        super().__init__(recorded, given, note)
        refuse_unless(
            not _gives_plan(given),
            "channels.count, radio.spacing_hz: these give our own band plan, for GFSK. For LoRa, "
            "set channels.centres_hz.",
        )
        self._set = given.get("lora", {})
        own = tidy_value(recorded.fields.get(_OWN_FIELD, {}), LoraKeys, _OWN_FIELD)
        table = convert(own | self._set, RecordedLora)
        self._phy = phy = _settings(table)
        refuse_unless(
            table.implicit_length or "implicit_crc" not in self._set,
            "lora.implicit_crc: needs lora.implicit_length. Set that, or remove this.",
        )
        self._implicit = None
        if table.implicit_length:
            self._implicit = Header(table.implicit_length, phy.rate, table.implicit_crc, True)
        refuse_unless(
            0.9999 * phy.bandwidth_hz <= recorded.rate_hz <= _MOST_PER_CHIP * phy.bandwidth_hz,
            f"its sample rate of {recorded.rate_hz:,.10g} is not 1 to {_MOST_PER_CHIP} times the "
            f"bandwidth of {phy.bandwidth_hz:,.0f} Hz. Correct it, or set lora.bandwidth_hz.",
        )
        self._channels = self._where()
        self._lost: Counter[Loss] = Counter()

    def _where(self) -> ListedChannels | FoundChannels:
        recorded, centres_hz = self._recorded, self._keys.channels.centres_hz
        if centres_hz:
            refuse_unless(
                len(set(centres_hz)) == len(centres_hz),
                "channels.centres_hz: has a frequency twice. Give each channel once.",
            )
        elif recorded.is_ours:
            band, hz = band_of(recorded), recorded.captures[0].frequency_hz or 0
            centres_hz = tuple(hz + band.offset(k) * band.spacing_hz for k in range(band.channels))
        else:
            return FoundChannels(recorded, self._phy.bandwidth_hz, self._note)
        return ListedChannels(recorded, self._phy.bandwidth_hz, centres_hz)

    def packets(self) -> Iterator[tuple[DecodedPacket, Tapped]]:
        seen, others = 0, Counter[str]()
        for stretch in self._recorded.stretches():
            for heard in self._listen(stretch):
                seen += 1
                if self._is_unwanted(heard):
                    others[f"0x{heard.sync_word:02x}"] += 1
                elif isinstance(heard.outcome, Loss):
                    self._tell_of(heard, heard.outcome, stretch)
                else:
                    yield self._packet(heard, heard.outcome, stretch)
        self._channels.conclude()
        for loss, count in self._lost.items():
            if count > _MOST_TOLD:
                self._note(f"Packets left out in all ({_CAUSES[loss][0]}): {count:,}.")
        if others:
            self._note(
                f"Packets left out for another sync word or coding rate than is set: "
                f"{others.total():,}. Their sync words are {', '.join(list(others)[:8])}."
            )
        if not seen:
            limits = [f"lora.{key}" for key in self._set if key == "spreading_factors"]
            limits += ["channels.centres_hz"] if self._keys.channels.centres_hz else []
            if limits:
                self._note(f"The search was limited by {' and '.join(limits)}. Try without that.")
            self._note(
                f"No LoRa packet was found at {self._phy.bandwidth_hz / 1e3:.4g} kHz. Try --set "
                "with another lora.bandwidth_hz, such as 250e3. Check the recording's format and "
                "rate too. For our GFSK, set radio.phy=gfsk."
            )

    def _listen(self, stretch: Stretch) -> Iterator[Overheard]:
        if offsets_hz := self._channels.offsets_hz(stretch.frequency_hz):
            rate_hz, eager = self._recorded.rate_hz, self._recorded.is_live
            sniffer = Sniffer(self._phy, rate_hz, offsets_hz, self._implicit, eager)
            for block in stretch.blocks:
                yield from sniffer.feed(block)
            yield from sniffer.finish()

    def _is_unwanted(self, heard: Overheard) -> bool:
        if heard.outcome == Loss.FIRST_BLOCK:  # too damaged to tell
            return False
        rate = heard.header.rate if heard.header else self._phy.rate
        return ("sync_word" in self._set and heard.sync_word != self._phy.sync_word) or (
            "coding_rate" in self._set and rate != self._phy.rate
        )

    def _tell_of(self, heard: Overheard, loss: Loss, stretch: Stretch) -> None:
        self._lost[loss] += 1
        if self._lost[loss] <= _MOST_TOLD:
            what, why = _CAUSES[loss]
            if self._implicit and why == _WEAK:
                why += _IF_IMPLICIT
            if self._keys.channels.centres_hz and why.startswith(_WEAK):
                why += _IF_LISTED
            carrier_hz = round(stretch.frequency_hz + heard.carrier_hz, -3) + 0.0
            self._note(
                f"The SF{heard.spreading_factor} packet at {stretch.time_s + heard.start_s:.3f} s "
                f"and {spoken(carrier_hz)} is left out ({what}). {why}."
            )

    def _packet(
        self, heard: Overheard, payload: bytes, stretch: Stretch
    ) -> tuple[DecodedPacket, Tapped]:
        assert heard.header
        tuned_hz, time_s = stretch.frequency_hz, stretch.time_s + heard.start_s
        channel, centre_hz = self._channels.place(heard, tuned_hz)
        frame = unpack(payload) if self._recorded.is_ours else None
        row = DecodedPacket(
            "" if stretch.slot is None else stretch.slot,
            frame.device if frame else "",
            channel,
            frame.sequence if frame else "",
            round(tuned_hz + heard.carrier_hz - centre_hz),
            (frame.payload if frame else payload).hex(),
            round(time_s, 6) + 0.0,
            heard.spreading_factor,
            CODING_RATES[heard.header.rate - 1],
            f"0x{heard.sync_word:02x}",
            "ok" if heard.header.has_crc else "none",
            int(heard.inverted),
            round(heard.snr_db, 1) + 0.0,
            round(tuned_hz + heard.carrier_hz),
        )
        return row, Tapped(
            self._recorded.unix_time(time_s, stretch),
            centre_hz if tuned_hz else 0,
            self._phy.bandwidth_hz,
            heard.spreading_factor,
            heard.snr_db,
            heard.sync_word,
            payload,
        )


def _gives_plan(given: Mapping[str, Any]) -> bool:
    return "count" in given.get("channels", {}) or "spacing_hz" in given.get("radio", {})


def _settings(table: RecordedLora) -> Lora:
    """A recording may have narrower bandwidths than a scenario."""
    for bandwidth_hz in _BANDWIDTHS_HZ:
        if math.isclose(table.bandwidth_hz, bandwidth_hz, rel_tol=0.005):
            phy = lora.settings(replace(table, bandwidth_hz=Lora().bandwidth_hz))
            return replace(phy, bandwidth_hz=bandwidth_hz)
    known = ", ".join(f"{hz / 1e3:.3g}e3" for hz in _BANDWIDTHS_HZ)
    raise InputError(
        f"lora.bandwidth_hz: {table.bandwidth_hz:g} is not known. Give one of {known}."
    )
