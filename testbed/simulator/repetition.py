"""Run repetitions of one contender."""

import itertools
import math
import time
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any

from radio.arrays import Floats
from testbed.analysis.measures import Measured, Yardstick
from testbed.analysis.tally import Tally
from testbed.core.interrupts import interruptible
from testbed.core.progress import announce
from testbed.players import state
from testbed.players.briefing import Briefer, Briefing
from testbed.players.build import build_guarded, build_player
from testbed.players.deciders import Guard, GuardedDecider
from testbed.players.occupants import GuardedOccupant, OccupantDecider, build_occupant
from testbed.scenario.experiment import Experiment
from testbed.scenario.rules.contenders import label
from testbed.simulator.engine import BLOCK_SLOTS, LOG_WIDTH, Link
from testbed.simulator.modelled import engine_for
from testbed.simulator.native.packing import Heap
from testbed.simulator.occupied import OccupiedEngine, Plays
from testbed.user_code.loader import short_name

if TYPE_CHECKING:
    from testbed.simulator.compiled import Compiler
    from testbed.simulator.own_policies import Translated

Log = Callable[[range, Floats], None]
"""Takes a block's slots, and a row of `Attempt.numbers` for each attempt in them."""

Watch = Callable[[int, int, state.Sample], None]
"""Takes a slot, a device, and its policy's state after that slot."""

WORTH_COMPILING = 300_000
"""Fewer decisions of users' policies are interpreted in less time than compiling takes."""

_WORTH_UNROLLING = 4_000_000
"""Code for one number of channels is quicker, but is compiled anew for each."""
_LOG_ROWS = 200_000
_BLOCK_DECISIONS = 2_000_000
"""Compiled code is deaf to Ctrl-C until its block ends."""
_OWN_BLOCK_DECISIONS = 50_000
"""Users' policies pile up garbage until it ends."""
_TRIAL_DECISIONS = 2000
_TIMED_DECISIONS = 1000
_READY_BYTES = 150_000


def go_on() -> None:
    pass


def awake(experiment: Experiment) -> float:
    """About how many decisions a slot takes."""
    devices = sum(group.count * group.activity for group in experiment.scenario.devices)
    return devices + bool(experiment.scenario.channels.occupant)


