"""Try a user's policy against the interface, without a radio."""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from policies.interface import FEEDBACK_LEVELS
from testbed.analysis.tally import TRANSMISSIONS
from testbed.core.errors import PolicyError
from testbed.players.briefing import Briefer
from testbed.players.build import build_guarded, build_player
from testbed.players.state import Sample
from testbed.plugins import loader
from testbed.scenario.contenders import parse_contender
from testbed.scenario.experiment import Experiment
from testbed.scenario.loading import load
from testbed.simulator.repetition import WORTH_COMPILING, Runner

_SLOTS = 300
_PATIENCE_SLOTS = 20_000
"""For a policy that begins by staying silent, or by only sensing."""
_PROBLEMS = (([0.2, 0.9, 0.5, 0.7, 0.0], 3), ([1.0, 1.0], 2))


def _experiment(
    text: str, feedback: str, availability: list[float], devices: int, slots: int = _SLOTS
) -> Experiment:
    policy, index, params = parse_contender(text)
    group = {"count": devices, "policy": policy, "index": index, "params": params}
    channels = {"availability": availability}
    return load({"slots": slots, "feedback": feedback, "channels": channels, "devices": [group]})


def check_policy(text: str) -> Iterator[str]:
    """Yield what passed, and raise at the first thing that does not. `text` is as for --policy."""
    probe = _experiment(text, "full", *_PROBLEMS[0])
    needs = loader.find(name := probe.groups[0].policy, probe.sources.get(name)).needs
    yield "It loads, and takes its parameters."

    seconds, decisions = 0.0, 0
    for feedback in FEEDBACK_LEVELS[FEEDBACK_LEVELS.index(needs) :]:
        for availability, devices in _PROBLEMS:
            runner = Runner(
                _experiment(text, feedback, availability, devices), compiled=False, any_power=True
            )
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
        if not any(_sends(text, feedback, slots) for slots in (_SLOTS, _PATIENCE_SLOTS)):
            raise PolicyError(
                f"with {feedback} feedback, it sent nothing in {_PATIENCE_SLOTS:,} slots. Make "
                "choose return a channel, or an Action that sends. Without a return it gives None, "
                "which stays silent."
            )
        yield f"With {feedback} feedback its choices are valid, and repeat with the seed."

    briefing = Briefer(probe).briefings(0)[0]
    own = build_guarded(briefing, any_power=True) if briefing.code else None
    player = build_player(briefing, own=own)
    for slot in range(4):
        if player.begin(slot):
            player.forgo()
    yield "It can choose again without having observed, as after a radio's fault."
    if own and own.shows_state:
        Runner(probe, compiled=False, any_power=True).play(0, watch=_refuse_bad_state)
        yield "Its state() can be recorded."
    yield f"Interpreted, a decision takes about {1e6 * seconds / decisions:.0f} µs here."
    if own:
        own.close()
        yield _how_it_is_simulated(text, FEEDBACK_LEVELS[FEEDBACK_LEVELS.index(needs) :])


def _sends(text: str, feedback: str, slots: int) -> bool:
    runners = (
        Runner(_experiment(text, feedback, *problem, slots), compiled=False, any_power=True)
        for problem in _PROBLEMS
    )
    return any(runner.run(0).totals[:, TRANSMISSIONS].any() for runner in runners)


def _refuse_bad_state(slot: int, device: int, sample: Sample) -> None:
    if sample.problem:
        raise PolicyError(f"after slot {slot}, {sample.problem}")


def _how_it_is_simulated(text: str, levels: Sequence[str]) -> str:
    for feedback in levels:
        runner = Runner(_experiment(text, feedback, *_PROBLEMS[0]), compiled=True)
        try:
            runner.run(0)
        except PolicyError:  # it has passed this very run, but with any power allowed
            return "It lowers its power, so it is for `run`: `simulate` will refuse it."
        if runner.notes:
            return runner.notes[0]
    return (
        f"A simulation of {WORTH_COMPILING:,} decisions or more will compile it, and say so if a "
        "branch that these trials did not reach must be interpreted."
    )
