"""Measure one USRP whose transmitter is cabled to its own receiver."""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flowgraphs.meter import PowerMeter
from flowgraphs.usrp.frontend import Frontend
from radio.air import Fault, RadioError, Tuning
from radio.arrays import Samples, power_db, tone
from radio.detector import CALIBRATION_WINDOWS, threshold_factor
from radio.plan import AMPLITUDE, CLEAN_PEAK, OCCUPIED_HALF_WIDTH, Band, sensing_ticks
from radio.survey import FalseAlarms, Lateness, RadioSurvey

_PROBE_TICKS = 2000
_RAMP_TICKS = 8
_PROBE_LEAD_S = 0.06
_TONE_SPACINGS, _SEARCH_SPACINGS = 0.2, 0.18
"""The tone's place, and how far off it is sought. A radio may have a spur at the very centre."""
_DETECTION = 25.0
"""Over the noise in one bin. Noise alone passes that once in 10¹⁰ bins."""
_BACK_OFF_DB = 10
_LEADS_MS = (1, 2, 3, 5, 7, 10, 15, 20, 30, 50)
_BURSTS, _BATCH = 100, 25
_BURST_TICKS = 40
_REPORT_PATIENCE_S = 0.3
_RATES = (0.1, 0.01, 0.001)
_NOISE_WINDOWS, _MOST_NOISE_S = 8000, 5.0


class _Tone(NamedTuple):
    """The strongest tone near the one that was sent."""

    dbfs: float
    """If it is not heard, the weakest that would be."""
    heard: bool
    error_hz: float
    peak: float


def _vertex(before: float, peak: float, after: float) -> float:
    """Where the parabola through three neighbours peaks, from the middle one."""
    return 0.5 * (before - after) / (before - 2 * peak + after)


