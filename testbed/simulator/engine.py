"""The slot loop. It is compiled when all policies can be, and interpreted otherwise."""

import numpy as np

from radio.attempt import FATE, NOISE, NONE, NUMBERS, SHAPE, Attempt
from radio.outages import Outages
from radio.streams import Role
from testbed.analysis.tally import Tally
from testbed.players.briefing import Briefing
from testbed.players.build import stream_of
from testbed.players.player import Player
from testbed.scenario.experiment import Experiment

BLOCK_SLOTS = 2048
"""How many slots are run at a time, and the size of the timing wheel."""

LOG_WIDTH = len(NUMBERS) + len(SHAPE) + len(FATE)

_NOBODY = -1
_UNUSED = [Outages(np.ones(1), np.random.default_rng(0))]
"""A compiled list cannot be empty."""


class Link:
    """A player, and what the simulator has in place of its radio."""

    def __init__(self, player: Player, briefing: Briefing, experiment: Experiment) -> None:
        rates, ack_loss = experiment.scenario.simulator, experiment.groups[briefing.device].ack_loss
        errs = rates.false_alarm + rates.missed_detection + rates.frame_loss > 0
        errs |= experiment.has_link_model and briefing.feedback != "ack"
        self.player = player
        self.attempt = player.attempt
        self.errors = stream_of(briefing, Role.LINK_ERRORS, errs)
        self.acks = stream_of(briefing, Role.ACK_LOSS, ack_loss > 0)
        self.ack_loss = ack_loss
        self.false_alarm, self.missed_detection = rates.false_alarm, rates.missed_detection
        self.lossy = rates.frame_loss + ack_loss > 0
        self.arrived = False
        self.next_in_line = _NOBODY

    def suffers(self, rate: float) -> bool:
        return rate > 0.0 and self.errors.random() < rate


class Engine:
    """Plays the slots of one repetition, by the plain rule: a burst is decoded if it is alone on a
    free channel.

    Devices wait in a timing wheel, so the cost follows attempts and not devices × slots.
    """

    def __init__(
        self,
        experiment: Experiment,
        repetition: int,
        links: list[Link],
        tally: Tally,
        log_rows: int,
    ) -> None:
        rates = experiment.scenario.simulator
        self.senses = experiment.scenario.feedback != "ack"
        self.senses_wrongly = (
            rates.false_alarm + rates.missed_detection > 0 or experiment.has_link_model
        )
        self.frame_loss = rates.frame_loss
        self.unslotted = experiment.unslotted
        self.has_outages = experiment.has_outages
        devices = range(len(links) if self.has_outages else 0)  # seeding is slow
        self.outages = [experiment.outages(repetition, device) for device in devices] or _UNUSED
        self.channels = experiment.channels
        self.links = links
        self.tally = tally
        self.free = np.zeros(BLOCK_SLOTS * self.channels, dtype=np.bool_)
        self.logging = log_rows > 0
        self.log = np.zeros(max(log_rows, 1) * LOG_WIDTH)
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
            self.gather(count)
            for i in range(count):
                self.settle(self.awake[i])
            self.forget(count)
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
            if self.has_outages:
                sent = self.spare(number, channel, sent)
            link.arrived = sent
            self.choosers[channel] += attempt.packet != NONE
            self.senders[channel] += sent
            self.awake[count], self.chosen[count] = number, channel
            count += 1
        return count

    def spare(self, number: int, channel: int, sent: bool) -> bool:
        return sent and self.outages[number].spare(channel)

    def sense(self, link: Link, free: bool) -> int:
        if not self.senses:
            return NONE
        if self.senses_wrongly:
            free ^= link.suffers(link.false_alarm if free else link.missed_detection)
        return int(free)

    def gather(self, count: int) -> None:
        """With `receive` and `forget`, this is where a subclass models the radio."""

    def receive(self, link: Link) -> None:
        """Fill in whether the attempt collided, was decoded and was acknowledged."""
        self.receive_if_alone(link)

    def forget(self, count: int) -> None:
        pass

    def receive_if_alone(self, link: Link) -> None:
        """All bursts start together here, so counting them tells what `Attempt.meets` would."""
        attempt = link.attempt
        attempt.collided = (self.choosers[attempt.channel] > 1) & (attempt.packet != NONE)
        self.deliver(link, link.arrived & attempt.free & (self.senders[attempt.channel] == 1))

    def deliver(self, link: Link, decoded: bool) -> None:
        link.attempt.decoded, link.attempt.acked = decoded, decoded & link.attempt.confirm
        if link.lossy:  # asked apart from the outcome, which a processor cannot foresee
            self.lose(link)

    def settle(self, number: int) -> None:
        link = self.links[number]
        self.receive(link)
        link.player.finish()
        self.tally.count(link.attempt)
        self.enqueue(number, link)
        if self.logging:
            self.note(link.attempt)

    def lose(self, link: Link) -> None:
        self.lose_frame(link)
        self.lose_downlink(link)

    def lose_frame(self, link: Link) -> None:
        attempt = link.attempt
        if attempt.decoded and link.suffers(self.frame_loss):
            attempt.decoded = attempt.acked = False
            attempt.cause = NOISE if self.unslotted else 0

    def lose_downlink(self, link: Link) -> None:
        if (
            link.ack_loss > 0.0
            and link.attempt.has_downlink()
            and link.acks.random() < link.ack_loss
        ):
            link.attempt.lose_downlink()

    def note(self, attempt: Attempt) -> None:
        numbers = attempt.numbers()
        for i in range(LOG_WIDTH):
            self.log[self.logged * LOG_WIDTH + i] = numbers[i]
        self.logged += 1
