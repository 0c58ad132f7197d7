"""Tell each node what its role needs, and a device only what it may know."""

from msgspec.structs import replace

from radio.detector import CALIBRATION_WINDOWS, threshold_factor
from testbed.players.briefing import Briefer
from testbed.scenario.experiment import Experiment
from testbed.scenario.names import PRIMARY, device_name
from testbed.transport.messages import Assignment


def threshold_of(experiment: Experiment) -> float:
    """The devices' threshold, as a multiple of the noise that they measure."""
    radio = experiment.scenario.radio
    calibration = CALIBRATION_WINDOWS * radio.sensing_samples
    return threshold_factor(radio.false_alarm, radio.sensing_samples, calibration)


class Assigner:
    """Makes each node's `Assignment` for one run."""

    def __init__(self, experiment: Experiment, run: int, pace: float | None) -> None:
        self._experiment = experiment
        self._run = run
        self._pace = pace and float(pace)
        self._briefings = {device_name(b.device): b for b in Briefer(experiment).briefings(0)}
        self._threshold_factor = threshold_of(experiment)

    def assignment(self, node: str, port: int) -> Assignment:
        experiment, radio = self._experiment, self._experiment.scenario.radio
        own = experiment.own_occupant if node == PRIMARY else None
        sources = {own: experiment.sources[own]} if own else {}
        prompt = experiment.cell.real_time or experiment.scenario.keep_going or experiment.stepped
        return Assignment(
            self._run,
            experiment.cell,
            self._briefings.get(node) or replace(experiment, sources=sources),
            experiment.backend.tuning(node),
            next((name for name, own in experiment.backend.carriers.items() if node in own), None),
            self._threshold_factor,
            radio.record_slots if node in radio.record_nodes else (),
            port,
            prompt or self._pace is not None,
            self._pace,
        )
