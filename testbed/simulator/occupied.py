"""Play slots with an occupant, around an engine that knows nothing of it."""

from typing import Protocol

import numpy as np

from radio.arrays import Bools, Floats
from radio.attempt import NUMBERS, SHAPE, power_share
from radio.detector import LEAKAGE, burst_misses
from radio.plan import SENSOR_TICKS_PER_SAMPLE
from radio.streams import Role, stream
from testbed.players.occupants import OccupantDecider
from testbed.players.player import Decider
from testbed.scenario.experiment import Experiment
from testbed.simulator.engine import BLOCK_SLOTS, LOG_WIDTH

_DEVICE, _CHANNEL, _TRANSMITTED, _POWER_DB, _BURST_MS = map(
    (NUMBERS + SHAPE).index, ("device", "channel", "transmitted", "power_db", "burst_ms")
)


class Runs(Protocol):
    """Plays slots, and returns how many rows it logged."""

    def run(self, first: int, stop: int) -> int: ...


class Plays(Runs, Protocol):
    """An engine, or something around one: it reads `free`, and writes `log`."""

    free: Bools
    log: Floats


class Hearing:
    """Draws where the occupant's detector finds a device, by the detector's theory."""

    def __init__(self, experiment: Experiment, repetition: int) -> None:
        scenario, radio, slot = experiment.scenario, experiment.scenario.radio, experiment.slot
        self.rng = stream(scenario.seed, repetition, Role.HEARING)
        self.ideal = scenario.simulator.ideal_radio
        self.coincide, self.spills = not experiment.unslotted, experiment.phy.spills
        self.primary = power_share(radio.snr_db + radio.primary_db)
        # The sensor sees all of a burst, but only its share of the channel's noise.
        levels = [power_share(radio.snr_db - g.primary_loss_db) for g in experiment.groups]
        self.full = SENSOR_TICKS_PER_SAMPLE * np.array(levels)
        self.step, self.misses = burst_misses(radio.false_alarm, radio.sensing_samples)
        self.window_ms = experiment.band.milliseconds(slot.sensing.ticks)
        windows = slot.uplink.ticks // slot.sensing.ticks
        self.quiet = (1 - radio.false_alarm) ** windows if experiment.has_link_model else 1.0
        self.missed = np.ones(experiment.channels)

    def listen(self, log: Floats, rows: int, free: Bools, heard: Bools) -> None:
        """`log` has the rows of one slot."""
        strongest = 0.0
        for at in range(0, rows * LOG_WIDTH if self.coincide else 0, LOG_WIDTH):
            if self.spills or free[int(log[at + _CHANNEL])]:
                strongest = max(strongest, self.level(log, at))
        for channel in range(len(heard)):
            self.missed[channel] = self.quiet
            if self.spills and not free[channel]:
                strongest = max(strongest, self.primary)
        for at in range(0, rows * LOG_WIDTH, LOG_WIDTH):
            if log[at + _TRANSMITTED]:
                level = self.level(log, at) - LEAKAGE * strongest
                self.missed[int(log[at + _CHANNEL])] *= self.miss(level, log[at + _BURST_MS])
        for channel in range(len(heard)):
            missed = self.missed[channel]
            is_open = free[channel] and missed < 1.0
            heard[channel] = is_open and (missed == 0.0 or self.rng.random() >= missed)

    def level(self, log: Floats, at: int) -> float:
        full = self.full[int(log[at + _DEVICE])] * log[at + _TRANSMITTED]
        return float(full * power_share(log[at + _POWER_DB]))

    def miss(self, level: float, burst_ms: float) -> float:
        """The chance that no window of a burst passes the threshold because of it."""
        point = max(level, 0.0) / self.step + 0.5
        if self.ideal or point >= len(self.misses):
            return 0.0
        return float(self.misses[int(point)] ** (burst_ms / self.window_ms))


class OccupiedEngine:
    """Lets the occupant take its channels before each slot, and listen after it.

    It has the inner engine play one slot at a time, and reads that slot's log. So no engine is
    compiled anew for an occupant, and none is slower without one.
    """

    def __init__(
        self,
        experiment: Experiment,
        repetition: int,
        inner: Plays,
        occupant: OccupantDecider,
        log_rows: int,
    ) -> None:
        """The inner engine must log a whole slot, if the occupant listens or this one logs."""
        self.inner: Runs = inner
        self.inner_free, self.inner_log = inner.free, inner.log
        self.decider: Decider = occupant
        self.attempt, self.taken, self.heard = occupant.attempt, occupant.taken, occupant.heard
        self.listens = experiment.occupant_listens
        self.hearing = Hearing(experiment, repetition)
        self.free = np.zeros(BLOCK_SLOTS * experiment.channels, dtype=np.bool_)
        self.logging = log_rows > 0
        self.log = np.zeros(max(log_rows, 1) * LOG_WIDTH)

    def run(self, first: int, stop: int) -> int:
        logged, channels = 0, len(self.taken)
        for slot in range(first, stop):
            self.attempt.slot = slot
            self.decider.choose()
            row = (slot - first) * channels
            for channel in range(channels):
                self.inner_free[channel] = self.free[row + channel] and not self.taken[channel]
            rows = self.inner.run(slot, slot + 1)
            if self.listens:
                self.hearing.listen(self.inner_log, rows, self.inner_free, self.heard)
                self.decider.observe()
            if self.logging:
                for i in range(rows * LOG_WIDTH):
                    self.log[logged * LOG_WIDTH + i] = self.inner_log[i]
                logged += rows
        return logged
