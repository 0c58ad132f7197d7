"""A physical layer, as far as it can be told without samples."""

import math
from typing import ClassVar

from msgspec import Struct

from radio.frame import MAX_PAYLOAD_BYTES
from radio.sensitivity import Sensitivity

_ADDRESS_AND_SEQUENCE_BYTES = 4


class Phy(Struct, frozen=True, tag=True):
    """One physical layer with its settings. Other code asks it what it offers, never its name.

    Its fields travel to every node. The simulator must not import GNU Radio, so the transmitter
    and the receiver lie apart, in `flowgraphs.<name>.modem`. A burst's `spreading_factor` is None
    where the layer has none, and for the gateway's own bursts, which every device must hear.
    """

    name: ClassVar[str]
    """As `radio.phy` gives it."""
    title: ClassVar[str]
    """As messages give it."""
    known_factors: ClassVar[tuple[int, ...]] = ()
    """The spreading factors that it has, if any."""
    is_plain: ClassVar[bool] = False
    """Whether, at the default levels, a burst is decoded just if it is alone on a free channel."""
    is_memoryless: ClassVar[bool] = False
    """Whether a frame's burst is the same, whatever its transmitter has made before."""
    most_payload_bytes: ClassVar[int] = MAX_PAYLOAD_BYTES
    handling_share: ClassVar[float] = 0.0
    """Of a burst's time on air: what a host needs to make or decode it, beyond the usual times."""
    spills: ClassVar[bool] = False
    """Whether a sensor reads a burst of the usual strength on the neighbouring channels too."""

    @property
    def usual_spacing_hz(self) -> float:
        raise NotImplementedError

    @property
    def pull_in(self) -> float:
        """The largest frequency offset, in spacings, at which a frame is sure to be found."""
        raise NotImplementedError

    @property
    def most_decoded(self) -> int:
        """Of bursts that overlap on one channel. It is seldom more than the strongest."""
        return 2

    @property
    def bandwidth_db(self) -> float:
        """What turns an SNR as the layer's users state it into one in the spacing."""
        return 0.0

    def burst_ticks(self, payload_bytes: int, spreading_factor: int | None = None) -> int:
        """A burst's time on air, with its ramps."""
        raise NotImplementedError

    def downlink_ticks(self, length: int, spreading_factor: int | None = None) -> int:
        """The time on air of `length` bytes that the gateway sends in a receive window."""
        return self.burst_ticks(length - _ADDRESS_AND_SEQUENCE_BYTES, spreading_factor)

    def search_ticks(self, spreading_factor: int | None = None) -> int:
        """How long a device listens before it knows that a receive window is empty."""
        return self.burst_ticks(0, spreading_factor)

    def safe_snr_db(self, spreading_factor: int | None = None) -> float:
        """What the link check asks for: some 4 dB above where frames begin to be lost."""
        raise NotImplementedError

    def buried_db(self, spreading_factor: int | None = None) -> float:
        """A burst's margin over a primary user, below which no frame gets through."""
        return 0.0

    def quickest_fade_hz(self, spreading_factor: int | None = None) -> float:
        """The highest Doppler shift at which only a fade's depth matters, and not its phase."""
        return math.inf

    def sensitivity(self, spreading_factor: int | None = None) -> Sensitivity:
        """For the simulator, from `scripts/benchmark link_tables`."""
        raise NotImplementedError
