"""What a device has seen of each channel."""


class Counts:
    """How often a device has tried each channel, and how often it won there."""

    def __init__(self, channels: int) -> None:
        self.channels = channels
        self.plays = [0] * channels
        self.wins = [0] * channels

    def record(self, channel: int, reward: bool) -> None:
        self.plays[channel] += 1
        self.wins[channel] += reward
        self.recorded(channel, reward)

    def recorded(self, channel: int, reward: bool) -> None:
        """Let a subclass follow the counts."""
