"""What each number that a policy may choose stands for."""

from collections.abc import Sequence

from radio.attempt import Attempt


class Menu:
    """The real channels at the first pair of spreading factor and power, then at the next."""

    def __init__(self, real_channels: int, combinations: Sequence[tuple[int, float]]) -> None:
        self.real_channels = real_channels
        self.factors = [factor for factor, _ in combinations]
        self.powers_db = [float(power_db) for _, power_db in combinations]
        self.chosen = 0

    def take(self, number: int, attempt: Attempt) -> None:
        self.chosen = number
        combination = number // self.real_channels
        attempt.channel = number - combination * self.real_channels
        attempt.spreading_factor = self.factors[combination]
        attempt.power_db = self.powers_db[combination]
