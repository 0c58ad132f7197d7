"""The slot loop. It is compiled when all policies can be, and interpreted otherwise."""

import numpy as np
from numpy.random import Generator

from radio.attempt import NONE, NUMBERS, Attempt
from radio.outages import Outages
from testbed.analysis.tally import Tally
from testbed.players.player import Player
from testbed.scenario.experiment import Experiment

BLOCK_SLOTS = 2048
"""How many slots are run at a time, and the size of the timing wheel."""

LOG_WIDTH = len(NUMBERS)

_NOBODY = -1
_UNUSED = [Outages(np.ones(1), np.random.default_rng(0))]
"""A compiled list cannot be empty."""


def outages_of(experiment: Experiment, repetition: int) -> list[Outages]:
    """One for each device; or none if no link fails, since seeding is slow."""
    devices = len(experiment.groups) if experiment.has_outages else 0
    return [experiment.outages(repetition, device) for device in range(devices)]


class Link:
    """A player, and what the simulator has in place of its radio."""

    def __init__(self, player: Player, errors: Generator, acks: Generator, ack_loss: float) -> None:
        self.player = player
        self.attempt = player.attempt
        self.errors = errors
        self.acks = acks
        self.ack_loss = ack_loss
        self.arrived = False
        self.next_in_line = _NOBODY

    def suffers(self, rate: float) -> bool:
        return rate > 0.0 and self.errors.random() < rate


class Engine:
    """Devices wait in a timing wheel, so the cost follows attempts and not devices × slots."""

    def __init__(
        self,
        experiment: Experiment,
        links: list[Link],
        tally: Tally,
        log_rows: int,
        outages: list[Outages],
    ) -> None:
        rates = experiment.scenario.simulator
        self.senses = experiment.scenario.feedback != "ack"
        self.false_alarm = rates.false_alarm
        self.missed_detection = rates.missed_detection
        self.frame_loss = rates.frame_loss
        self.has_outages = bool(outages)
        self.outages = outages or _UNUSED
        self.channels = experiment.channels
        self.links = links
        self.tally = tally
        self.free = np.zeros(BLOCK_SLOTS * self.channels, dtype=np.bool_)
        self.logging = log_rows > 0
        self.log = np.zeros(max(log_rows, 1) * LOG_WIDTH, dtype=np.int64)
        self.logged = 0
        self.awake = [0] * len(links)
        self.chosen = [0] * len(links)
        self.choosers = [0] * self.channels
        self.senders = [0] * self.channels
        self.wheel = np.full(BLOCK_SLOTS, _NOBODY, dtype=np.int64)
        for number, link in enumerate(links):
            self.enqueue(number, link)

    def enqueue(self, number: int, link: Link) -> None:
        spoke = link.player.traffic.due & (BLOCK_SLOTS - 1)
        link.next_in_line = int(self.wheel[spoke])
        self.wheel[spoke] = number

    def run(self, first: int, stop: int) -> int:
        """Run slots whose occupancy is in `free`. Return how many rows went into `log`."""
        self.logged = 0
        for slot in range(first, stop):
            count = self.choose(slot, (slot - first) * self.channels)
            for i in range(count):
                self.settle(self.awake[i])
            for i in range(count):
                self.choosers[self.chosen[i]] = self.senders[self.chosen[i]] = 0
        return self.logged

    def choose(self, slot: int, row: int) -> int:
        """Let the devices that are due choose and sense. Return how many chose a channel."""
        spoke = slot & (BLOCK_SLOTS - 1)
        following = int(self.wheel[spoke])
        self.wheel[spoke] = _NOBODY
        count = 0
        while following != _NOBODY:
            number, link = following, self.links[following]
            following = link.next_in_line
            player, attempt = link.player, link.attempt
            due = player.traffic.due == slot
            if not player.begin(slot):
                self.tally.silence(number, int(due))
                self.enqueue(number, link)
                continue
            channel = attempt.channel
            if not 0 <= channel < self.channels:
                raise IndexError("a policy chose no channel that exists")
            free = attempt.free = bool(self.free[row + channel])
            sent = attempt.transmitted = player.sends(self.sense(link, free))
            if self.has_outages and sent:
                sent = self.outages[number].spare(channel)
            link.arrived = sent
            self.choosers[channel] += attempt.packet != NONE
            self.senders[channel] += sent
            self.awake[count], self.chosen[count] = number, channel
            count += 1
        return count

    def sense(self, link: Link, free: bool) -> int:
        if not self.senses:
            return NONE
        if self.false_alarm + self.missed_detection > 0.0:
            free ^= link.suffers(self.false_alarm if free else self.missed_detection)
        return int(free)

    def settle(self, number: int) -> None:
        link = self.links[number]
        attempt = link.attempt
        attempt.collided = (self.choosers[attempt.channel] > 1) & (attempt.packet != NONE)
        decoded = link.arrived & attempt.free & (self.senders[attempt.channel] == 1)
        if self.frame_loss > 0.0 and decoded:
            decoded = not link.suffers(self.frame_loss)
        attempt.decoded = attempt.acked = decoded
        if link.ack_loss > 0.0 and decoded:
            attempt.acked = link.acks.random() >= link.ack_loss
        link.player.finish()
        self.tally.count(attempt)
        self.enqueue(number, link)
        if self.logging:
            self.note(attempt)

    def note(self, attempt: Attempt) -> None:
        numbers = attempt.numbers()
        for i in range(LOG_WIDTH):
            self.log[self.logged * LOG_WIDTH + i] = numbers[i]
        self.logged += 1
