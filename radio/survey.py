"""What one radio shows of itself, when its transmitter is cabled to its receiver."""

import math
from typing import NamedTuple

from msgspec import Struct, field

from radio.facts import RadioFacts


class Lateness(NamedTuple):
    """How many bursts were late, of those that were due so long after a sensing window."""

    lead_ms: float
    late: int
    sent: int


class FalseAlarms(NamedTuple):
    """How many windows of noise passed the threshold that theory gives for a rate."""

    rate: float
    alarms: int
    windows: int


class RadioSurvey(Struct, kw_only=True):
    """The figures of a radio's check. It is filled in step by step, so a failure loses none."""

    radio: RadioFacts | None = None
    rx_gain_db: float | None = None
    """At which the rest was measured. The transmit gain is the scenario's."""
    noise_dbfs: float | None = None
    """In the whole sampled band."""
    tone_dbfs: float | None = None
    """Of a tone as strong as a burst; None if it was not heard."""
    clips: bool = False
    frequency_error_hz: float | None = None
    """Of the transmitter, as the receiver sees it. An error of their common crystal cancels."""
    loop_delay_samples: float | None = None
    lateness: list[Lateness] = field(default_factory=list)
    false_alarms: list[FalseAlarms] = field(default_factory=list)
    leakage_db: float | None = None
    """The tone with the cable off, over the tone with it on."""
    leakage_heard: bool = False
    """If not, the figure is the most that the noise could hide."""

    def snr_db(self, bins: int) -> float | None:
        """Of a burst that is sent alone, if the sampled band is so many channels wide."""
        if self.tone_dbfs is None or self.noise_dbfs is None:
            return None
        return self.tone_dbfs - self.noise_dbfs + 10 * math.log10(bins)
