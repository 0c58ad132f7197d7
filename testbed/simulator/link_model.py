"""Whether a burst is decoded, from its level and all that it meets.

Powers are multiples of the noise in one spacing. A disturbance's load is the signal power at which
it alone would cost half the frames. Loads add up, and the largest says which curve to follow.
"""

import math

import numpy as np

from radio.acks import as_carried
from radio.attempt import TOUCH_MS, Attempt, overlap_ms, power_share
from radio.sensitivity import hazard
from radio.streams import Role, stream
from testbed.scenario import choices
from testbed.scenario.experiment import Experiment
from testbed.simulator.fades import Fades

_FACTORS = 13
_NOISE = 1
"""Its place among a spreading factor's curves, which are by the rival's."""
_MOST_STRETCHES = 512
_NOBODY = -1


class Curves:
    """A layer's `Sensitivity` at each spreading factor, as flat arrays."""

    def __init__(self, experiment: Experiment) -> None:
        scenario, milliseconds = experiment.scenario, experiment.band.milliseconds
        curves, ends = np.ones((_FACTORS, _FACTORS, 3)), np.ones((_FACTORS, 4))
        factors = choices.listened_for(scenario) if scenario.radio.phy == "lora" else (0,)
        for factor in factors:
            own = experiment.phy.sensitivity(factor or None)
            curves[factor, list(own.rivals)] = list(own.rivals.values())
            curves[factor, _NOISE] = own.noise
            if not experiment.unslotted:
                curves[factor, factor] = own.in_step
            ticks = own.head_ticks, own.tail_ticks, own.measured_ticks
            ends[factor] = *map(milliseconds, ticks), power_share(-own.best_reading_db)
        half_db, self.below_db, self.above_db = curves.reshape(-1, 3).T.copy()
        self.half = 10 ** (half_db / 10)
        self.head_ms, self.tail_ms, self.measured_ms, self.blur = ends.T.copy()
        self.highest = max(factors)

    def hazard(self, curve: int, over_load: float) -> float:
        margin_db = 10 * math.log10(over_load + 1e-30)
        return hazard(
            margin_db, self.below_db[curve], self.above_db[curve], curve % _FACTORS != _NOISE
        )


