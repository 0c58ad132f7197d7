"""What SIC-MMAB and DPE1 share: stages that follow the slot number, and the count-off."""


class Stage:
    """A stretch of slots. It ends by the clock, so a lost observation cannot shift the next."""

    def __init__(self, kind: int, slots: int) -> None:
        self.kind = kind
        self.start = 0
        self.end = slots

    def then(self, kind: int, slots: int) -> None:
        self.kind = kind
        self.start = self.end
        self.end += slots


class CountOff:
    """A protocol by which devices on distinct channels learn their ranks and M, in 2K slots.

    The one on channel k waits 2k slots, then steps up a channel a slot. So each pair meets once,
    while the higher of the two still waits.
    """

    def __init__(self, channels: int) -> None:
        self.channels = channels
        self.slots = 2 * channels
        self.rank = 0
        self.devices = 1

    def channel(self, chair: int, step: int) -> int:
        return (chair + max(0, step + 1 - 2 * chair)) % self.channels

    def collided(self, chair: int, step: int) -> None:
        if self.devices < self.channels:  # any more would be a garbled signal
            self.devices += 1
            self.rank += step < 2 * chair
