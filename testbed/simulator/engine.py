"""The slot loop. It is compiled when all policies are built in, and interpreted otherwise."""

from typing import Protocol

import numpy as np
from numpy.random import Generator

from radio.traffic import Traffic
from testbed.analysis.tally import Tally
from testbed.hosting.player import SILENT
from testbed.scenario.experiment import Experiment

BLOCK_SLOTS = 2048
"""How many slots are run at a time, and the size of the timing wheel."""

_NOBODY = -1

TRACE_FIELDS = 8
"""slot, device, channel, packet, collided, transmitted, decoded, acked."""


class Decider(Protocol):
    def choose(self, slot: int) -> int: ...

    def observe(
        self, slot: int, channel: int, transmitted: bool, acked: bool, shared: bool
    ) -> None: ...


class Device:
    def __init__(
        self, player: Decider, traffic: Traffic, errors: Generator, acks: Generator, ack_loss: float
    ) -> None:
        self.player = player
        self.traffic = traffic
        self.errors = errors
        self.acks = acks
        self.ack_loss = ack_loss
        self.channel = SILENT
        self.transmitted = False
        self.next_in_line = _NOBODY

    def suffers(self, rate: float) -> bool:
        return rate > 0.0 and self.errors.random() < rate


class Engine:
    """Devices wait in a timing wheel, so the cost follows attempts and not devices × slots."""

    def __init__(
        self, experiment: Experiment, devices: list[Device], tally: Tally, trace_rows: int
    ) -> None:
        rates = experiment.scenario.simulator
        self.senses = experiment.scenario.feedback != "ack"
        self.false_alarm = rates.false_alarm
        self.missed_detection = rates.missed_detection
        self.frame_loss = rates.frame_loss
        self.channels = experiment.channels
        self.devices = devices
        self.tally = tally
        self.free = np.zeros(BLOCK_SLOTS * self.channels, dtype=np.bool_)
        self.tracing = trace_rows > 0
        self.trace = np.zeros(max(trace_rows, 1) * TRACE_FIELDS, dtype=np.int64)
        self.traced = 0
        self.awake = [0] * len(devices)
        self.choosers = [0] * self.channels
        self.senders = [0] * self.channels
        self.wheel = np.full(BLOCK_SLOTS, _NOBODY, dtype=np.int64)
        for number in range(len(devices)):
            self.enqueue(number)

    def enqueue(self, number: int) -> None:
        device = self.devices[number]
        spoke = device.traffic.due & (BLOCK_SLOTS - 1)
        device.next_in_line = int(self.wheel[spoke])
        self.wheel[spoke] = number

    def run(self, first: int, stop: int) -> int:
        """Run slots whose occupancy is in `free`. Return how many rows went into `trace`."""
        self.traced = 0
        for slot in range(first, stop):
            row = (slot - first) * self.channels
            count = self.choose(slot, row)
            for i in range(count):
                self.settle(slot, row, self.awake[i])
            for i in range(count):
                channel = self.devices[self.awake[i]].channel
                self.choosers[channel] = self.senders[channel] = 0
        return self.traced

    def choose(self, slot: int, row: int) -> int:
        """Let the devices that are due choose and sense. Return how many chose a channel."""
        spoke = slot & (BLOCK_SLOTS - 1)
        following = int(self.wheel[spoke])
        self.wheel[spoke] = _NOBODY
        count = 0
        while following != _NOBODY:
            number, device = following, self.devices[following]
            following = device.next_in_line
            if device.traffic.due != slot:
                self.enqueue(number)
                continue
            channel = device.channel = device.player.choose(slot)
            if channel == SILENT:
                self.tally.silence(number, 1)
                device.traffic.postpone(slot, False)
                self.enqueue(number)
                continue
            free = bool(self.free[row + channel])
            transmitted = True
            if self.senses:
                transmitted = free
                if self.false_alarm + self.missed_detection > 0.0:
                    transmitted ^= device.suffers(
                        self.false_alarm if free else self.missed_detection
                    )
            device.transmitted = transmitted
            self.choosers[channel] += 1
            self.senders[channel] += transmitted
            self.awake[count] = number
            count += 1
        return count

    def settle(self, slot: int, row: int, number: int) -> None:
        device = self.devices[number]
        channel, transmitted, packet = device.channel, device.transmitted, device.traffic.arrival
        collided = self.choosers[channel] > 1
        decoded = transmitted & bool(self.free[row + channel]) & (self.senders[channel] == 1)
        if self.frame_loss > 0.0 and decoded:
            decoded = not device.suffers(self.frame_loss)
        acked = decoded
        if device.ack_loss > 0.0 and decoded:
            acked = device.acks.random() >= device.ack_loss

        device.player.observe(slot, channel, transmitted, acked, collided)
        self.tally.attempt(slot, number, channel, packet, collided, transmitted, decoded, acked)
        device.traffic.attempted(slot, transmitted, acked)
        self.enqueue(number)
        if self.tracing:
            fields = (
                slot,
                number,
                channel,
                packet,
                int(collided),
                int(transmitted),
                int(decoded),
                int(acked),
            )
            for i in range(TRACE_FIELDS):
                self.trace[self.traced * TRACE_FIELDS + i] = fields[i]
            self.traced += 1
