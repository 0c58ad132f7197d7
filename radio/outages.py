"""Deep fades, which take a device's whole burst away on some channels more often than others."""

from numpy.random import Generator

from radio.arrays import Floats


class Outages:
    """Draws which of a device's bursts are lost to `link_success`, one draw for each."""

    def __init__(self, link_success: Floats, rng: Generator) -> None:
        self.link_success = link_success
        self.rng = rng

    def spare(self, channel: int) -> bool:
        """Whether the next burst reaches the gateway."""
        return bool(self.rng.random() < self.link_success[channel])
