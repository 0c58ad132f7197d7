"""What a physical layer offers to `decode`."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

from msgspec import convert

from testbed.iq.contents import Note
from testbed.iq.reading import Recorded
from testbed.records.pcap import Tapped
from testbed.tools.decoders.keys import RecordingKeys

Row = tuple[Any, ...]


class Decoder:
    """Finds one physical layer's packets in a recording. Making one checks the settings."""

    columns: ClassVar[tuple[str, ...]]
    taps: ClassVar[bool] = False
    """Whether its packets can go into a pcap file."""

    def __init__(self, recorded: Recorded, given: Mapping[str, Any], note: Note) -> None:
        """`given` holds only the keys that the user set, by table."""
        self._recorded, self._given, self._note = recorded, given, note
        self._keys = convert(given, RecordingKeys)

    @staticmethod
    def claims(recorded: Recorded, given: Mapping[str, Any]) -> bool:
        """Whether the recording is taken to hold this layer, when the user does not say."""
        return True

    def packets(self) -> Iterator[tuple[Row, Tapped | None]]:
        """Each as soon as it is known."""
        raise NotImplementedError
