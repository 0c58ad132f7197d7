"""Whether a burst is decoded, from its level and all that it meets.

Powers are multiples of the noise in one spacing.
"""

import math

import numpy as np

from radio.acks import ack_payload_bytes, as_carried
from radio.attempt import COLLISION, NOISE, PRIMARY_USER, TOUCH_MS, Attempt, power_share
from radio.streams import Role, stream
from testbed.scenario import choices
from testbed.scenario.experiment import Experiment
from testbed.simulator.curves import Curves
from testbed.simulator.fades import Fades

_MOST_BINS = 512
_NOBODY = -1
_HOPELESS = 40.0
"""A hazard that leaves no chance worth working out."""
_DETECTED = 0.5
"""A preamble is taken to be found down to this share of the power at which half the frames are."""


def _curves(experiment: Experiment) -> list[Curves]:
    """By spreading factor. The highest that the gateway listens for also fills the gaps."""
    factors, tick_ms = choices.listened_for(experiment.scenario), experiment.band.milliseconds(1)
    curves = {
        f: Curves(experiment.phy.sensitivity(f or None), f, not experiment.unslotted, tick_ms)
        for f in factors
    }
    return [curves.get(factor, curves[max(factors)]) for factor in range(max(factors) + 1)]


class LinkModel:
    """Holds one slot's bursts, and draws the fate of each.

    `add` them all, then call `meet` and `decodes` for each, and last `remove` them. Bursts are
    filed by channel and by bin of time. None outlasts a bin, so each meets only those of three.
    """

    def __init__(self, experiment: Experiment, repetition: int, attempts: list[Attempt]) -> None:
        """`attempts` has each device's record, which is used again in every slot."""
        self.attempts = attempts
        radio, groups = experiment.scenario.radio, experiment.groups
        milliseconds, slot = experiment.band.milliseconds, experiment.slot
        self.rng = stream(experiment.scenario.seed, repetition, Role.RECEPTION)
        self.curves = _curves(experiment)
        self.fades = Fades(groups, self.rng)
        self.full = np.array([power_share(radio.snr_db - g.path_loss_db) for g in groups])
        self.primary = power_share(radio.snr_db + radio.primary_db)
        self.hearing = np.array([power_share(-g.primary_loss_db) for g in groups])
        self.unslotted = experiment.unslotted
        self.slot_ms = milliseconds(slot.ticks)
        self.ack_ms = [
            milliseconds(experiment.phy.burst_ticks(ack_payload_bytes(named)))
            for named in range(slot.ack_entries + 1 if slot.downlink else 1)
        ]
        """The length of an ACK on the air, by how many devices it names."""

        self.bin_ms = max(milliseconds(experiment.longest_burst_ticks), self.slot_ms / _MOST_BINS)
        self.bins = 3 + int(self.slot_ms / self.bin_ms) if self.unslotted else 3
        self.first = np.full(experiment.channels * self.bins, _NOBODY)
        self.following, self.bin = np.zeros((2, len(groups)), dtype=np.int64)
        self.start_ms, self.level, self.unfaded = np.zeros((3, len(groups)))
        self.claimed = np.zeros(len(groups))
        """The chance that each burst had, once it is judged; or 1, if it was decoded."""
        self.others = np.zeros(len(groups), dtype=np.int64)
        self.met = 0
        """How many bursts that arrived `meet` found, and put in `others`."""
        self.until_ms = self.luck = 0.0

    def add(self, attempt: Attempt, arrived: bool) -> None:
        """File an attempt that has a packet, even if it held back or faded away."""
        number = attempt.device
        place = attempt.channel * self.bins + 1 + int(attempt.start_ms / self.bin_ms)
        self.bin[number], self.following[number] = place, self.first[place]
        self.first[place] = number
        self.start_ms[number] = attempt.start_ms
        self.level[number] = self.claimed[number] = 0.0
        if arrived:
            self.unfaded[number] = level = self.full[number] * power_share(attempt.power_db)
            start_ms = attempt.slot * self.slot_ms + attempt.start_ms
            self.level[number] = level * self.fades.look(number, start_ms, attempt.burst_ms)

    def remove(self, number: int) -> None:
        self.first[self.bin[number]] = _NOBODY

    def meet(self, attempt: Attempt) -> None:
        """Find the bursts that overlap the attempt's, and mark it if it collided."""
        number, self.met = attempt.device, 0
        for place in range(self.bin[number] - 1, self.bin[number] + 2):
            other = self.first[place]
            while other != _NOBODY:
                if attempt.meets(self.attempts[other]):
                    attempt.collided = True
                    if self.level[other] > 0.0:
                        self.others[self.met] = other
                        self.met += 1
                other = self.following[other]

    def decodes(self, attempt: Attempt) -> bool:
        """A receiver follows only one of the like bursts that start in step. So an attempt gets
        its chance out of what those before it left unclaimed."""
        chance, unclaimed = self.chance(attempt, attempt.free), 1.0
        if not self.unslotted:
            for i in range(self.met):
                if self.attempts[self.others[i]].spreading_factor == attempt.spreading_factor:
                    unclaimed -= self.claimed[self.others[i]]
        decoded = self.happens(chance / unclaimed if unclaimed > 0.0 else 0.0)
        self.claimed[attempt.device] = 1.0 if decoded else chance
        return decoded

    def cause(self, attempt: Attempt) -> int:
        """Why the burst just judged was lost: the first of noise, a primary user and the other
        bursts without which, on the same draw, it would have got through."""
        met, self.met = self.met, 0
        if (attempt.free and met == 0) or self.luck >= self.chance(attempt, True):
            return NOISE
        if not attempt.free and (met == 0 or self.luck >= self.chance(attempt, False)):
            return PRIMARY_USER
        return COLLISION

    def is_detected(self, attempt: Attempt) -> bool:
        needed = self.curves[attempt.spreading_factor].noise.load * self.noise(attempt.free, 1.0)
        return bool(self.level[attempt.device] >= _DETECTED * needed)

    def chance(self, attempt: Attempt, free: bool) -> float:
        """Cut the burst wherever another begins or ends or a fade moves on, and add the hazards."""
        number, curves = attempt.device, self.curves[attempt.spreading_factor]
        if self.level[number] == 0.0:
            return 0.0
        now_ms, total = attempt.start_ms + curves.head_ms, 0.0
        last_ms = attempt.start_ms + attempt.burst_ms - curves.tail_ms
        while now_ms < last_ms - 2 * TOUCH_MS and total < _HOPELESS:
            self.until_ms = last_ms
            curves.begin(self.noise(free, 1.0))
            for i in range(self.met):
                other = self.attempts[self.others[i]]
                power = self.power_at(now_ms, other)
                if power > 0.0:
                    curves.add(other.spreading_factor, power)
            hazard = curves.hazard(self.power_at(now_ms, attempt))
            total += hazard * (self.until_ms - now_ms) / curves.measured_ms
            now_ms = self.until_ms
        return math.exp(-total) if total else 1.0

    def power_at(self, now_ms: float, burst: Attempt) -> float:
        """A burst's power just after an instant. `until_ms` is cut short to where that changes."""
        number, start_ms, length_ms = burst.device, burst.start_ms, burst.burst_ms
        looks = self.fades.looks[number]
        if looks == 1:  # the usual case, with no division
            is_early, is_over = (
                now_ms + TOUCH_MS < start_ms,
                now_ms + TOUCH_MS >= start_ms + length_ms,
            )
            change_ms = start_ms if is_early else math.inf if is_over else start_ms + length_ms
            self.until_ms = min(self.until_ms, change_ms)
            return 0.0 if is_early | is_over else float(self.level[number])
        look = math.floor((now_ms + TOUCH_MS - start_ms) / length_ms * looks)
        if look >= looks:
            return 0.0
        self.until_ms = min(self.until_ms, start_ms + max(look + 1, 0) * length_ms / looks)
        return float(self.unfaded[number] * self.fades.kept(number, look)) if look >= 0 else 0.0

    def noise(self, free: bool, hearing: float) -> float:
        """A primary user is more of it."""
        return 1.0 if free else 1.0 + self.primary * hearing

    def reading_db(self, attempt: Attempt) -> float:
        """The gateway's estimate of the SNR, as an ACK would carry it."""
        blurred = self.noise(attempt.free, 1.0) / self.level[attempt.device]
        return as_carried(-10 * math.log10(blurred + self.curves[attempt.spreading_factor].blur))

    def hears_ack(self, attempt: Attempt, named: int) -> bool:
        """For an ACK on the air, which comes back at full power through the same fade."""
        number, curves = attempt.device, self.curves[-1]
        curves.begin(self.noise(attempt.free, self.hearing[number]))
        total, looks = 0.0, self.fades.looks[number]
        for look in range(looks):
            total += curves.hazard(self.full[number] * self.fades.kept(number, look)) / looks
        exposed_ms = self.ack_ms[named] - curves.head_ms - curves.tail_ms
        return self.happens(math.exp(-total * exposed_ms / curves.measured_ms))

    def happens(self, chance: float) -> bool:
        self.luck = 0.0 if chance >= 1.0 else self.rng.random()
        return self.luck < chance
