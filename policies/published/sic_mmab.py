"""SIC-MMAB (Boursier and Perchet, 2019): pool all observations, sent as deliberate collisions."""

import math

from policies.interface import Observation, Setup, known_alone, known_collision, uniform
from policies.published.signalling import CountOff, Stage

CHAIRS, COUNT_OFF, EXPLORE, TELL, EXPLOIT = range(5)


class SicMmab:
    """The `sic-mmab` policy. Devices explore, and tell each other their counts, in phases of
    doubling length. They stop on channels that are surely among the best.

    The first `undecided` entries of `active` are the channels still in question, and `devices`
    counts the devices still exploring them.
    """

    def __init__(self, setup: Setup) -> None:
        self.rng = setup.rng
        self.channels = setup.channels
        self.horizon = setup.slots
        self.stage = Stage(CHAIRS, math.ceil(self.channels * math.e * math.log(setup.slots)))
        self.count_off = CountOff(self.channels)
        self.chair = 0
        self.seated = False
        self.rank = 0
        self.devices = 1
        self.phase = 0
        self.active = list(range(self.channels))
        self.undecided = self.channels
        self.own = [0] * self.channels
        """Free slots that this device saw in this phase."""
        self.pooled = [0] * self.channels
        """Free slots that all devices saw in all phases, out of `samples` for each channel."""
        self.samples = 0
        self.kept = [0] * self.channels

    def choose(self, slot: int) -> int:
        while slot >= self.stage.end:
            self.next_stage()
        kind, step = self.stage.kind, slot - self.stage.start
        if kind == COUNT_OFF:
            return self.count_off.channel(self.chair, step)
        if kind == EXPLORE:
            return self.active[(self.rank + step) % self.undecided]
        if kind == TELL:
            sender, receiver, channel, bit = self.message(step)
            one = sender == self.rank and (self.own[channel] & bit) > 0
            return self.active[receiver if one else self.rank]
        if kind == CHAIRS and not self.seated:
            self.chair = uniform(self.rng, self.channels)
        return self.chair

    def observe(self, seen: Observation) -> None:
        kind, step = self.stage.kind, seen.slot - self.stage.start
        if kind == CHAIRS:
            self.seated = self.seated or known_alone(seen)
        elif kind == COUNT_OFF and known_collision(seen):
            self.count_off.collided(self.chair, step)
        elif kind == EXPLORE:
            self.own[seen.channel] += seen.transmitted
            self.pooled[seen.channel] += seen.transmitted
        elif kind == TELL and known_collision(seen):
            _, receiver, channel, bit = self.message(step)
            if receiver == self.rank:
                self.pooled[channel] += bit

    def message(self, step: int) -> tuple[int, int, int, int]:
        """Who tells whom in this step, about which channel, and the worth of the bit."""
        count, place = divmod(step, self.phase + 1)
        pair, position = divmod(count, self.undecided)
        sender, other = divmod(pair, self.devices - 1)
        return sender, other + (other >= sender), self.active[position], 1 << place

    def next_stage(self) -> None:
        kind = self.stage.kind
        if kind == CHAIRS:
            self.stage.then(COUNT_OFF, self.count_off.slots)
        elif kind == COUNT_OFF:
            self.rank, self.devices = self.count_off.rank, self.count_off.devices
            while 1 << self.phase < self.devices:  # earlier phases would be nearly all telling
                self.phase += 1
            self.explore()
        elif kind == EXPLORE:
            pairs = self.devices * (self.devices - 1)
            self.stage.then(TELL, pairs * self.undecided * (self.phase + 1))
        elif kind == TELL and not self.decide():
            self.explore()
        else:
            self.stage.then(EXPLOIT, self.horizon)

    def explore(self) -> None:
        self.phase += 1
        self.samples += self.devices << self.phase
        for k in range(self.channels):
            self.own[k] = 0
        self.stage.then(EXPLORE, self.undecided << self.phase)

    def decide(self) -> bool:
        """Accept and reject channels. Return whether one of the accepted falls to this device."""
        margin = 2.0 * math.sqrt(2.0 * math.log(self.horizon) * self.samples)  # two radii, in slots
        accepted = kept = 0
        for i in range(self.undecided):
            channel = self.active[i]
            above = below = 0
            for j in range(self.undecided):
                lead = self.pooled[self.active[j]] - self.pooled[channel]
                above += lead > margin
                below += -lead > margin
            if below >= self.undecided - self.devices:
                if accepted == self.rank:
                    self.chair = channel
                    return True
                accepted += 1
            elif above < self.devices:
                self.kept[kept] = channel
                kept += 1
        for i in range(kept):
            self.active[i] = self.kept[i]
        self.undecided = kept
        self.rank -= accepted
        self.devices -= accepted
        return False
