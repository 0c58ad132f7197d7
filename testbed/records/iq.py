"""Write a node's samples as SigMF."""

from pathlib import Path
from typing import Any, NamedTuple

from radio.arrays import Samples
from radio.frame import Frame
from radio.plan import OCCUPIED_HALF_WIDTH
from testbed.scenario.choices import listened_for
from testbed.scenario.experiment import Experiment
from testbed.scenario.names import GATEWAY

_EXTENSION = {"name": "airbandit", "version": "1.0.0", "optional": True}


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
                "core:label": f"device {frame.device}" if frame else "sensing",
                "airbandit:slot": slot,
                "airbandit:channel": channel,
            }
            ticks = experiment.slot.sensing.ticks
            if frame:
                ticks = experiment.phy.burst_ticks(len(frame.payload), spreading_factor)
                fields |= {"airbandit:device": frame.device, "airbandit:sequence": frame.sequence}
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
