"""What becomes of a signal on its way, as the scenario describes it."""

import cmath
import math

import numpy as np

from radio.arrays import Samples, tone
from radio.plan import AMPLITUDE, GUARD_TICKS, primary_density
from radio.streams import Role, stream
from testbed.scenario.experiment import Experiment

_CRYSTAL_SPACINGS = 0.02
"""A device's own frequency offset is within this: 1 kHz by default, 1.2 ppm at 868 MHz."""
_TIMING_TICKS = GUARD_TICKS / 4


def amplitude(decibels: float) -> float:
    return float(10 ** (decibels / 20))


def primary_gain(experiment: Experiment) -> float:
    """What puts each primary user `radio.primary_db` over a burst."""
    wanted = AMPLITUDE * amplitude(experiment.scenario.radio.primary_db)
    return float(wanted / primary_density(experiment.channels) ** 0.5)


class Path:
    """The loss, offsets and fading between one device and the gateway."""

    def __init__(self, experiment: Experiment, device: int) -> None:
        group, band = experiment.groups[device], experiment.band
        self._rng = stream(experiment.scenario.seed, 0, Role.PROPAGATION, device)
        offset, delay = self._rng.uniform(-1, 1, 2) * (_CRYSTAL_SPACINGS, _TIMING_TICKS)
        if group.frequency_offset_hz is not None:
            offset = group.frequency_offset_hz / band.spacing_hz
        if group.timing_offset_us is not None:
            delay = group.timing_offset_us * 1e-6 * band.spacing_hz
        self.delay: int = round(delay * band.bins)
        count = experiment.burst_ticks(group) * band.bins
        self.gain = amplitude(-group.path_loss_db)
        self._carrier = tone(count, offset / band.bins) * self.gain
        back = experiment.slot.ack_ticks * band.bins
        self._return_carrier = tone(back, -offset / band.bins) * self.gain
        self._band = band
        self._outages = experiment.outages(0, device) if group.link_success else None
        self.in_run = False
        """Outages wait for the run: a link check should find only what the user can mend."""
        self._fader = None
        if group.fading != "none":
            from flowgraphs.fading import Fader

            rician_k = group.rician_k if group.fading == "rician" else 0.0
            self._fader = Fader(band, group.doppler_hz, rician_k, int(self._rng.integers(1, 2**31)))

    def carry(self, burst: Samples, first_sample: int) -> Samples:
        arrived: Samples = burst * self._carrier[: len(burst)]
        arrived *= np.complex64(cmath.exp(2j * math.pi * self._rng.random()))
        if self._fader:
            arrived *= self._fader.gains(first_sample, len(burst))
        if self._outages and self.in_run and not self._outages.spare(self._channel_of(burst)):
            arrived[:] = 0
        return arrived

    def as_sent(self, burst: Samples) -> Samples:
        """The burst with its crystal's error, and nothing of the way to the gateway."""
        return burst * (self._carrier[: len(burst)] / np.float32(self.gain))

    def close(self) -> None:
        if self._fader:
            self._fader.close()

    def _channel_of(self, burst: Samples) -> int:
        """From its mean frequency, as a path has only the samples."""
        cycles = np.angle(np.vdot(burst[:-1], burst[1:])) / (2 * np.pi)
        return round(float(cycles) * self._band.bins) - self._band.offset(0)

    def carry_back(self, burst: Samples, first_sample: int) -> Samples:
        """The gateway's answer meets the same loss and fades, and the crystal's error reversed."""
        arrived: Samples = burst * self._return_carrier
        if self._fader:
            arrived *= self._fader.gains(first_sample, len(burst))
        return arrived
