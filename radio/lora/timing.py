"""LoRa's settings, and how long it takes."""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

from msgspec.structs import replace

from radio.lora import measured, mixing
from radio.lora.chirps import DOWNCHIRPS, SYNC_SYMBOLS
from radio.lora.coding import MAX_BYTES, Header
from radio.lora.framing import OVERHEAD_BYTES
from radio.phy import Phy
from radio.sensitivity import MEASURED_PAYLOAD_BYTES, Curve, Mixing, Sensitivity

SPREADING_FACTORS = 7, 8, 9, 10, 11, 12
BANDWIDTHS_HZ = 125e3, 250e3, 500e3
CODING_RATES = "4/5", "4/6", "4/7", "4/8"
LEAST_SPACING = 1.6
"""In bandwidths, as in LoRaWAN's band plans."""

_LONG_SYMBOL_S = 0.016
_QUICKEST_FADE = 0.1
"""Doppler cycles in a symbol; twice as many at the low data rate. More smear its tone."""
_IDEAL_SNR_DB = dict(zip(SPREADING_FACTORS, (-7.8, -10.5, -13.3, -16.1, -18.9, -21.8), strict=True))
"""In the bandwidth: where an ideal non-coherent receiver gets one symbol in 1,000 wrong."""


def _mixing(fits: Mapping[int, Sequence[float]], spreading_factor: int, in_step: bool) -> Mixing:
    """Take the fit at the nearest spreading factor below, and scale it.

    A sender's power leaks into all bins of a symbol, and each step up doubles their number. That
    leak is how a rival helps the noise. It is also how senders in step help the rival.
    """
    nearest = max(factor for factor in fits if factor <= spreading_factor)
    fit, leak = Mixing(*fits[nearest]), 2 ** ((nearest - spreading_factor) / 2)
    others = leak if in_step else 1.0
    return replace(
        fit,
        rival_helps_noise=fit.rival_helps_noise * leak,
        others_help_noise=fit.others_help_noise * leak**2,
        others_help_rival=fit.others_help_rival * others**2,
        others_widen=fit.others_widen * others,
    )


class Lora(Phy, frozen=True, kw_only=True):
    """LoRa's chirps. A burst with no spreading factor of its own takes the highest."""

    name: ClassVar[str] = "lora"
    title: ClassVar[str] = "LoRa"
    known_factors: ClassVar[tuple[int, ...]] = SPREADING_FACTORS
    most_payload_bytes: ClassVar[int] = MAX_BYTES - OVERHEAD_BYTES
    handling_share: ClassVar[float] = 0.4
    spills: ClassVar[bool] = True

    spacing_hz: float = 200e3
    bandwidth_hz: float = 125e3
    spreading_factors: tuple[int, ...] = (7,)
    """All that a receiver listens for."""
    coding_rate: str = "4/5"
    preamble: int = 8
    sync_word: int = 0x12
    low_data_rate: bool | None = None
    """None to use it for long symbols only."""

    @property
    def rate(self) -> int:
        return CODING_RATES.index(self.coding_rate) + 1

    @property
    def usual_spacing_hz(self) -> float:
        return LEAST_SPACING * self.bandwidth_hz

    @property
    def pull_in(self) -> float:
        return 0.16 * self.bandwidth_hz / self.spacing_hz

    @property
    def most_decoded(self) -> int:
        return max(len(self.spreading_factors), super().most_decoded)

    def sent_at(self, spreading_factor: int | None) -> int:
        return spreading_factor or max(self.spreading_factors)

    def low_rate(self, spreading_factor: int) -> bool:
        if self.low_data_rate is None:
            return (1 << spreading_factor) / self.bandwidth_hz > _LONG_SYMBOL_S
        return self.low_data_rate

    def packet_chips(self, length: int, spreading_factor: int, has_crc: bool = True) -> int:
        """For `length` bytes, of which our frame's address and sequence number take four."""
        header = Header(length, self.rate, has_crc)
        data = header.symbols(spreading_factor, self.low_rate(spreading_factor))
        return round((self.preamble + SYNC_SYMBOLS + DOWNCHIRPS + data) * (1 << spreading_factor))

    def burst_ticks(self, payload_bytes: int, spreading_factor: int | None = None) -> int:
        chips = self.packet_chips(OVERHEAD_BYTES + payload_bytes, self.sent_at(spreading_factor))
        return self._ticks(chips)

    def downlink_ticks(self, length: int, spreading_factor: int | None = None) -> int:
        """LoRaWAN's downlinks have no CRC."""
        return self._ticks(self.packet_chips(length, self.sent_at(spreading_factor), False))

    def search_ticks(self, spreading_factor: int | None = None) -> int:
        return self._ticks(self.preamble << self.sent_at(spreading_factor))

    def _ticks(self, chips: int) -> int:
        return math.ceil(chips * self.spacing_hz / self.bandwidth_hz)

    def safe_snr_db(self, spreading_factor: int | None = None) -> float:
        return _IDEAL_SNR_DB[self.sent_at(spreading_factor)] + self.bandwidth_db + 4

    def buried_db(self, spreading_factor: int | None = None) -> float:
        return self.safe_snr_db(spreading_factor) - 10

    def quickest_fade_hz(self, spreading_factor: int | None = None) -> float:
        factor = self.sent_at(spreading_factor)
        cycles = 2 * _QUICKEST_FADE if self.low_rate(factor) else _QUICKEST_FADE
        return cycles * self.bandwidth_hz / (1 << factor)

    def sensitivity(self, spreading_factor: int | None = None) -> Sensitivity:
        """Rates 4/7 and 4/8 correct errors, and the others do not. A longer preamble is spare."""
        factor, corrects = self.sent_at(spreading_factor), self.rate > 2
        noise = Curve(*(measured.CORRECTED_NOISE if corrects else measured.NOISE)[factor])
        like = Lora(coding_rate="4/8" if corrects else "4/5")
        size, (head, tail) = 1 << factor, measured.SPARE_SYMBOLS[factor]
        symbols = like.packet_chips(OVERHEAD_BYTES + MEASURED_PAYLOAD_BYTES, factor) / size
        symbol_ticks = size * self.spacing_hz / self.bandwidth_hz
        return Sensitivity(
            noise._replace(half_db=noise.half_db + self.bandwidth_db),
            {other: Curve(*curve) for other, curve in measured.RIVALS[factor].items()},
            Curve(*measured.IN_STEP[factor]),
            (head + self.preamble - like.preamble) * symbol_ticks,
            tail * symbol_ticks,
            (symbols - head - tail) * symbol_ticks,
            measured.BEST_READING_DB[factor] + self.bandwidth_db,
            _mixing(mixing.UNSLOTTED, factor, in_step=False),
            _mixing(mixing.IN_STEP, factor, in_step=True),
        )

    @property
    def bandwidth_db(self) -> float:
        return 10 * math.log10(self.bandwidth_hz / self.spacing_hz)
