"""Add up the signals of the nodes that share a radio, with room to spare below clipping."""

from collections.abc import Mapping, Sequence

import numpy as np

from radio.arrays import Samples, as_samples
from radio.plan import AMPLITUDE, CLEAN_PEAK, Window
from testbed.nodes.paths import Path, amplitude, primary_gain
from testbed.scenario.experiment import Experiment
from testbed.scenario.names import GATEWAY, PRIMARY, device_name
from testbed.transport.messages import Signal

_FADE_PEAK = 2.0
"""A Rayleigh path passes this 2% of the time, and seldom while all else is at a peak."""
_RAMP_TICKS = 4


def burst_scale(experiment: Experiment, nodes: Sequence[str]) -> float:
    """A burst's amplitude on the radio of these nodes, as a share of what it has on its own."""
    bursts = sum(
        amplitude(-group.path_loss_db) * (1 if group.fading == "none" else _FADE_PEAK)
        for device, group in enumerate(experiment.groups)
        if device_name(device) in nodes
    )
    answers = experiment.cell.most_acks if GATEWAY in nodes else 0
    primary = CLEAN_PEAK * primary_gain(experiment) if PRIMARY in nodes else 0.0
    return min(CLEAN_PEAK / (AMPLITUDE * max(bursts, answers) + primary), 1.0)


class Mixer:
    """Adds the signals of the nodes on a shared radio into one burst."""

    def __init__(self, experiment: Experiment, nodes: Sequence[str]) -> None:
        self._cell = experiment.cell
        devices = {device_name(d): d for d in range(len(experiment.groups))}
        self._paths = {name: Path(experiment, d) for name, d in devices.items() if name in nodes}
        self._primary_gain = primary_gain(experiment)
        self.scale = burst_scale(experiment, nodes)
        ramp = np.linspace(0, np.pi / 2, _RAMP_TICKS * self._cell.band.bins, dtype=np.float32)
        self._ramp = np.sin(ramp) ** 2

    def begin(self, in_run: bool) -> None:
        for path in self._paths.values():
            path.in_run = in_run

    def mix(
        self, slot: int, span: Window, primary: Samples | None, bursts: Mapping[str, Signal]
    ) -> Samples:
        """The radio's burst for this part of the slot. `primary` is the whole slot's."""
        timing, bins = self._cell.timing, self._cell.band.bins
        first = span.start * bins
        if primary is None:
            total = np.zeros(span.ticks * bins, dtype=np.complex64)
        else:
            total = primary[first : span.end * bins] * np.float32(self._primary_gain)
            total[: len(self._ramp)] *= self._ramp  # a sudden edge would splash over the band
            total[-len(self._ramp) :] *= self._ramp[::-1]
        for name, signal in bursts.items():
            start, burst = signal.start * bins, as_samples(signal.samples)
            if name == GATEWAY:
                burst = burst * np.float32(self._cell.most_acks)
            else:
                start += self._paths[name].delay
                burst = self._paths[name].carry(burst, slot * timing.ticks * bins + start)
            total[start - first : start - first + len(burst)] += burst
        total *= np.float32(self.scale)
        return total
