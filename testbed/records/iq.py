"""Recordings of a node's samples, as SigMF."""

import contextlib
import math
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from msgspec import Meta, ValidationError, convert

from radio.arrays import Samples
from radio.frame import Frame
from radio.plan import OCCUPIED_HALF_WIDTH, Band, least_bins
from testbed.core.errors import InputError
from testbed.scenario.choices import listened_for
from testbed.scenario.experiment import Experiment
from testbed.scenario.model import Hertz
from testbed.scenario.names import GATEWAY
from testbed.scenario.spelling.convert import tidy_value

_EXTENSION = {"name": "airbandit", "version": "1.0.0", "optional": True}
_MOST_BINS = 512


class Mark(NamedTuple):
    """An annotation in one slot's samples: a burst or, with no frame, a sensing window."""

    channel: int
    start_ticks: int
    frame: Frame | None
    spreading_factor: int | None = None
    snr_db: float | None = None


class Recording:
    """Writes one node's samples as SigMF: a capture for each slot, an annotation for each burst."""

    def __init__(self, folder: Path, node: str, experiment: Experiment) -> None:
        folder.mkdir(exist_ok=True)
        self._data = folder / f"{node}.sigmf-data"
        self._node = node
        self._experiment = experiment
        self._count = 0
        self._captures: list[tuple[int, dict[str, Any]]] = []
        self._annotations: list[tuple[int, int, dict[str, Any]]] = []

    def add(self, slot: int, samples: Samples, marks: tuple[Mark, ...]) -> None:
        experiment, band = self._experiment, self._experiment.band
        with self._data.open("ab") as file:
            file.write(samples.astype("<c8").tobytes())
        centre_hz = experiment.backend.centre_hz
        # The gateway listens from its window's start, and a device records from the slot's.
        opens = experiment.slot.uplink.start if self._node == GATEWAY else 0
        capture = {
            "core:frequency": centre_hz,
            "core:global_index": (slot * experiment.slot.ticks + opens) * band.bins,
            "airbandit:slot": slot,
        }
        self._captures.append((self._count, capture))
        for channel, start, frame, spreading_factor, _ in marks:
            offset = band.offset(channel)
            fields = {
                "core:freq_lower_edge": centre_hz
                + (offset - OCCUPIED_HALF_WIDTH) * band.spacing_hz,
                "core:freq_upper_edge": centre_hz
                + (offset + OCCUPIED_HALF_WIDTH) * band.spacing_hz,
                "core:label": f"device {frame.address}" if frame else "sensing",
                "airbandit:slot": slot,
                "airbandit:channel": channel,
            }
            ticks = experiment.slot.sensing.ticks
            if frame:
                ticks = experiment.phy.burst_ticks(len(frame.payload), spreading_factor)
                fields |= {"airbandit:device": frame.address, "airbandit:sequence": frame.sequence}
                if spreading_factor:
                    fields["airbandit:spreading_factor"] = spreading_factor
            first = max(start, 0) * band.bins
            length = min(ticks * band.bins, len(samples) - first)
            self._annotations.append((self._count + first, length, fields))
        self._count += len(samples)

    def close(self) -> None:
        import sigmf  # slow to import, and most runs record nothing

        band = self._experiment.band
        description = {
            "core:datatype": "cf32_le",
            "core:sample_rate": band.rate_hz,
            "core:recorder": "airbandit",
            "core:description": f"{self._experiment.scenario.name}: {self._node}",
            "core:extensions": [_EXTENSION],
            "airbandit:channels": band.channels,
            "airbandit:spacing_hz": band.spacing_hz,
        }
        description |= self._experiment.layer.description(listened_for(self._experiment.scenario))
        recording = sigmf.SigMFFile(data_file=self._data, global_info=description)
        for start, fields in self._captures:
            recording.add_capture(start, fields)
        for start, length, fields in self._annotations:
            recording.add_annotation(start, length, fields)
        recording.tofile(self._data.with_suffix(".sigmf-meta"))


class Captured(NamedTuple):
    """One unbroken stretch of samples from a recording."""

    slot: int | None
    samples: Samples
    time_s: float
    """From the start of the recording or, in ours, of the run."""
    epoch_s: float
    """What turns such a time into Unix time; 0 if the capture has no date."""
    frequency_hz: float


