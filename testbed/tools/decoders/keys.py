"""The keys that can describe a recording. Most are a scenario's."""

from typing import Annotated

from msgspec import Meta, Struct, field

from radio.lora.coding import MAX_BYTES
from testbed.scenario.model import MAX_CHANNELS, Hertz, LoraKeys

MOST_CENTRES = 64


class RecordedRadio(Struct):
    """The keys of [radio] that `decode` accepts."""

    phy: str | None = None
    spacing_hz: Hertz | None = None


class RecordedChannels(Struct):
    """The keys of [channels] that `decode` accepts."""

    count: Annotated[int, Meta(ge=1, le=MAX_CHANNELS)] | None = None
    centres_hz: Annotated[tuple[float, ...], Meta(min_length=1, max_length=MOST_CENTRES)] | None = (
        None
    )


class RecordedLora(LoraKeys, frozen=True, kw_only=True):
    """The keys of [lora], and what an implicit header would have said."""

    implicit_length: Annotated[int, Meta(ge=1, le=MAX_BYTES)] | None = None
    implicit_crc: bool = True


class RecordingKeys(Struct):
    """The tables that `decode` accepts."""

    radio: RecordedRadio = field(default_factory=RecordedRadio)
    channels: RecordedChannels = field(default_factory=RecordedChannels)
    lora: RecordedLora = RecordedLora()
