"""Theory of the energy detector, which averages the power of n independent complex samples."""

CALIBRATION_WINDOWS = 64
"""The sensing windows over which noise is measured."""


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
