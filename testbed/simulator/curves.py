"""How likely a stretch of a burst is to be spoilt, by all that disturbs it at once.

Powers are multiples of the noise in one spacing. A disturbance's load is the signal power at which
it alone would cost half the frames. Its size is the square root of its load.

A frame can be lost in two ways, and their hazards add up. It is lost to the rival, the strongest
sender of its own spreading factor. Or it is lost to the noise, which includes the senders of other
spreading factors. Each way is helped by all else that is on the air, as far as `Mixing` says.
"""

import math

from radio.attempt import power_share
from radio.sensitivity import HARMLESS_Z, Curve, Sensitivity, hazard


class Disturbance:
    """One measured curve, in the form that compiled code can use."""

    def __init__(self, curve: Curve, steepness: float) -> None:
        self.load = power_share(curve.half_db)
        """For each unit of the disturbance's power."""
        self.below_db, self.above_db = float(curve.below_db), float(curve.above_db)
        self.steepness = steepness
        self.harmless = power_share(HARMLESS_Z * curve.above_db)
        """A signal that is so many times the load loses nothing."""

    def hazard(self, over_load: float, widening: float) -> float:
        if over_load > self.harmless and widening <= 1.0:
            return 0.0
        margin_db = 10 * math.log10(over_load + 1e-30) / widening
        return hazard(margin_db, self.below_db, self.above_db, self.steepness)


class Curves:
    """What bursts of one spreading factor put up with, and what disturbs the present stretch.

    For each stretch, call `begin`, then `add` for each other sender, then `hazard`.
    """

    def __init__(self, known: Sensitivity, factor: int, in_step: bool, tick_ms: float) -> None:
        self.factor = factor
        self.mixing = known.mixing_in_step if in_step else known.mixing
        self.noise = Disturbance(known.noise, 0.0)
        rivals = {**known.rivals, factor: known.in_step} if in_step else known.rivals
        self.senders = [
            Disturbance(rivals.get(other, known.noise), self.mixing.steepness)
            for other in range(max(rivals) + 1)
        ]
        """By the other sender's spreading factor."""
        self.head_ms, self.tail_ms = known.head_ticks * tick_ms, known.tail_ticks * tick_ms
        self.measured_ms = known.measured_ticks * tick_ms
        self.blur = power_share(-known.best_reading_db)
        self.begin(1.0)

    def begin(self, noise_power: float) -> None:
        self.rival = self.like_sizes = self.like_loads = 0.0
        self.noise_loads = self.loudest_load = noise_power * self.noise.load
        self.loudest = self.factor
        """The other spreading factor that outweighs the noise most; if none does, our own."""

    def add(self, factor: int, power: float) -> None:
        load = power * self.senders[factor].load
        if factor == self.factor:
            size = math.sqrt(load)
            self.rival = max(self.rival, size)
            self.like_sizes += size
            self.like_loads += load
        else:
            self.noise_loads += load
            if load > self.loudest_load:
                self.loudest, self.loudest_load = factor, load

    def hazard(self, power: float) -> float:
        """For a signal of this power, over a stretch as long as `measured_ms`."""
        mixing, rival, noise_load, total = self.mixing, self.rival, self.noise_loads, 0.0
        if rival > 0.0:
            noise = math.sqrt(noise_load)
            others = math.sqrt(max(self.like_loads - rival**2, 0.0))
            others += mixing.others_in_phase * (self.like_sizes - rival - others)
            both = noise * rival * rival / (rival + mixing.others_dull_noise * others)
            load = mixing.rival_weight * rival**2 + mixing.others_help_rival * others**2
            load += mixing.noise_helps_rival * both + mixing.noise_adds_to_rival * noise_load
            widening = mixing.least_widening + mixing.others_widen * others / rival
            widening += mixing.noise_widens * noise / (rival + noise)
            total = self.senders[self.factor].hazard(power / load, widening)
            noise_load += (
                mixing.rival_helps_noise * both + mixing.others_help_noise * rival * others
            )
        loudest = self.noise if self.loudest == self.factor else self.senders[self.loudest]
        return total + loudest.hazard(power / noise_load, 1.0)