class LinkModel:
    """Holds one slot's bursts, filed by channel and by stretch of time. No burst outlasts a
    stretch, so each meets only those of three."""

    def __init__(self, experiment: Experiment, repetition: int) -> None:
        radio, groups = experiment.scenario.radio, experiment.groups
        self.rng = stream(experiment.scenario.seed, repetition, Role.RECEPTION)
        self.curves = Curves(experiment)
        self.fades = Fades(groups, self.rng)
        self.full = np.array([power_share(radio.snr_db - g.path_loss_db) for g in groups])
        self.primary = power_share(radio.snr_db + radio.primary_db)
        self.hearing = np.array([power_share(-g.primary_loss_db) for g in groups])
        self.slot_ms = experiment.band.milliseconds(experiment.slot.ticks)
        self.ack_ms = experiment.band.milliseconds(experiment.slot.ack_ticks)

        longest_ms = experiment.band.milliseconds(experiment.longest_burst_ticks)
        self.stretch_ms = max(longest_ms, self.slot_ms / _MOST_STRETCHES)
        self.stretches = 3 + int(self.slot_ms / self.stretch_ms) * experiment.unslotted
        self.first = np.full(experiment.channels * self.stretches, _NOBODY)
        self.following, self.cell, self.factor = np.zeros((3, len(groups)), dtype=np.int64)
        self.start_ms, self.burst_ms, self.level, self.unfaded = np.zeros((4, len(groups)))
        self.crowded = False
        """Whether the burst that was last judged met another that arrived."""

    def add(self, attempt: Attempt, arrived: bool) -> None:
        """File an attempt that has a packet, even if it held back or faded away."""
        number = attempt.device
        cell = attempt.channel * self.stretches + 1 + int(attempt.start_ms / self.stretch_ms)
        self.cell[number], self.following[number] = cell, self.first[cell]
        self.first[cell] = number
        self.factor[number] = attempt.spreading_factor
        self.start_ms[number], self.burst_ms[number] = attempt.start_ms, attempt.burst_ms
        self.level[number] = 0.0
        if arrived:
            self.unfaded[number] = level = self.full[number] * power_share(attempt.power_db)
            start_ms = attempt.slot * self.slot_ms + attempt.start_ms
            self.level[number] = level * self.fades.look(number, start_ms, attempt.burst_ms)

    def remove(self, number: int) -> None:
        self.first[self.cell[number]] = _NOBODY

    def judge(self, attempt: Attempt) -> float:
        """Mark it if it collided, and return the probability that it is decoded."""
        number, curves, factor = attempt.device, self.curves, attempt.spreading_factor
        exposed_at = attempt.start_ms + curves.head_ms[factor]
        exposed_ms = attempt.burst_ms - curves.head_ms[factor] - curves.tail_ms[factor]
        noise_curve = worst_curve = factor * _FACTORS + _NOISE
        load = worst = self.noise(attempt.free, 1.0) * curves.half[noise_curve]
        worst_share, self.crowded = 1.0, False
        for cell in range(self.cell[number] - 1, self.cell[number] + 2):
            other = self.first[cell]
            while other != _NOBODY:
                start, length = self.start_ms[other], self.burst_ms[other]
                shared_ms = overlap_ms(attempt.start_ms, attempt.burst_ms, start, length)
                if other != number and shared_ms > TOUCH_MS:
                    attempt.collided = True
                    self.crowded |= bool(self.level[other] > 0.0)
                    share = overlap_ms(exposed_at, exposed_ms, start, length) / exposed_ms
                    if share > 0.0:
                        curve = factor * _FACTORS + self.factor[other]
                        own = self.level[other] * curves.half[curve]
                        load += share * own
                        if own > worst:
                            worst, worst_share, worst_curve = own, share, curve
                other = self.following[other]
        if self.level[number] == 0.0:
            return 0.0
        rest = 1.0 - worst_share
        total = worst_share * self.hazard(number, worst_curve, load + rest * worst)
        if rest > 0.0:
            total += rest * self.hazard(number, noise_curve, max(load - worst_share * worst, 1e-9))
        return math.exp(-total * exposed_ms / curves.measured_ms[factor])

    def hazard(self, number: int, curve: int, load: float) -> float:
        """The mean over the burst's fade."""
        ratio, looks = self.unfaded[number] / load, self.fades.looks[number]
        if looks == 0:
            return self.curves.hazard(curve, ratio)
        total = 0.0
        for i in range(looks):
            total += self.curves.hazard(curve, ratio * self.fades.kept(number, i))
        return float(total / looks)

    def noise(self, free: bool, hearing: float) -> float:
        """A primary user is more of it."""
        return 1.0 if free else 1.0 + self.primary * hearing

    def reading_db(self, attempt: Attempt) -> float:
        """The gateway's estimate of the SNR, as an ACK would carry it."""
        blurred = self.noise(attempt.free, 1.0) / self.level[attempt.device]
        return as_carried(-10 * math.log10(blurred + self.curves.blur[attempt.spreading_factor]))

    def answer_chance(self, attempt: Attempt) -> float:
        """For an ACK on the air, which comes back at full power through the same fade."""
        number, curves = attempt.device, self.curves
        factor = curves.highest
        curve = factor * _FACTORS + _NOISE
        load = self.noise(attempt.free, self.hearing[number]) * curves.half[curve]
        exposed_ms = self.ack_ms - curves.head_ms[factor] - curves.tail_ms[factor]
        total = self.hazard(number, curve, load * power_share(attempt.power_db))
        return math.exp(-total * exposed_ms / curves.measured_ms[factor])

    def happens(self, chance: float) -> bool:
        return chance >= 1.0 or self.rng.random() < chance
