"""Flat fading as a sum of rays, each with its own Doppler shift, as on loopback."""

import math
from collections.abc import Sequence

import numpy as np

from testbed.scenario.model import Group

_SCATTERED = 16
_RAYS = _SCATTERED + 1
_LOOKS_PER_CYCLE = 24
_MOST_LOOKS = 32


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
        self.rates = (
            2 * np.pi * np.cos(2 * np.pi * turns) * self.cycles_per_ms[:count, None]
        ).ravel()
        self.phases = 2 * np.pi * rng.random(count * _RAYS)
        self.looks = np.ones(len(groups), dtype=np.int64)
        self.gains = np.ones(count * _MOST_LOOKS)

    def look(self, device: int, start_ms: float, burst_ms: float) -> float:
        """Keep the power gain at even steps through a burst, and return its mean."""
        if self.cycles_per_ms[device] == 0.0:
            return 1.0
        cycles = self.cycles_per_ms[device] * burst_ms
        looks = self.looks[device] = min(math.ceil(cycles * _LOOKS_PER_CYCLE), _MOST_LOOKS)
        total = 0.0
        for i in range(looks):
            gain = self.gain(device, start_ms + burst_ms * (i + 0.5) / looks)
            self.gains[device * _MOST_LOOKS + i] = gain
            total += gain
        return total / looks

    def kept(self, device: int, step: int) -> float:
        if self.cycles_per_ms[device] == 0.0:
            return 1.0
        return float(self.gains[device * _MOST_LOOKS + step])

    def gain(self, device: int, time_ms: float) -> float:
        real = imaginary = 0.0
        for ray in range(_RAYS):
            angle = self.rates[device * _RAYS + ray] * time_ms + self.phases[device * _RAYS + ray]
            size = self.scattered[device] if ray < _SCATTERED else self.direct[device]
            real += size * math.cos(angle)
            imaginary += size * math.sin(angle)
        return real * real + imaginary * imaginary
