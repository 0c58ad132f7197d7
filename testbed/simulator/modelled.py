"""The engine for scenarios in which it matters how strong a burst is, or when it starts."""

from radio.acks import as_carried
from radio.arrays import sort_by
from radio.attempt import COLLISION, NO_SNR, NOISE, NONE, PRIMARY_USER, Attempt
from radio.detector import busy_probability
from testbed.analysis.tally import Tally
from testbed.players.build import build_gateway_rule
from testbed.scenario.experiment import Experiment
from testbed.simulator.engine import Engine, Link
from testbed.simulator.link_model import LinkModel


class ModelledEngine(Engine):
    """An engine that asks the link model what becomes of each burst.

    On a plain layer with a clean channel, it keeps to the plain rule until a power is lowered.
    """

    def __init__(
        self,
        experiment: Experiment,
        repetition: int,
        links: list[Link],
        tally: Tally,
        log_rows: int,
    ) -> None:
        super().__init__(experiment, repetition, links, tally, log_rows)
        self.model = LinkModel(experiment, repetition, [link.attempt for link in links])
        self.ideal = experiment.scenario.simulator.ideal_radio
        self.detailed = experiment.has_link_model or experiment.unslotted
        self.plain_snr_db = NO_SNR if self.ideal else as_carried(experiment.scenario.radio.snr_db)
        on_air = experiment.scenario.radio.ack == "air"
        self.most_named = experiment.slot.ack_entries if on_air else 0
        self.named = [0] * self.channels
        """How many devices each channel's ACK on the air names in this slot."""
        if self.senses and experiment.has_link_model:
            _add_sensors(experiment, links)

    def gather(self, count: int) -> None:
        if not (self.detailed or self.ideal):
            for i in range(count):
                self.detailed |= self.links[self.awake[i]].attempt.power_db != 0.0
        if self.detailed:
            self.weigh(count)

    def weigh(self, count: int) -> None:
        """Decide which of the slot's bursts the gateway decodes, and which of those it answers."""
        self.file(count)
        if self.unslotted and 0 < self.most_named < count:
            sort_by(self.awake, count, self.model.start_ms)  # an ACK names the earliest
        for i in range(count):
            link = self.links[self.awake[i]]
            attempt = link.attempt
            self.deliver(link, attempt.packet != NONE and self.decodes(link))
            if self.most_named and attempt.acked:
                attempt.acked = self.named[attempt.channel] < self.most_named
                self.named[attempt.channel] += attempt.acked

    def file(self, count: int) -> None:
        for i in range(count):
            link = self.links[self.awake[i]]
            if link.attempt.packet != NONE:
                self.model.add(link.attempt, link.arrived)

    def decodes(self, link: Link) -> bool:
        """Draw whether the burst gets through the channel, and note the cause if it does not."""
        attempt, model = link.attempt, self.model
        model.meet(attempt)
        if self.ideal:
            if link.arrived and attempt.free and model.met == 0:
                return True
            cause = NOISE if not link.arrived else COLLISION if attempt.free else PRIMARY_USER
            attempt.cause = cause if self.unslotted else 0
        elif model.decodes(attempt):
            attempt.snr_db = model.reading_db(attempt)
            return True
        elif self.unslotted:
            attempt.cause = model.cause(attempt)
        return False

    def receive(self, link: Link) -> None:
        attempt = link.attempt
        if not self.detailed:
            attempt.snr_db = self.plain_snr_db
            self.receive_if_alone(link)
        elif self.most_named and attempt.acked and not self.ideal:
            attempt.acked = self.model.hears_ack(attempt, self.named[attempt.channel])

    def forget(self, count: int) -> None:
        if self.detailed:
            for i in range(count):
                self.model.remove(self.awake[i])
                self.named[self.chosen[i]] = 0


class GatewayEngine(ModelledEngine):
    """An engine that also applies the gateway's rule to the bursts that reach it."""

    def __init__(
        self,
        experiment: Experiment,
        repetition: int,
        links: list[Link],
        tally: Tally,
        log_rows: int,
    ) -> None:
        super().__init__(experiment, repetition, links, tally, log_rows)
        self.rule = build_gateway_rule(experiment, [link.attempt for link in links])

    def gather(self, count: int) -> None:
        self.file(count)
        for i in range(count):
            link = self.links[self.awake[i]]
            attempt = link.attempt
            attempt.decoded = attempt.packet != NONE and self.decodes(link)
            self.lose_frame(link)
            if attempt.decoded or (link.arrived and self.is_detected(attempt)):
                self.rule.add(attempt)
        if count:
            self.rule.serve(self.links[self.awake[0]].attempt.slot)

    def is_detected(self, attempt: Attempt) -> bool:
        return attempt.free if self.ideal else self.model.is_detected(attempt)

    def receive(self, link: Link) -> None:
        self.lose_downlink(link)


def _add_sensors(experiment: Experiment, links: list[Link]) -> None:
    """The detector's errors, by its theory, on top of those that [simulator] gives."""
    radio, missed = experiment.scenario.radio, {}
    for link, group in zip(links, experiment.groups, strict=True):
        if (loss_db := group.primary_loss_db) not in missed:
            snr = 10 ** ((radio.snr_db + radio.primary_db - loss_db) / 10)
            missed[loss_db] = 1 - busy_probability(radio.false_alarm, radio.sensing_samples, snr)
        link.false_alarm += (1 - link.false_alarm) * radio.false_alarm
        link.missed_detection += (1 - link.missed_detection) * missed[loss_db]


def engine_for(experiment: Experiment) -> type[Engine]:
    """A user's policy may lower its power, or ask for the SNR."""
    if experiment.has_gateway_rule:
        return GatewayEngine
    own = not experiment.is_built_in and not experiment.scenario.simulator.ideal_radio
    return ModelledEngine if own or experiment.has_link_model or experiment.unslotted else Engine
