"""Try a user's policy against the interface, without a radio."""

import time
from collections.abc import Iterator

import numpy as np

from policies.interface import FEEDBACK_LEVELS
from testbed.core.errors import PolicyError
from testbed.players.briefing import Briefer
from testbed.players.build import build_player
from testbed.plugins import loader
from testbed.scenario.contenders import parse_contender
from testbed.scenario.experiment import Experiment
from testbed.scenario.loading import load
from testbed.simulator.repetition import Runner

_SLOTS = 300
_PROBLEMS = (([0.2, 0.9, 0.5, 0.7, 0.0], 3), ([1.0, 1.0], 2))


def _experiment(text: str, feedback: str, availability: list[float], devices: int) -> Experiment:
    policy, index, params = parse_contender(text)
    group = {"count": devices, "policy": policy, "index": index, "params": params}
    channels = {"availability": availability}
    return load({"slots": _SLOTS, "feedback": feedback, "channels": channels, "devices": [group]})


def check_policy(text: str) -> Iterator[str]:
    """Yield what passed, and raise at the first thing that does not. `text` is as for --policy."""
    probe = _experiment(text, "full", *_PROBLEMS[0])
    needs = loader.find(name := probe.groups[0].policy, probe.sources.get(name)).needs
    yield "It loads, and takes its parameters."

    seconds, decisions = 0.0, 0
    for feedback in FEEDBACK_LEVELS[FEEDBACK_LEVELS.index(needs) :]:
        for availability, devices in _PROBLEMS:
            runner = Runner(_experiment(text, feedback, availability, devices), compiled=False)
            started = time.perf_counter()
            try:
                first, again = runner.run(0), runner.run(0)
            except PolicyError as error:
                hint = '\nIf it cannot do without sensing, give the class: needs = "sensing"'
                raise PolicyError(
                    f"with {feedback} feedback, {error}{hint if feedback == 'ack' else ''}"
                ) from None
            seconds += time.perf_counter() - started
            decisions += 2 * _SLOTS * devices
            if not np.array_equal(first.curves, again.curves, equal_nan=True):
                raise PolicyError(
                    "the same seed gave two different runs. Draw only from setup.rng, and keep "
                    "all state on self, not on the class or the module."
                )
        yield f"With {feedback} feedback its choices are valid, and repeat with the seed."

    player = build_player(Briefer(probe).briefings(0)[0])
    for slot in range(4):
        if player.begin(slot):
            player.forgo()
    yield "It can choose again without having observed, as after a radio's fault."
    yield f"A decision takes about {1e6 * seconds / decisions:.0f} µs here."
