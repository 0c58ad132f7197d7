"""The engine for scenarios in which it matters how strong a burst is, or when it starts."""

from radio.acks import as_carried
from radio.attempt import NO_SNR, NONE
from radio.detector import busy_probability
from testbed.analysis.tally import Tally
from testbed.scenario.experiment import Experiment
from testbed.simulator.engine import Engine, Link
from testbed.simulator.link_model import LinkModel


class ModelledEngine(Engine):
    """On a clean GFSK channel it keeps to the plain rule until a policy first lowers its power."""

    def __init__(
        self,
        experiment: Experiment,
        repetition: int,
        links: list[Link],
        tally: Tally,
        log_rows: int,
    ) -> None:
        super().__init__(experiment, repetition, links, tally, log_rows)
        self.model = LinkModel(experiment, repetition)
        self.ideal = experiment.scenario.simulator.ideal_radio
        self.detailed = experiment.has_link_model or experiment.unslotted
        self.plain_snr_db = NO_SNR if self.ideal else as_carried(experiment.scenario.radio.snr_db)
        if self.senses and experiment.has_link_model:
            _add_sensors(experiment, links)

    def gather(self, count: int) -> None:
        if not (self.detailed or self.ideal):
            for i in range(count):
                self.detailed |= self.links[self.awake[i]].attempt.power_db != 0.0
        if self.detailed:
            self.file(count)

    def file(self, count: int) -> None:
        for i in range(count):
            link = self.links[self.awake[i]]
            if link.attempt.packet != NONE:
                self.model.add(link.attempt, link.arrived)

    def receive(self, link: Link) -> bool:
        if self.detailed:
            return link.attempt.packet != NONE and self.weigh(link)
        link.attempt.snr_db = self.plain_snr_db
        return self.is_alone(link)

    def weigh(self, link: Link) -> bool:
        attempt, model = link.attempt, self.model
        chance = model.judge(attempt)
        if self.ideal:
            return link.arrived and attempt.free and not model.crowded
        if not model.happens(chance):
            return False
        attempt.snr_db = model.reading_db(attempt)
        return True

    def answers(self, link: Link) -> bool:
        if self.detailed and not self.ideal and self.model.ack_ms > 0.0:
            return self.model.happens(self.model.answer_chance(link.attempt))
        return True

    def forget(self, count: int) -> None:
        if self.detailed:
            for i in range(count):
                self.model.remove(self.awake[i])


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
    own = not experiment.is_built_in and not experiment.scenario.simulator.ideal_radio
    return ModelledEngine if own or experiment.has_link_model or experiment.unslotted else Engine
