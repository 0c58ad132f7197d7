"""The built-in occupants: what takes channels from the devices by a rule of its own.

Compiled lists cannot change their length, so these two put NO_CHANNEL where they take none.
"""

from typing import NamedTuple

from numpy.random import Generator

from policies.interface import require, uniform

NO_CHANNEL = -1


class OccupantSetup(NamedTuple):
    """What an occupant is told before the first slot."""

    channels: int
    slots: int
    rng: Generator


class FollowingJammer:
    """Jams the channel on which it last heard a device. Among several, it draws one."""

    def __init__(self, setup: OccupantSetup) -> None:
        self.rng = setup.rng
        self.jammed = [NO_CHANNEL]

    def busy(self, slot: int) -> list[int]:
        return self.jammed

    def observe(self, heard: list[bool]) -> None:
        found = 0
        for channel in range(len(heard)):
            if heard[channel]:
                found += 1
                if found == 1 or uniform(self.rng, found) == 0:
                    self.jammed[0] = channel


class RotatingGroups:
    """Leaves one group of channels free, which gives way to the next with probability p.

    This is the fixed-pattern switching of Wang, Liu, Gomes and Krishnamachari (2018).
    """

    def __init__(
        self, setup: OccupantSetup, p: float = 0.9, group: int = 1, shuffled: bool = False
    ) -> None:
        require(0 <= p <= 1, "p must be from 0 to 1")
        require(
            0 < group < setup.channels and setup.channels % group == 0,
            f"group must divide the {setup.channels} channels into two or more equal groups",
        )
        self.rng = setup.rng
        self.p = float(p)
        self.group = group
        self.order: list[int] = list(range(setup.channels))
        if shuffled:
            self.rng.shuffle(self.order)
        self.first_free = 0
        self.taken = [NO_CHANNEL] * group + self.order[group:]

    def busy(self, slot: int) -> list[int]:
        if slot > 0 and self.rng.random() < self.p:
            following = (self.first_free + self.group) % len(self.order)
            for i in range(self.group):
                self.taken[self.first_free + i] = self.order[self.first_free + i]
                self.taken[following + i] = NO_CHANNEL
            self.first_free = following
        return self.taken

    def observe(self, heard: list[bool]) -> None:
        """It does not listen, so this is never called."""
