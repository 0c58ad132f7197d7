"""How long GFSK takes. A symbol is four ticks, so its rate is a quarter of the spacing."""

import math
from typing import ClassVar

from radio.gfsk import measured, mixing
from radio.gfsk.framing import frame_bits
from radio.phy import Phy
from radio.sensitivity import MEASURED_PAYLOAD_BYTES, Curve, Mixing, Sensitivity

TICKS_PER_SYMBOL = 4
PAD_SYMBOLS = 4
"""Before and after a frame: time for the amplitude to ramp and for filters to empty."""


def burst_symbols(payload_bytes: int) -> int:
    return frame_bits(payload_bytes) + 2 * PAD_SYMBOLS


class Gfsk(Phy, frozen=True):
    """Gaussian frequency-shift keying, which has no settings."""

    name: ClassVar[str] = "gfsk"
    title: ClassVar[str] = "GFSK"
    is_plain: ClassVar[bool] = True
    is_memoryless: ClassVar[bool] = True

    @property
    def usual_spacing_hz(self) -> float:
        return 50e3

    @property
    def pull_in(self) -> float:
        return 0.1

    def burst_ticks(self, payload_bytes: int, spreading_factor: int | None = None) -> int:
        return burst_symbols(payload_bytes) * TICKS_PER_SYMBOL

    def safe_snr_db(self, spreading_factor: int | None = None) -> float:
        return 12.0

    def sensitivity(self, spreading_factor: int | None = None) -> Sensitivity:
        head, tail = (symbols * TICKS_PER_SYMBOL for symbols in measured.SPARE_SYMBOLS)
        return Sensitivity(
            Curve(*measured.NOISE),
            {0: Curve(*measured.RIVAL)},
            Curve(*measured.IN_STEP),
            head,
            tail,
            self.burst_ticks(MEASURED_PAYLOAD_BYTES) - head - tail,
            math.inf,
            Mixing(*mixing.UNSLOTTED[0]),
            Mixing(*mixing.IN_STEP[0]),
        )
