"""Open one USRP, tune it once, and check that it did as it was told."""

import contextlib
import time
from typing import Any

import numpy as np
from gnuradio import gr, uhd

from flowgraphs.pipeline import roomy
from flowgraphs.usrp.bursts import BurstSource, Receipt, Reports
from flowgraphs.usrp.capture import SampleBuffer
from flowgraphs.usrp.opening import open_ends
from radio.air import Fault, RadioError, Tuning
from radio.arrays import Samples, power_db
from radio.facts import DOMINANT_DB, RadioFacts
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
_BANDWIDTH_RATES = 4
"""The analogue filter is centred on the oscillator, and the channels reach 1.4 rates below that."""
_GAIN_STEP_DB = 6.0
_GAIN_SETTLING_S = 0.01
_NOISE_TICKS = 256
_SETTLING_S = 0.1
"""Samples that are left out after streaming starts, while gains and DC correction settle."""


class Frontend:
    """One open and tuned USRP, with the flowgraph that streams to and from it."""

    def __init__(self, settings: Tuning, band: Band, capture_samples: int) -> None:
        self._settings = settings
        self._band = band
        try:
            self._source, self._sink, self._sensors, wake = open_ends(settings.args, band.rate_hz)
            if settings.subdev:
                self._choose_side(settings.subdev)
            if settings.clock_source:
                self._source.set_clock_source(settings.clock_source)
            if settings.time_source:
                self._source.set_time_source(settings.time_source)
            self._tune(self._source, "rx", settings.rx_antenna, settings.rx_gain_db)
            self._tune(self._sink, "tx", settings.tx_antenna, settings.tx_gain_db)
            self._narrow_filter()
        except (RuntimeError, LookupError, ValueError) as error:
            if "No devices found" in str(error):
                raise RadioError(
                    f"UHD cannot set up {settings.args!r}: it finds no such radio. Check its "
                    "power, its USB or network cable, and that no other program has it open. "
                    "`airbandit doctor --radios` or `uhd_find_devices` lists the radios that are "
                    "free."
                ) from None
            side = f" with subdev {settings.subdev!r}" if settings.subdev else ""
            raise RadioError(
                f"UHD cannot set up {settings.args!r}{side}: {' '.join(str(error).split())}. Check "
                "the node's settings; `airbandit doctor --radios` lists the radios that are free."
            ) from None
        self._locks = self._lock_sensors()
        self._await_lock()

        self.capture = SampleBuffer(band.rate_hz, capture_samples)
        self.capture.set_output_multiple(wake)
        self._bursts: BurstSource = roomy(BurstSource())
        self._reports = Reports(self._bursts)
        self._graph = gr.top_block()
        self._graph.connect(roomy(self._source), self.capture)
        self._graph.connect(self._bursts, self._sink)
        self._graph.msg_connect(self._sink, "async_msgs", self._reports, "in")
        self._streaming = False

    def _choose_side(self, subdev: str) -> None:
        try:
            for end in (self._source, self._sink):
                end.set_subdev_spec(subdev, 0)
                end.get_antennas(0)  # some radios take any name, and fail only when it is used
        except (RuntimeError, LookupError, ValueError) as error:
            raise RadioError(
                f'UHD cannot use subdev {subdev!r}. Give "A:A" on a B2xx, or "A:B" for a B210\'s '
                'second side. Give "A:0" on an N2xx or an X3xx, or "B:0" for an X3xx\'s second. '
                f"UHD said: {' '.join(str(error).split())}"
            ) from None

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
        """An even divisor keeps the band flat. Not every one can be had, so the radio is asked."""
        spacing_hz, ends = self._band.spacing_hz, (self._source, self._sink)
        spacings = self._source.get_clock_rate(0) / spacing_hz
        for bins in range(self._band.bins + 2, 513, 2):
            if spacings / bins % 2 == 0:
                for end in ends:
                    end.set_samp_rate(bins * spacing_hz)
                if all(abs(end.get_samp_rate() / spacing_hz / bins - 1) <= 1e-6 for end in ends):
                    return f"radio.bins = {bins}"
        return "another radio.spacing_hz"

    def _narrow_filter(self) -> None:
        """Keep strong neighbours from the converter. A new master clock could undo this."""
        widths = self._source.get_bandwidth_range(0)
        if widths.start() < widths.stop():
            wanted_hz = _BANDWIDTH_RATES * self._band.rate_hz
            self._source.set_bandwidth(min(max(wanted_hz, widths.start()), widths.stop()), 0)

    def _board(self, end: Any, side: str) -> str:
        info = end.get_usrp_info(0)
        parts = (info.get(f"{side}_{key}") for key in ("subdev_name", "id", "serial"))
        return ", ".join(filter(None, parts))

    def inspect(self, every_gain: bool = False) -> RadioFacts:
        """Without `every_gain`, the gain is raised only until the antenna's noise dominates."""
        source, sink, info = self._source, self._sink, self._source.get_usrp_info(0)
        most_db = source.get_gain_range(0).stop()
        noise: list[tuple[float, float]] = []
        for gain_db in [*np.arange(0, most_db, _GAIN_STEP_DB).tolist(), most_db]:
            self.set_rx_gain(gain_db)
            level_db = power_db(self.listen(_NOISE_TICKS * self._band.bins))
            noise.append((gain_db, round(level_db, 1)))
            if not every_gain and level_db > noise[0][1] + DOMINANT_DB:
                break
        self.set_rx_gain(self._settings.rx_gain_db)
        return RadioFacts(
            uhd=uhd.get_version_string(),
            model=info.get("mboard_id", ""),
            serial=info.get("mboard_serial", ""),
            rx_board=self._board(source, "rx"),
            tx_board=self._board(sink, "tx"),
            subdev=source.get_subdev_spec(0),
            clock_source=source.get_clock_source(0),
            time_source=source.get_time_source(0),
            master_clock_hz=source.get_clock_rate(0),
            rx_rate_hz=source.get_samp_rate(),
            tx_rate_hz=sink.get_samp_rate(),
            rx_bandwidth_hz=source.get_bandwidth(0),
            most_tx_gain_db=sink.get_gain_range(0).stop(),
            most_rx_gain_db=most_db,
            noise_dbfs=tuple(noise),
        )

    def expect_late_bursts(self) -> None:
        """Keep gr-uhd from logging them as errors."""
        self._sink.set_log_level("critical")

    def set_rx_gain(self, gain_db: float) -> None:
        self.start()
        self._source.set_gain(gain_db, 0)
        settled_s = self._source.get_time_now().get_real_secs() + _GAIN_SETTLING_S
        self.capture.wait_for(round(settled_s * self._band.rate_hz))

    def listen(self, count: int) -> Samples:
        """The next samples that come without a gap."""
        for _ in range(5):
            with contextlib.suppress(Fault):
                return self.capture.read(self.capture.head, count)
        raise RadioError("its radio keeps overflowing. Unload the host, or use fewer channels.")

    def submit(self, heard_at: int, samples: Samples) -> Receipt:
        """Queue a burst, so early that this radio would receive it from that sample on."""
        first = heard_at - self._settings.loop_delay_samples
        return self._bursts.submit(first / self._band.rate_hz, samples)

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
                raise RadioError(f"its radio's {lost[0]} stays false. {self._remedy(lost[0])}")
            time.sleep(0.05)

    def _remedy(self, sensor: str) -> str:
        if sensor != "lo_locked":
            return (
                "Check the 10 MHz cable or GPS antenna (a first fix takes minutes), or set "
                'usrp.sync = "beacon".'
            )
        settings, model = self._settings, self._source.get_usrp_info(0).get("mboard_id", "")
        is_low_ubx = "UBX" in self._board(self._source, "rx") and settings.frequency_hz < 1e9
        if is_low_ubx and "X3" in model and "dboard_clock_rate" not in settings.args:
            return "Below 1 GHz a UBX needs a slower clock: add dboard_clock_rate=20e6 to its args."
        return "Set usrp.frequency_hz within its board's range, and check any reference's cable."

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
            self.capture.wait_for(self.capture.head + round(_SETTLING_S * self._band.rate_hz))

    def close(self) -> None:
        self._bursts.finish()
        if self._streaming:
            self._graph.stop()
            self._graph.wait()
