"""The band plan and the slot's timing.

Time counts in ticks. A tick is one sample of one channel, 1 / spacing seconds, and `bins`
samples of the whole band.
"""

import math
from dataclasses import dataclass
from functools import cached_property

GUARD_TICKS = 20
"""Timing error that a burst or a sensing window tolerates, either way."""
SENSOR_TICKS_PER_SAMPLE = 2
SENSOR_SETTLING_TICKS = 24
"""The length of the sensor's filter, whose first outputs it discards."""
OCCUPIED_HALF_WIDTH = 0.38
"""Of the spacing: how far from a channel's centre its signals and receivers reach."""
USABLE_FRACTION = 0.8
"""Of the sample rate; outside it a USRP's filters roll off."""

AMPLITUDE = 0.5
"""Of a burst."""
CLEAN_PEAK = 0.7
"""A USRP distorts from about there, and clips at 1."""


def primary_density(channels: int) -> float:
    """A primary user's power per spacing, so low that all of them together stay clean.

    Gaussian noise passes four times its RMS value in one sample of ten million.
    """
    return (CLEAN_PEAK / 4) ** 2 / channels


def sensing_ticks(samples: int) -> int:
    return samples * SENSOR_TICKS_PER_SAMPLE + SENSOR_SETTLING_TICKS


def least_bins(channels: int) -> int:
    edge = channels // 2 + OCCUPIED_HALF_WIDTH
    return max(4, 2 * math.ceil(edge / USABLE_FRACTION))


@dataclass(frozen=True)
class Band:
    """The band plan: `channels` neighbours in the middle of `bins` equal slices of the baseband."""

    channels: int
    bins: int
    spacing_hz: float

    @property
    def rate_hz(self) -> float:
        return self.bins * self.spacing_hz

    @property
    def oscillator_hz(self) -> float:
        """How far above the centre a real radio's oscillator lies: outside all that is sampled."""
        return self.rate_hz

    def offset(self, channel: int) -> int:
        """The channel's distance from the centre frequency, in spacings."""
        return channel - self.channels // 2

    def bin(self, channel: int) -> int:
        return self.offset(channel) % self.bins

    def ticks(self, milliseconds: float) -> int:
        return round(milliseconds * self.spacing_hz / 1e3)

    def milliseconds(self, ticks: float) -> float:
        return 1e3 * ticks / self.spacing_hz


@dataclass(frozen=True)
class Window:
    """A stretch of a slot, in ticks."""

    start: int
    ticks: int

    @property
    def end(self) -> int:
        return self.start + self.ticks


@dataclass(frozen=True)
class Slot:
    """The timing of a slot. Its parts are a guard, sensing, a turnaround, the burst between two
    guards, the time for the ACK, and the beacon.

    With ACKs on the air, a second turnaround and their burst follow the devices'.
    """

    ticks: int
    sensing_samples: int
    """The independent samples that the energy detector averages."""
    turnaround_ticks: int
    burst_ticks: int
    """Of the longest burst in use or, with unslotted access, the span in which all bursts lie."""
    beacon_ticks: int
    ack_ticks: int = 0
    """Of the gateway's answer, if that is on the air."""
    ack_entries: int = 0
    """How many devices one answer can name."""
    lead_ticks: int | None = None
    """Before the bursts, in place of sensing and the turnaround."""

    @cached_property
    def sensing(self) -> Window:
        return Window(GUARD_TICKS, sensing_ticks(self.sensing_samples))

    @cached_property
    def burst_start(self) -> int:
        return self.lead_ticks or self.sensing.end + self.turnaround_ticks

    @cached_property
    def uplink(self) -> Window:
        """What the gateway listens to."""
        return Window(self.burst_start - GUARD_TICKS, self.burst_ticks + 2 * GUARD_TICKS)

    @cached_property
    def ack_start(self) -> int:
        return self.uplink.end + self.turnaround_ticks

    @cached_property
    def downlink(self) -> Window | None:
        """Where a device listens for its ACK, if that is on the air."""
        ticks = self.ack_ticks + 2 * GUARD_TICKS
        return Window(self.ack_start - GUARD_TICKS, ticks) if self.ack_ticks else None

    @cached_property
    def air_ticks(self) -> int:
        """From the slot's start until all but the beacon fall silent."""
        return (self.downlink or self.uplink).end + GUARD_TICKS

    @cached_property
    def beacon(self) -> Window:
        """Where followers look for the beacon, which begins one guard time in."""
        return Window(self.air_ticks + GUARD_TICKS, self.beacon_ticks + 2 * GUARD_TICKS)

    @cached_property
    def quiet(self) -> Window:
        """The beacon's window, as far as the slot holds it. With no beacon, all are silent."""
        start = self.beacon.start
        return Window(start, max(min(self.beacon.ticks, self.ticks - GUARD_TICKS - start), 0))

    @cached_property
    def declarations_due(self) -> int:
        """Under `full` feedback, when the gateway stops waiting for the devices' word."""
        return (self.air_ticks + self.ticks) // 2