class Surveyor:
    """Takes a radio's measurements, one at a time, and writes them into a `RadioSurvey`.

    It sends within the scenario's channels, at its transmit gain, and no stronger than a burst.
    """

    def __init__(
        self, tuning: Tuning, band: Band, sensing_samples: int, most_delay: int, survey: RadioSurvey
    ) -> None:
        self._band, self._survey = band, survey
        self._sensing_samples, self._most_delay = sensing_samples, most_delay
        self._window = sensing_ticks(sensing_samples) * band.bins
        self._count = _PROBE_TICKS * band.bins
        kept = max(2 * CALIBRATION_WINDOWS * self._window, 4 * self._count, round(band.rate_hz))
        self._frontend = Frontend(tuning._replace(loop_delay_samples=0), band, kept)
        self._capture = self._frontend.capture
        self._meter = PowerMeter(band, sensing_samples)

    def close(self) -> None:
        self._frontend.close()
        self._meter.close()

    def _samples_in(self, seconds: float) -> int:
        return round(seconds * self._band.rate_hz)

    def _use_gain(self, gain_db: float) -> None:
        self._frontend.set_rx_gain(gain_db)
        self._survey.rx_gain_db = gain_db
        self._survey.noise_dbfs = round(power_db(self._frontend.listen(self._count)), 1)

    def measure_noise(self) -> None:
        radio = self._survey.radio = self._frontend.inspect(every_gain=True)
        self._use_gain(radio.enough_gain_db)

    def _echo(self, signal: Samples) -> Samples:
        """Send it, and return what is received from its timestamp on."""
        ramp = np.sin(np.linspace(0, np.pi / 2, _RAMP_TICKS * self._band.bins)) ** 2
        burst = signal * np.float32(AMPLITUDE)
        burst[: len(ramp)] *= ramp
        burst[-len(ramp) :] *= ramp[::-1]
        for attempt in range(1, 5):
            first = self._capture.head + self._samples_in(attempt * _PROBE_LEAD_S)
            receipt = self._frontend.submit(first, burst)
            with contextlib.suppress(Fault):
                heard = self._capture.read(first, len(burst) + self._most_delay + 1)
                self._await(receipt.settled.is_set)
                if receipt.settled.is_set() and not receipt.fault:
                    return heard
        raise RadioError("its radio loses every burst, however early. Unload the host.")

    def _await(self, is_done: Callable[[], bool]) -> None:
        deadline = self._capture.head + self._samples_in(_REPORT_PATIENCE_S)
        while not is_done() and self._capture.head < deadline:
            self._capture.wait_for(self._capture.head + self._samples_in(0.005))

    def _tone(self) -> _Tone:
        band, cycles = self._band, _TONE_SPACINGS / self._band.bins
        heard = self._echo(tone(self._count, cycles))
        steady = heard[self._most_delay : self._count]  # whatever the delay
        size = 8 * len(steady)
        spectrum = np.fft.fft(steady * tone(len(steady), -cycles), size)
        reach = round(size * _SEARCH_SPACINGS / band.bins)
        powers = np.abs(np.roll(spectrum, reach)[: 2 * reach + 1] / len(steady)) ** 2
        best = 1 + int(np.argmax(powers[1:-1]))
        least = max(_DETECTION * float(np.median(powers)) / math.log(2), 1e-20)
        peak = float(np.abs(heard.view(np.float32)).max())
        if powers[best] < least:
            return _Tone(10 * math.log10(least), False, 0.0, peak)
        place = best - reach + _vertex(*powers[best - 1 : best + 2].tolist())
        return _Tone(10 * math.log10(powers[best]), True, place / size * band.rate_hz, peak)

    def measure_tone(self) -> None:
        survey = self._survey
        while (found := self._tone()).peak > CLEAN_PEAK and survey.rx_gain_db:
            self._use_gain(max(survey.rx_gain_db - _BACK_OFF_DB, 0))
        survey.clips = found.peak > CLEAN_PEAK
        if found.heard:
            survey.tone_dbfs = round(found.dbfs, 1)
            survey.frequency_error_hz = round(found.error_hz, 1)

    def measure_delay(self) -> None:
        """By a sweep over all the channels, whose echo matches it at only one delay."""
        band, error_hz = self._band, self._survey.frequency_error_hz
        if error_hz is None:
            return
        low = band.offset(0) - OCCUPIED_HALF_WIDTH
        high = band.offset(band.channels - 1) + OCCUPIED_HALF_WIDTH
        cycles = np.cumsum(np.linspace(low, high, self._count)) / band.bins
        sweep = np.exp(2j * np.pi * cycles).astype(np.complex64)
        heard = self._echo(sweep)
        heard *= tone(len(heard), -error_hz / band.rate_hz)
        match = np.abs(np.fft.ifft(np.fft.fft(heard) * np.fft.fft(sweep, len(heard)).conj()))
        best = int(np.argmax(match[: self._most_delay + 1]))
        before, peak, after = match[[best - 1, best, best + 1]].tolist()
        if peak >= max(match.max() / 2, math.sqrt(_DETECTION) * np.median(match)):
            shift = _vertex(before, peak, after) if before <= peak > after else 0.0
            self._survey.loop_delay_samples = round(best + shift, 1)

    def measure_lateness(self) -> None:
        """Do as a device does, with ever more time, until two leads in a row lose no burst."""
        self._frontend.expect_late_bursts()
        rows = self._survey.lateness
        for lead_ms in _LEADS_MS:
            late = sum(self._late(lead_ms) for _ in range(_BURSTS // _BATCH))
            rows.append(Lateness(lead_ms, late, _BURSTS))
            if len(rows) > 1 and not (late or rows[-2].late):
                return

    def _late(self, lead_ms: float) -> int:
        """Of a batch of silent bursts, each of which follows a sensing window."""
        silence = np.zeros(_BURST_TICKS * self._band.bins, dtype=np.complex64)
        receipts, free_from = [], 0
        for number in range(_BATCH):
            # Windows end at every phase of the radio's packets.
            end = max(self._capture.head, free_from) + self._samples_in(0.004 * number / _BATCH) + 1
            with contextlib.suppress(Fault):
                self._meter.measure(self._capture.read(end - self._window, self._window), 0)
            first = end + self._samples_in(lead_ms / 1e3)
            receipts.append(self._frontend.submit(first, silence))
            free_from = first + 2 * len(silence)
        self._capture.wait_for(free_from)
        self._await(receipts[-1].settled.is_set)
        return sum(bool(each.fault) or not each.settled.is_set() for each in receipts)

    def measure_false_alarms(self) -> None:
        band, samples, count = self._band, self._sensing_samples, CALIBRATION_WINDOWS * self._window
        wanted = math.ceil(_NOISE_WINDOWS / CALIBRATION_WINDOWS / band.channels)
        blocks = []
        for _ in range(max(min(wanted, self._samples_in(_MOST_NOISE_S) // count), 1)):
            noise, measure = self._frontend.listen(count), self._meter.measure_each
            blocks.append([measure(noise, k, CALIBRATION_WINDOWS) for k in range(band.channels)])
        powers = np.hstack(blocks)
        means = powers.mean(axis=1, keepdims=True)
        for rate in _RATES:
            factor = threshold_factor(rate, samples, powers.shape[1] * samples)
            alarms = int(np.sum(powers > factor * means))
            self._survey.false_alarms.append(FalseAlarms(rate, alarms, powers.size))

    def measure_leakage(self) -> None:
        """The cable must be off."""
        assert self._survey.tone_dbfs is not None
        found = self._tone()
        self._survey.leakage_db = round(found.dbfs - self._survey.tone_dbfs, 1)
        self._survey.leakage_heard = found.heard
