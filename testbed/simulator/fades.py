"""Flat fading as a sum of rays, each with its own Doppler shift, as on loopback."""

import math
from collections.abc import Sequence

import numpy as np

from testbed.scenario.model import Group

_SCATTERED = 16
_RAYS = _SCATTERED + 1
_LOOKS_PER_CYCLE = 24
_MOST_LOOKS = 32


def phasor(turns: float) -> tuple[float, float]:
    """The cosine and the sine of so many turns, to 1e-12. Compiled, it beats the library's.

    Taylor's series give them for a quarter of the angle, which is then doubled twice.
    """
    x = (turns - math.floor(turns + 0.5)) * (math.pi / 2)
    q = x * x
    high = 1 / 362880 + q * (-1 / 39916800 + q * (1 / 6227020800))
    sin = x * (1 + q * (-1 / 6 + q * (1 / 120 + q * (-1 / 5040 + q * high))))
    high = 1 / 40320 + q * (-1 / 3628800 + q * (1 / 479001600))
    cos = 1 + q * (-1 / 2 + q * (1 / 24 + q * (-1 / 720 + q * high)))
    cos, sin = cos * cos - sin * sin, 2 * cos * sin
    return cos * cos - sin * sin, 2 * cos * sin


class Fades:
    """The power gain of each device's path to the gateway, over time."""

    def __init__(self, groups: Sequence[Group], rng: np.random.Generator) -> None:
        """`groups` has each device's."""
        doppler_hz = np.array([0.0 if g.fading == "none" else g.doppler_hz for g in groups])
        self.cycles_per_ms = doppler_hz / 1e3
        rician_k = np.array([g.rician_k if g.fading == "rician" else 0.0 for g in groups])
        self.direct = np.sqrt(rician_k / (rician_k + 1))
        self.scattered = np.sqrt(1 / (rician_k + 1) / _SCATTERED)
        count = len(groups) if self.cycles_per_ms.any() else 1
        turns = (np.arange(_RAYS) + rng.random((count, _RAYS))) / _SCATTERED
        turns[:, _SCATTERED] = rng.random(count)
        self.rates = (np.cos(2 * np.pi * turns) * self.cycles_per_ms[:count, None]).ravel()
        self.phases = rng.random(count * _RAYS)
        """Those two are in turns."""
        self.looks = np.ones(len(groups), dtype=np.int64)
        self.gains = np.ones(count * _MOST_LOOKS)
        self.reals, self.imaginaries = np.zeros((2, _MOST_LOOKS))

    def look(self, device: int, start_ms: float, burst_ms: float) -> float:
        """Keep the power gain at even steps through a burst, and return its mean."""
        if self.cycles_per_ms[device] == 0.0:
            return 1.0
        cycles = self.cycles_per_ms[device] * burst_ms
        looks = self.looks[device] = min(math.ceil(cycles * _LOOKS_PER_CYCLE), _MOST_LOOKS)
        if looks == 1:
            self.gains[device * _MOST_LOOKS] = gain = self.gain(device, start_ms + burst_ms / 2)
            return gain
        self.add_rays(device, start_ms + burst_ms / looks / 2, burst_ms / looks, looks)
        total = 0.0
        for i in range(looks):
            gain = self.reals[i] ** 2 + self.imaginaries[i] ** 2
            self.gains[device * _MOST_LOOKS + i] = gain
            total += gain
        return total / looks

    def kept(self, device: int, step: int) -> float:
        if self.cycles_per_ms[device] == 0.0:
            return 1.0
        return float(self.gains[device * _MOST_LOOKS + step])

    def gain(self, device: int, time_ms: float) -> float:
        real = imaginary = 0.0
        for ray in range(device * _RAYS, device * _RAYS + _SCATTERED):
            cos, sin = phasor(self.rates[ray] * time_ms + self.phases[ray])
            real, imaginary = real + cos, imaginary + sin
        ray = device * _RAYS + _SCATTERED
        cos, sin = phasor(self.rates[ray] * time_ms + self.phases[ray])
        real = real * self.scattered[device] + cos * self.direct[device]
        imaginary = imaginary * self.scattered[device] + sin * self.direct[device]
        return float(real * real + imaginary * imaginary)

    def add_rays(self, device: int, first_ms: float, step_ms: float, looks: int) -> None:
        """Turning each ray on from step to step takes no further sines."""
        for i in range(looks):
            self.reals[i] = self.imaginaries[i] = 0.0
        for ray in range(_RAYS):
            rate = self.rates[device * _RAYS + ray]
            size = self.scattered[device] if ray < _SCATTERED else self.direct[device]
            cos, sin = phasor(rate * first_ms + self.phases[device * _RAYS + ray])
            step_cos, step_sin = phasor(rate * step_ms)
            for i in range(looks):
                self.reals[i] += size * cos
                self.imaginaries[i] += size * sin
                cos, sin = cos * step_cos - sin * step_sin, sin * step_cos + cos * step_sin
