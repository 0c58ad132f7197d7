"""Theory of the energy detector, which averages the power of n independent complex samples."""

from functools import cache

import numpy as np

from radio.arrays import Floats

CALIBRATION_WINDOWS = 64
"""The sensing windows over which noise is measured."""

LEAKAGE = 1e-3
"""A listener for bursts adds this share of the strongest channel's power to its threshold. A LoRa
burst spills a third as much into its neighbours."""

_LEVELS = 2048


def threshold_factor(false_alarm: float, samples: int, calibration_samples: int) -> float:
    """The threshold as a multiple of the measured noise power.

    Under noise alone the ratio of the two averages follows an F law, so the false-alarm rate
    holds although the noise was itself estimated.
    """
    from scipy.special import betaincinv  # slow to import, and nodes are handed the result

    share = float(betaincinv(calibration_samples, samples, false_alarm))
    return (1 - share) / share * calibration_samples / samples


def busy_probability(false_alarm: float, samples: int, snr: float) -> float:
    """That a calibrated sensor reads busy, for a Gaussian signal of `snr` times the noise."""
    from scipy.special import fdtrc

    calibration = CALIBRATION_WINDOWS * samples
    factor = threshold_factor(false_alarm, samples, calibration)
    return float(fdtrc(2 * samples, 2 * calibration, factor / (1 + snr)))


def level_for_rate(busy_rate: float, samples: int) -> float:
    """The mean power, as a share of the threshold, at which a sensor reads busy so often."""
    from scipy.special import gammainccinv

    return samples / float(gammainccinv(samples, busy_rate))


def detection_probability(factor: float, samples: int, snr: float) -> float:
    """For a Gaussian signal of `snr` times the noise's density, the noise being known."""
    from scipy.special import gammaincc

    return float(gammaincc(samples, samples * factor / (1 + snr)))


@cache
def burst_misses(false_alarm: float, samples: int) -> tuple[float, Floats]:
    """The chance that a window misses a burst of constant power, given that noise alone would.

    Return a step of SNR, and the chance at each multiple of it. Beyond those it is 0.
    """
    from scipy.special import chndtr

    factor = threshold_factor(false_alarm, samples, CALIBRATION_WINDOWS * samples)
    step = 8 * (factor + 1) / _LEVELS
    misses = chndtr(2 * samples * factor, 2 * samples, 2 * samples * step * np.arange(_LEVELS))
    return step, np.minimum(misses / misses[0], 1.0)