class Runner:
    """Builds the players and the engine for each repetition of a contender, and runs them."""

    def __init__(
        self,
        experiment: Experiment,
        compiled: bool | None = None,
        tell: Callable[[str], None] = announce,
    ) -> None:
        """By default it compiles built-in policies, and users' policies if that pays.

        `tell` is given a line for the user before anything is compiled. It may raise to prevent
        that: no slot has then been played, and no user's class built.
        """
        self._experiment, scenario = experiment, experiment.scenario
        self.yardstick = Yardstick(experiment, scenario.slots)
        self._briefer = Briefer(experiment)
        self._compiler = self._own = None
        decisions = awake(experiment) * scenario.slots * scenario.simulator.repetitions
        if compiled is None:
            compiled = experiment.is_built_in or decisions >= WORTH_COMPILING
        if not compiled:
            return
        from testbed.simulator.compiled import Compiler, notice  # imports numba, which is slow

        before: Callable[[], None] = go_on
        if experiment.is_built_in:
            before = partial(tell, notice(f"{label(scenario)} for {scenario.name}"))
        else:
            from testbed.simulator.own_policies import OwnPolicies

            names = " and ".join(map(short_name, experiment.own_classes))
            tell(f"Compiling {names}, which can take some seconds.")  # there is no cache for it
            self._own = OwnPolicies()
        self._compiler = Compiler(before, decisions >= _WORTH_UNROLLING)

    @property
    def notes(self) -> list[str]:
        """Why users' policies were interpreted after all."""
        return list(self._own.notes) if self._own else []

    def run(
        self, repetition: int, log: Log | None = None, check: Callable[[], None] = go_on
    ) -> Measured:
        return self.yardstick.measure(self.play(repetition, log, check), repetition)

    def play(
        self,
        repetition: int,
        log: Log | None = None,
        check: Callable[[], None] = go_on,
        watch: Watch | None = None,
    ) -> Tally:
        """`check` is called between blocks of slots, and may raise to stop the run.

        Users' policies are built once, whatever is tried with them. With a `log` or a `watch`
        they are interpreted, since what was written could not be taken back.
        """
        briefings, slots = self._briefer.briefings(repetition), self._experiment.scenario.slots
        with interruptible(check):
            own = {each.device: build_guarded(each) for each in briefings if each.code}
            is_own = self._experiment.own_occupant
            occupant = build_occupant(self._experiment, repetition) if is_own else None
        guards: list[Guard] = list(own.values())
        if isinstance(occupant, GuardedOccupant):
            guards.append(occupant)

        def play(*how: Any) -> Tally:
            heap = Heap()
            return self._prepare(heap, briefings, own, occupant, check, *how)()

        def trial(translated: "Translated | None") -> list[Any]:
            rows: list[Any] = []
            few = min(slots, math.ceil(_TRIAL_DECISIONS / awake(self._experiment)))
            play(few, lambda _, attempts: rows.extend(attempts.tolist()), None, translated)
            return rows

        whole = partial(play, slots, log, watch)
        if self._own and not (log or watch):
            tally: Tally = self._own.play(guards, trial, whole, check)
        else:
            tally = whole(None)
        with interruptible(check):
            for guard in guards:
                guard.close()
        return tally

    def play_all(self, repetitions: range, check: Callable[[], None]) -> Iterator[Tally]:
        """Built one after another, and not between runs, players take half the time."""
        if not self._experiment.is_built_in:
            yield from (self.play(repetition, None, check) for repetition in repetitions)
            return
        heap, ready, slots = Heap(), [], self._experiment.scenario.slots
        for repetition in repetitions:
            briefings = self._briefer.briefings(repetition)
            ready.append(self._prepare(heap, briefings, {}, None, check, slots, None, None, None))
            if heap.size > _READY_BYTES or repetition == repetitions[-1]:
                yield from (go() for go in ready)
                heap, ready = Heap(), []

    def seconds_a_repetition(self) -> float:
        """Estimate the processor time of built-in policies' slots, by timing the first few."""
        slots, briefings = self._experiment.scenario.slots, self._briefer.briefings(0)
        few = min(slots, BLOCK_SLOTS, math.ceil(_TIMED_DECISIONS / awake(self._experiment)))
        go = self._prepare(Heap(), briefings, {}, None, go_on, few, None, None, None)
        started = time.thread_time()
        go()
        return (time.thread_time() - started) * slots / few

    def _links(
        self,
        briefings: list[Briefing],
        own: dict[int, GuardedDecider],
        translated: "Translated | None",
        compiler: "Compiler | None",
        heap: Heap,
    ) -> list[Link]:
        together: dict[str, object] = {}
        links, seats = [], itertools.count()
        for briefing, group in zip(briefings, self._experiment.groups, strict=True):
            player = build_player(briefing, together, own.get(briefing.device))
            if translated and briefing.code:
                player.decider = translated.decider(next(seats), heap)
            elif compiler:
                kind = group.policy, group.index, group.choose_among, repr(group.params)
                player.decider = compiler.decider(player.decider, kind, heap)
            links.append(Link(player, briefing, self._experiment))
        return links

    def _prepare(
        self,
        heap: Heap,
        briefings: list[Briefing],
        own: dict[int, GuardedDecider],
        own_occupant: OccupantDecider | None,
        check: Callable[[], None],
        slots: int,
        log: Log | None,
        watch: Watch | None,
        translated: "Translated | None",
    ) -> Callable[[], Tally]:
        experiment = self._experiment
        is_built_in = not (own or own_occupant)
        compiler = self._compiler if translated or is_built_in else None
        links = self._links(briefings, own, translated, compiler, heap)
        budget = _BLOCK_DECISIONS if is_built_in else _OWN_BLOCK_DECISIONS
        most = _LOG_ROWS // len(links) if log else math.ceil(budget / awake(experiment))
        block = min(BLOCK_SLOTS, most)
        tally = self.yardstick.new_tally()
        repetition, log_rows = briefings[0].repetition, block * len(links) if log else 0
        occupant = own_occupant or build_occupant(experiment, repetition)
        rows = len(links) if occupant and (log or experiment.occupant_listens) else log_rows
        engine: Plays = engine_for(experiment)(experiment, repetition, links, tally, rows)
        if occupant:
            engine = around = OccupiedEngine(experiment, repetition, engine, occupant, log_rows)
            if compiler:
                around.inner = compiler.engine(around.inner, heap)
                if translated and own_occupant:
                    around.decider = translated.decider(len(own), heap)
                else:
                    around.decider = compiler.decider(occupant, OccupantDecider, heap)
        run = compiler.engine(engine, heap).from_python() if compiler else engine.run
        occupancy = experiment.occupancy(repetition)

        def go() -> Tally:
            shown = {device: each for device, each in own.items() if watch and each.shows_state}
            stride, first = state.stride(slots) if shown else slots, 0
            while first < slots:
                stop = min(first + block, first - first % stride + stride, slots)
                free = occupancy.take(stop - first)
                engine.free[: free.size] = free.ravel()
                check()
                with nullcontext() if compiler else interruptible(check):
                    rows = run(first, stop)
                    due = shown.items() if state.is_sampled(stop - 1, slots) else ()
                    samples = {device: each.sample() for device, each in due if each.shows_state}
                if translated:
                    translated.after_block()
                if log:
                    log(range(first, stop), engine.log.reshape(-1, LOG_WIDTH)[:rows])
                for device, sample in samples.items():
                    assert watch
                    watch(stop - 1, device, sample)
                first = stop
            return tally

        return go