class Recorded(NamedTuple):
    """A SigMF recording that has been read into memory."""

    info: dict[str, Any]
    rate_hz: float
    captures: list[Captured]

    @property
    def is_ours(self) -> bool:
        return any(key.startswith("airbandit:") for key in self.info)

    @property
    def lora(self) -> Any:
        """The `[lora]` table of the run, if that had LoRa."""
        return self.info.get("airbandit:lora")

    def with_plan(self, channels: int | None, spacing_hz: float | None) -> "Recorded":
        given = {"airbandit:channels": channels, "airbandit:spacing_hz": spacing_hz}
        return self._replace(info=self.info | {key: x for key, x in given.items() if x})

    def band(self) -> Band:
        return _band(self.info, self.rate_hz)


def read_recording(path: Path) -> Recorded:
    """All its samples are then in memory. Annotations are not read."""
    import sigmf

    try:
        recording = sigmf.sigmffile.fromfile(str(path))
        info = recording.get_global_info()
        if "core:sample_rate" not in info:
            raise InputError('it lacks core:sample_rate. Add that to its "global" object.')
        if info.get("core:num_channels", 1) != 1:
            raise InputError("does not hold one stream of samples. Split it.")
        rate_hz = tidy_value(info["core:sample_rate"], Hertz, "core:sample_rate")
        if not recording.get_captures():  # which in SigMF means one capture of everything
            recording.add_capture(0)
        captures = [
            _captured(capture, recording.read_samples_in_capture(i), rate_hz)
            for i, capture in enumerate(recording.get_captures())
        ]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # sigmf checks little, so a malformed file can raise anything
        if isinstance(error, KeyError):
            reason = f"it lacks {error}"
        elif isinstance(error, TypeError | AttributeError):
            reason = "its metadata is not laid out as SigMF's, or its samples are missing"
        else:
            reason = str(error).rstrip(".")
        raise InputError(
            f"{path}: cannot be read as a SigMF recording: {reason}. Name a .sigmf-meta file "
            "with its .sigmf-data beside it."
        ) from None
    return Recorded(info, rate_hz, captures)


def _captured(capture: dict[str, Any], stored: Any, rate_hz: float) -> Captured:
    slot = capture.get("airbandit:slot")
    samples = np.asarray(stored, dtype=np.complex64)
    if not np.isfinite(samples).all():
        raise InputError("has samples that are not finite. Check its core:datatype.")
    key = "core:global_index" if "core:global_index" in capture else "core:sample_start"
    time_s = tidy_value(capture[key], Annotated[int, Meta(ge=0)], key) / rate_hz
    frequency_hz = tidy_value(capture.get("core:frequency", 0), float, "core:frequency")
    epoch_s = 0.0
    with contextlib.suppress(KeyError, ValidationError):  # many recorders misspell the date
        date = convert(capture["core:datetime"], Annotated[datetime, Meta(tz=True)])
        epoch_s = date.timestamp() - time_s
    return Captured(slot if isinstance(slot, int) else None, samples, time_s, epoch_s, frequency_hz)


def _band(info: dict[str, Any], rate_hz: float) -> Band:
    keys = ("core:sample_rate", "airbandit:channels", "airbandit:spacing_hz")
    if missing := [key for key in keys if key not in info]:
        raise InputError(
            f"it lacks {' and '.join(missing)}. If it holds airbandit's frames, give the band "
            "plan with --set channels.count=K --set radio.spacing_hz=HZ."
        )
    channels, spacing_hz = (tidy_value(info[key], Hertz, key) for key in keys[1:])
    bins = round(rate_hz / spacing_hz)
    if channels % 1 or not least_bins(int(channels)) <= bins <= _MOST_BINS:
        raise InputError(
            f"{channels:g} channels, {spacing_hz:g} Hz apart, do not suit {rate_hz:g} samples a "
            f"second. Correct {', '.join(keys)}."
        )
    if not math.isclose(bins * spacing_hz, rate_hz, rel_tol=1e-4):
        raise InputError(
            "core:sample_rate is not a multiple of airbandit:spacing_hz. Resample the recording."
        )
    if not info["core:datatype"].startswith("c"):
        raise InputError("does not hold complex samples. Convert it to cf32_le.")
    return Band(int(channels), bins, spacing_hz)
