"""Policies that learn nothing: one spreading factor, on channels drawn at random."""

from policies.interface import Setup, require, uniform
from policies.lorawan.uplinks import AS_THE_GROUP_SAYS, Choice, Ladder, Reading, Uplink


class Fixed:
    """A policy that keeps one spreading factor; by default the highest that the gateway decodes."""

    def __init__(self, setup: Setup, uplink: Uplink, spreading_factor: int | None = None) -> None:
        require(spreading_factor in (None, *range(7, 13)), "spreading_factor must be from 7 to 12")
        self.rng = setup.rng
        self.factor = spreading_factor or Ladder(setup, uplink).factor()
        self.hops = list(range(setup.channels))

    def choose(self, slot: int) -> Choice:
        channel = self.hops[uniform(self.rng, len(self.hops))]
        return Choice(channel, self.factor, 0.0, AS_THE_GROUP_SAYS, 0)

    def observe(self, seen: Reading) -> None:
        pass


class Planned(Fixed):
    """A policy that is told its link, and takes the lowest spreading factor that leaves
    `margin_db`. It hops over the listed `channels`, or over all."""

    def __init__(
        self,
        setup: Setup,
        uplink: Uplink,
        margin_db: float = 4.0,
        channels: tuple[int, ...] | None = None,
    ) -> None:
        ladder = Ladder(setup, uplink)
        ladder.place = ladder.lowest_for(uplink.snr_db - margin_db, 0.0)
        super().__init__(setup, uplink, ladder.factor())
        if channels is not None:
            rule = f"channels must list one or more of 0 to {setup.channels - 1}, each once"
            require(0 < len(channels) == len({*channels} & {*self.hops}), rule)
            self.hops = list(channels)
