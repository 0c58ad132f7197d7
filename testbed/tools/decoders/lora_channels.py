"""Where in a recording LoRa is sought, and which channel each packet is on."""

from collections.abc import Sequence

from radio.lora.sniffer import GRID_STEP, Overheard
from testbed.core.errors import refuse_unless
from testbed.core.text import counted
from testbed.iq.contents import Note
from testbed.iq.reading import Recorded
from testbed.iq.values import spoken

_WIDEST_SEARCH = 128
"""In bandwidths. Memory and time grow with it."""
_REACH = 0.25
"""In bandwidths: how far from a channel's centre a carrier is still found."""
_RASTER = 0.2
"""In bandwidths. At 125 kHz this is 25 kHz, on which LoRaWAN's channels lie."""
_MOST_LISTED = 16


class ListedChannels:
    """Channels whose centres are known. A recording that hops holds some in each capture."""

    def __init__(
        self, recorded: Recorded, bandwidth_hz: float, centres_hz: Sequence[float]
    ) -> None:
        self._centres_hz = centres_hz
        self._most_hz = (recorded.rate_hz - bandwidth_hz) / 2
        tunings = sorted({each.frequency_hz or 0.0 for each in recorded.captures})
        remedy = "Leave it out, or correct --frequency or core:frequency."
        if not any(tunings):
            remedy = "Give the recording's centre with --frequency, or give offsets from it."
        elif max(map(abs, centres_hz)) < 1e4:
            remedy = "Give it in hertz, such as 868.1e6."
        for hz in centres_hz:
            refuse_unless(
                any(abs(hz - tuned_hz) <= self._most_hz for tuned_hz in tunings),
                f"channels.centres_hz: {spoken(hz)} lies outside the {spoken(recorded.rate_hz)} "
                f"recorded around {spoken(tunings[0])}. {remedy}",
            )
        self._within: list[int] = []

    def offsets_hz(self, tuned_hz: float) -> list[float]:
        """Where to listen in the next stretch, which has this centre."""
        offsets = [hz - tuned_hz for hz in self._centres_hz]
        self._within = [i for i, hz in enumerate(offsets) if abs(hz) <= self._most_hz]
        return [offsets[i] for i in self._within]

    def place(self, heard: Overheard, tuned_hz: float) -> tuple[int, float]:
        """The packet's channel, and that channel's centre."""
        channel = self._within[heard.channel]
        return channel, self._centres_hz[channel]

    def conclude(self) -> None:
        pass


class FoundChannels:
    """Channels that are not known. The band is searched, and they are numbered as they come."""

    def __init__(self, recorded: Recorded, bandwidth_hz: float, note: Note) -> None:
        self._bandwidth_hz, self._note = bandwidth_hz, note
        span = recorded.rate_hz / bandwidth_hz
        if span > _WIDEST_SEARCH:
            note(
                f"Only the middle {spoken(_WIDEST_SEARCH * bandwidth_hz)} of the recording is "
                "searched. For channels beyond that, set channels.centres_hz."
            )
        steps = round((min(span, _WIDEST_SEARCH) - 1) / 2 / GRID_STEP)
        lowest = -steps if recorded.is_complex else 0  # real samples have a mirror image below
        self._grid_hz = [k * GRID_STEP * bandwidth_hz for k in range(lowest, steps + 1)]
        self._centres_hz: list[float] = []
        self._off_centre = False

    def offsets_hz(self, tuned_hz: float) -> list[float]:
        return self._grid_hz

    def place(self, heard: Overheard, tuned_hz: float) -> tuple[int, float]:
        carrier_hz, raster_hz = tuned_hz + heard.carrier_hz, _RASTER * self._bandwidth_hz
        distances = [abs(hz - carrier_hz) for hz in self._centres_hz]
        if distances and min(distances) <= _REACH * self._bandwidth_hz:
            channel = distances.index(min(distances))
            return channel, self._centres_hz[channel]
        if abs(heard.carrier_hz) <= _REACH * self._bandwidth_hz:
            self._centres_hz.append(tuned_hz)
        else:
            self._centres_hz.append(round(carrier_hz / raster_hz) * raster_hz)
            self._off_centre = True
        return len(distances), self._centres_hz[-1]

    def conclude(self) -> None:
        if self._off_centre:
            listed = [f"{i} at {spoken(hz)}" for i, hz in enumerate(self._centres_hz)]
            more = ", and more" if len(listed) > _MOST_LISTED else ""
            self._note(
                f"Found {counted(len(listed), 'channel')}: {', '.join(listed[:_MOST_LISTED])}"
                f"{more}. Setting channels.centres_hz is faster than this search."
            )
