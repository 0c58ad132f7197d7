"""Try a user's policy against the interface, without a radio."""

import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from policies.interface import FEEDBACK_LEVELS
from radio.phys import DEFAULT_PHY, PHYS
from testbed.analysis.tally import TRANSMISSIONS
from testbed.core.errors import InputError, PolicyError, refuse_unless
from testbed.core.progress import current
from testbed.players.briefing import Briefer
from testbed.players.build import build_guarded, build_player
from testbed.players.state import Sample
from testbed.scenario.experiment import Experiment
from testbed.scenario.files.classes import PolicyLike, not_a_policy
from testbed.scenario.files.loading import load
from testbed.scenario.layers import LAYERS
from testbed.scenario.rules.contenders import parse_contender, travel_notes
from testbed.simulator.repetition import WORTH_COMPILING, Runner
from testbed.user_code import loader

_SLOTS = 300
_PATIENCE_SLOTS = 20_000
"""For a policy that begins by staying silent, or by only sensing."""
_IF_IT_SENSES = '\nIf it cannot do without sensing, give the class: needs = "sensing"'
_PROBLEMS = (([0.2, 0.9, 0.5, 0.7, 0.0], 3), ([1.0, 1.0], 2))


class _Subject(NamedTuple):
    """The policy that is being checked, and the physical layer and the access to try it with."""

    policy: PolicyLike
    phy: str = DEFAULT_PHY.name
    access: str = "slotted"

    @property
    def levels(self) -> Sequence[str]:
        return FEEDBACK_LEVELS if self.access == "slotted" else FEEDBACK_LEVELS[:1]


def _experiment(
    subject: _Subject, feedback: str, availability: list[float], devices: int, slots: int = _SLOTS
) -> Experiment:
    group: dict[str, Any] = {"count": devices, "policy": subject.policy}
    if isinstance(subject.policy, str):
        group["policy"], group["index"], group["params"] = parse_contender(subject.policy)
    content = {"slots": slots, "channels": {"availability": availability}, "devices": [group]}
    settings: dict[str, Any] = {"feedback": feedback, "radio.phy": subject.phy}
    settings["radio.access"] = subject.access
    if factors := PHYS[subject.phy].known_factors:
        settings[LAYERS[subject.phy].factors_key] = factors
    return load(content, settings)


def _runs(subject: _Subject) -> bool:
    try:
        Runner(_experiment(subject, subject.levels[-1], *_PROBLEMS[0]), compiled=False).run(0)
    except (InputError, PolicyError):
        return False
    return True


def check_policy(policy: PolicyLike) -> Iterator[str]:
    """Yield what passed, and raise at the first thing that does not."""
    refuse_unless(isinstance(policy, str) or callable(policy), not_a_policy(policy))
    kinds = ((phy, access) for access in ("slotted", "unslotted") for phy in PHYS)
    subject = next(filter(_runs, (_Subject(policy, *kind) for kind in kinds)), _Subject(policy))
    if subject.access != "slotted":
        yield "It needs unslotted access, so it is tried with that."
    if subject.phy != DEFAULT_PHY.name:
        yield f"It needs {PHYS[subject.phy].title}, so it is tried with all spreading factors."
    probe = _experiment(subject, subject.levels[-1], *_PROBLEMS[0])
    needs = loader.find(name := probe.groups[0].policy, probe.sources.get(name)).needs
    for note in travel_notes(name, probe.sources[name]) if name in probe.sources else ():
        current.get().note(note)
    yield "It loads, and takes its parameters."

    seconds, decisions = 0.0, 0
    for feedback in subject.levels[FEEDBACK_LEVELS.index(needs) :]:
        for availability, devices in _PROBLEMS:
            runner = Runner(_experiment(subject, feedback, availability, devices), compiled=False)
            started = time.perf_counter()
            try:
                first, again = runner.run(0), runner.run(0)
            except PolicyError as error:
                message = f"with {feedback} feedback, {error}"
                if feedback == "ack" and _runs(subject):
                    message += _IF_IT_SENSES
                raise PolicyError(message) from None
            seconds += time.perf_counter() - started
            decisions += 2 * _SLOTS * devices
            if not np.array_equal(first.curves, again.curves, equal_nan=True):
                raise PolicyError(
                    "the same seed gave two different runs. Draw only from setup.rng, and keep "
                    "all state on self, not on the class or the module."
                )
        if not any(_sends(subject, feedback, slots) for slots in (_SLOTS, _PATIENCE_SLOTS)):
            raise PolicyError(
                f"with {feedback} feedback, it sent nothing in {_PATIENCE_SLOTS:,} slots. Make "
                "choose return a channel, or an Action that sends. Without a return it gives None, "
                "which stays silent."
            )
        yield f"With {feedback} feedback its choices are valid, and repeat with the seed."

    briefing = Briefer(probe).briefings(0)[0]
    own = build_guarded(briefing) if briefing.code else None
    player = build_player(briefing, own=own)
    for slot in range(4):
        if player.begin(slot):
            player.forgo()
    yield "It can choose again without having observed, as after a radio's fault."
    if own and own.shows_state:
        Runner(probe, compiled=False).play(0, watch=_refuse_bad_state)
        yield "Its state() can be recorded."
    yield f"Interpreted, a decision takes about {1e6 * seconds / decisions:.0f} µs here."
    if own:
        own.close()
        yield _how_it_is_simulated(subject, subject.levels[FEEDBACK_LEVELS.index(needs) :])


def _sends(subject: _Subject, feedback: str, slots: int) -> bool:
    runners = (
        Runner(_experiment(subject, feedback, *problem, slots), compiled=False)
        for problem in _PROBLEMS
    )
    return any(runner.run(0).totals[:, TRANSMISSIONS].any() for runner in runners)


def _refuse_bad_state(slot: int, device: int, sample: Sample) -> None:
    if sample.problem:
        raise PolicyError(f"after slot {slot}, {sample.problem}")


def _how_it_is_simulated(subject: _Subject, levels: Sequence[str]) -> str:
    for feedback in levels:
        runner = Runner(_experiment(subject, feedback, *_PROBLEMS[0]), compiled=True)
        runner.run(0)
        if runner.notes:
            return runner.notes[0]
    return (
        f"A simulation of {WORTH_COMPILING:,} decisions or more will compile it, and say so if a "
        "branch that these trials did not reach must be interpreted."
    )
