"""Run a batch of repetitions, compiled or interpreted, whichever ends sooner.

The results are the same either way, so the choice may rest on a clock and on the cache.
"""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from typing import TypeVar

from testbed.analysis.outcome import Batch
from testbed.core.progress import announce
from testbed.players.leaks import noting_leaks
from testbed.scenario.experiment import Experiment
from testbed.simulator.repetition import Runner, awake, go_on
from testbed.user_code.running import watching_reads

LOADING_S = 1.5
"""So much interpreting is hardly slower than importing numba and reading its cache."""
COMPILING_S = 6.0
"""About what it takes to compile the engine and a policy."""
_LEAST_DECISION_S = 5e-6
"""No interpreted decision is quicker, so a large simulation need not be timed."""

_interpreted_s = 0.0
"""By this process so far. Many small simulations, as in a sweep, count as one large one."""

Answer = TypeVar("Answer")


class _SoonerInterpreted(BaseException):
    """Raised to leave the compiler before it begins. It is no error, for numba to handle."""


def soonest(
    experiment: Experiment,
    work: Callable[[Runner], Answer],
    repetitions: int,
    later: int = 0,
    tell: Callable[[str], None] = announce,
) -> Answer:
    """Give `work` a runner for built-in policies. It is to play so many repetitions, and `later`
    ones will follow."""
    global _interpreted_s
    interpreter = cache(lambda: Runner(experiment, compiled=False))
    each_s = cache(lambda: interpreter().seconds_a_repetition())
    least_s = _LEAST_DECISION_S * awake(experiment) * experiment.scenario.slots

    def ends_within(limit_s: float) -> bool:
        allowed_s = (limit_s - _interpreted_s) / (repetitions + later)
        return least_s < allowed_s and each_s() < allowed_s

    def before_compiling(text: str) -> None:
        if ends_within(COMPILING_S):
            raise _SoonerInterpreted
        tell(text)

    if "numba" in sys.modules or not ends_within(LOADING_S):
        with suppress(_SoonerInterpreted):
            return work(Runner(experiment, True, before_compiling))
    _interpreted_s += each_s() * repetitions
    return work(interpreter())


@contextmanager
def _no_collections() -> Iterator[None]:
    """Built-in players leave no cycles, and a full collection would walk all of numba."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def run_batch(
    experiment: Experiment,
    repetitions: range,
    check: Callable[[], None] = go_on,
    tell: Callable[[str], None] = announce,
) -> Batch:
    """`check` and `tell` are as for a `Runner`."""

    def work(runner: Runner) -> Batch:
        leaks: list[str] = []
        quick = _no_collections() if experiment.is_built_in else nullcontext()
        codes = [experiment.sources[name] for name in experiment.own_classes]
        with watching_reads(codes) as unlisted, noting_leaks(experiment, leaks), quick:
            tallies = dict(zip(repetitions, runner.play_all(repetitions, check), strict=True))
        # Measured one after another, and not between runs, they take a third of the time.
        batch = Batch.of([runner.yardstick.measure(t, number) for number, t in tallies.items()])
        return batch._replace(notes=runner.notes + leaks, unlisted=[*unlisted().items()])

    if not experiment.is_built_in:
        return work(Runner(experiment, tell=tell))
    later = max(experiment.scenario.simulator.repetitions - repetitions.stop, 0)
    return soonest(experiment, work, len(repetitions), later, tell)
