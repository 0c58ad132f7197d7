"""Open one USRP, tune it once, and check that it did as it was told."""

import time
from typing import Any

from gnuradio import gr, uhd

from flowgraphs.pipeline import roomy
from flowgraphs.usrp.bursts import BurstSource, Reports
from flowgraphs.usrp.capture import SampleBuffer
from flowgraphs.usrp.opening import open_ends
from radio.air import RadioError, Tuning
from radio.plan import Band

_REFERENCE_SENSORS = {
    "external": ["ref_locked"],
    "gpsdo": ["ref_locked", "gps_locked"],
    "mimo": ["mimo_locked"],
}
_SENSOR_TRIES = 3
_LOCK_PATIENCE_S = 5.0
_PULSE_PATIENCE_S = 1.5
_GAIN_TOLERANCE_DB = 1.0
_FREQUENCY_TOLERANCE_HZ = 50.0


class Frontend:
    """One open and tuned USRP, with the flowgraph that streams to and from it."""

    def __init__(self, settings: Tuning, band: Band, capture_samples: int) -> None:
        self._settings = settings
        self._band = band
        try:
            self._source, self._sink, self._sensors, wake = open_ends(settings.args, band.rate_hz)
            if settings.clock_source:
                self._source.set_clock_source(settings.clock_source)
            if settings.time_source:
                self._source.set_time_source(settings.time_source)
            self._tune(self._source, "rx", settings.rx_antenna, settings.rx_gain_db)
            self._tune(self._sink, "tx", settings.tx_antenna, settings.tx_gain_db)
        except (RuntimeError, LookupError, ValueError) as error:
            raise RadioError(
                f"UHD cannot set up {settings.args!r}: {' '.join(str(error).split())}. Check the "
                "node's settings; `airbandit doctor --radios` lists the radios that are free."
            ) from None
        self._locks = self._lock_sensors()
        self._await_lock()

        self.capture = SampleBuffer(band.rate_hz, capture_samples)
        self.capture.set_output_multiple(wake)
        self.bursts: BurstSource = roomy(BurstSource())
        self._reports = Reports(self.bursts)
        self._graph = gr.top_block()
        self._graph.connect(roomy(self._source), self.capture)
        self._graph.connect(self.bursts, self._sink)
        self._graph.msg_connect(self._sink, "async_msgs", self._reports, "in")
        self._streaming = False

    def _tune(self, end: Any, side: str, antenna: str, gain_db: float) -> None:
        rate_hz, frequency_hz = self._band.rate_hz, self._settings.frequency_hz
        end.set_samp_rate(rate_hz)
        end.set_center_freq(uhd.tune_request(frequency_hz, self._band.oscillator_hz), 0)
        end.set_gain(gain_db, 0)
        if antenna not in end.get_antennas(0):
            raise RadioError(
                f"{side}_antenna {antenna!r} is none of {end.get_antennas(0)}. Pick one."
            )
        end.set_antenna(antenna, 0)
        if abs(end.get_samp_rate() / rate_hz - 1) > 1e-6:
            raise RadioError(
                f"its radio gave {end.get_samp_rate():,.1f} samples a second for {rate_hz:,.0f}. "
                f"Set {self._fitting_bins()}, so that the rate divides its master clock."
            )
        if abs(end.get_center_freq(0) - frequency_hz) > _FREQUENCY_TOLERANCE_HZ:
            raise RadioError(
                f"its radio tuned to {end.get_center_freq(0):,.0f} Hz for {frequency_hz:,.0f}. "
                "Set usrp.frequency_hz within its range."
            )
        if abs(end.get_gain(0) - gain_db) > _GAIN_TOLERANCE_DB:
            raise RadioError(
                f"its radio gave {end.get_gain(0):g} dB for {side}_gain_db = {gain_db:g}. Give "
                f"{end.get_gain_range(0).stop():g} at most."
            )

    def _fitting_bins(self) -> str:
        """An even divisor also keeps the band flat."""
        spacings = self._source.get_clock_rate(0) / self._band.spacing_hz
        fitting = (bins for bins in range(self._band.bins, 513, 2) if spacings / bins % 2 == 0)
        return next((f"radio.bins = {bins}" for bins in fitting), "another radio.spacing_hz")

    def gain_limits(self) -> tuple[float, float]:
        """The highest tx_gain_db and rx_gain_db."""
        return self._sink.get_gain_range(0).stop(), self._source.get_gain_range(0).stop()

    def _lock_sensors(self) -> list[tuple[str, str]]:
        present = self._source.get_mboard_sensor_names(0)
        wanted = _REFERENCE_SENSORS.get(self._settings.clock_source or "", [])
        return [("mboard", name) for name in wanted if name in present] + [
            (side, "lo_locked")
            for side, end in (("rx", self._source), ("tx", self._sink))
            if "lo_locked" in end.get_sensor_names(0)
        ]

    def unlocked(self) -> list[str]:
        """The sensors that report no lock. gr-uhd itself looks only once, and merely warns."""
        lost = []
        for part, name in self._locks:
            readings = (self._sensors.read(part, name) for _ in range(_SENSOR_TRIES))
            if not next((reading for reading in readings if reading is not None), False):
                lost.append(name)
        return lost

    def _await_lock(self) -> None:
        deadline = time.monotonic() + _LOCK_PATIENCE_S
        while lost := self.unlocked():
            if time.monotonic() > deadline:
                raise RadioError(
                    f"its radio's {lost[0]} stays false. Check the 10 MHz cable or GPS antenna "
                    '(a first fix takes minutes), or set usrp.sync = "beacon".'
                )
            time.sleep(0.05)

    def await_pulse(self) -> float:
        """Return just after the next PPS edge, with the radio's time at it."""
        last, since = self.last_pulse_s(), self._source.get_time_now().get_real_secs()
        while (pulse := self.last_pulse_s()) == last:
            waited = self._source.get_time_now().get_real_secs() - since
            if waited > _PULSE_PATIENCE_S and self.last_pulse_s() == last:
                raise RadioError(
                    'its radio sees no PPS. Check that cable, or set usrp.sync = "beacon".'
                )
            time.sleep(0.005)
        return pulse

    def last_pulse_s(self) -> float:
        return float(self._source.get_time_last_pps().get_real_secs())

    def name_next_pulse(self, second: int) -> None:
        self._source.set_time_next_pps(uhd.time_spec(second, 0.0))

    def start(self) -> None:
        """Stream only once the time is set: a jump in it would bring no new tag."""
        if not self._streaming:
            self._streaming = True
            self._graph.start()
            self.capture.wait_for(1)

    def close(self) -> None:
        self.bursts.finish()
        if self._streaming:
            self._graph.stop()
            self._graph.wait()
