"""What each number that a policy may choose stands for."""

from collections.abc import Sequence

from radio.attempt import Attempt


class Menu:
    """Turns the number that a policy chose into a channel and a combination of `choose_among`.

    The numbers go through all channels at the first combination, then at the next.
    """

    def __init__(
        self, real_channels: int, combinations: Sequence[tuple[int, float, float]]
    ) -> None:
        self.real_channels = real_channels
        self.factors = [factor for factor, _, _ in combinations]
        self.powers_db = [float(power_db) for _, power_db, _ in combinations]
        self.starts = [float(start) for _, _, start in combinations]
        self.chosen = 0

    def take(self, number: int, attempt: Attempt) -> None:
        self.chosen = number
        combination = number // self.real_channels
        attempt.channel = number - combination * self.real_channels
        attempt.spreading_factor = self.factors[combination]
        attempt.power_db = self.powers_db[combination]
        attempt.wanted_start = self.starts[combination]
