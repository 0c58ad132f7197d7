"""A user's policy gives the same compiled as interpreted, down to its last stored bit."""

import ctypes
import importlib.util
import math
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import testbed
from policies import Action
from policies.catalogue import Entry
from policies.interface import Setup
from radio.attempt import Attempt
from testbed.core.errors import Interrupted
from testbed.players.actions import Referee
from testbed.players.deciders import GuardedDecider
from testbed.players.menu import Menu
from testbed.scenario.files.loading import load
from testbed.simulator import repetition
from testbed.simulator.repetition import Runner
from testbed.simulator.translator import image, library, program
from tests.support import NINE, scenario, write_files
from tests.testbed.simulator.bench import exactly

CORPUS = Path(__file__).with_name("corpus.py")


def corpus():
    """Loaded afresh, with its module's state."""
    spec = importlib.util.spec_from_file_location("corpus", CORPUS)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


NAMES = [cls.__name__ for cls in corpus().Base.__subclasses__()]


@pytest.fixture
def play(monkeypatch):
    """Give all that came of two repetitions of a class, and the notes."""

    def play(cls, compiled, slots=1000, check=lambda: None, others=()):
        content = scenario(f"{CORPUS}:Base", 3, NINE, slots=slots, feedback="sensing")
        content["devices"] += others
        experiment, built = load(content), []
        with monkeypatch.context() as patch:
            entry = Entry(lambda setup: built.append(cls(setup)) or built[-1], "")
            patch.setattr("testbed.players.build.loader.find", lambda *_: entry)
            runner = Runner(experiment, compiled)
            finals = [runner.run(number, check=check).finals.tobytes() for number in range(2)]
        return (finals, [exactly(policy) for policy in built]), runner.notes

    return play


@pytest.mark.parametrize("name", NAMES)
def test_compiled_equals_interpreted_or_says_why_it_is_interpreted(name, play, capsys):
    expected, _ = play(getattr(corpus(), name), False)
    printed = capsys.readouterr().out
    found, notes = play(cls := getattr(corpus(), name), True)
    if cls.gives_up is None:
        assert notes == []
    else:
        assert len(notes) == 1 and cls.gives_up in notes[0] and "of corpus.py" in notes[0]
    assert found == expected
    assert capsys.readouterr().out == printed


def test_dropping_garbage_changes_nothing_and_built_in_policies_may_join(play, monkeypatch):
    monkeypatch.setattr(program, "_TIDY_AT_BYTES", -(2**40))
    monkeypatch.setattr(repetition, "_OWN_BLOCK_DECISIONS", 500)
    others = [{"policy": "random", "count": 2}]
    for cls in (corpus().History, corpus().Aliases):
        assert play(cls, True, others=others) == play(cls, False, others=others)


def test_empty_tuples_of_two_origins_outlast_dropping_garbage(play, monkeypatch):
    class Empties(corpus().Base):
        def __init__(self, setup):
            super().__init__(setup)
            self.a, self.b = [], []

        def choose(self, slot):
            self.x += len(self.a) + len(self.b)
            self.a = () if slot // 200 % 2 else [slot]
            self.b = () if slot // 200 % 3 else [slot, 1]
            return self.x % self.k

    monkeypatch.setattr(program, "_TIDY_AT_BYTES", -(2**40))
    monkeypatch.setattr(repetition, "_OWN_BLOCK_DECISIONS", 90)
    assert play(Empties, True) == play(Empties, False)


def test_a_value_that_comes_back_as_another_kind_never_reaches_old_code(play, monkeypatch):
    def helper():
        return 1

    class Keeper(corpus().Base):
        def choose(self, slot):
            if slot == 800:
                self.x = helper  # a constant to the code, but data once it is copied anew
            return self.x() if slot > 800 else 0

    monkeypatch.setattr(program, "_TIDY_AT_BYTES", -(2**40))
    monkeypatch.setattr(repetition, "_OWN_BLOCK_DECISIONS", 90)
    found, (note,) = play(Keeper, True)
    assert found == play(Keeper, False)[0] and "not compiled for" in note


@pytest.mark.parametrize("is_tuple", [True, False])
def test_values_nested_beyond_pythons_stack_are_interpreted(play, is_tuple):
    class Chain(corpus().Base):
        def choose(self, slot):
            if slot > 900:
                self.x = (slot, self.x) if is_tuple else [slot, self.x]
            return slot % 4

        def close(self):
            depth = 0
            while self.x:
                depth, self.x = depth + 1, self.x[1]
            self.x = depth

    found, (note,) = play(Chain, True, slots=2500)
    assert found == play(Chain, False, slots=2500)[0] and "nested too deeply" in note


def test_each_wrong_choice_is_refused_by_compiled_code_too(play):
    class Wrong(corpus().Base):
        def choose(self, slot):
            return self.choices[self.which] if slot == 950 else 0

    Wrong.choices = [9, -1, True, 1.0, "1", Action(9), Action(0, 1), Action(0, True, 0.5)]
    Wrong.choices += [Action(0, True, -61), Action(0, True, False), Action(0, True, 0.0, 7)]
    for which, choice in enumerate(Wrong.choices):
        Wrong.which = which
        with pytest.raises(testbed.RunError, match=re.escape(f"chose {choice!r} in slot 950")):
            play(Wrong, True)


_AWKWARD = [0, 1, -1, 7, -3, True, False, 0.0, -0.0, 0.1, -2.5, 3.0, math.inf, math.nan, 2**40]
_AWKWARD += [
    np.int64(-5),
    np.int64(0),
    np.float64(0),
    np.float64(1.7),
    np.True_,
    2**62,
    1e300,
    None,
]


def calculate(which, a, b):
    if which < 4:
        return a + b if which == 0 else a - b if which == 1 else a * b if which == 2 else a / b
    if which < 8:
        return a // b if which == 4 else a % b if which == 5 else a < b if which == 6 else a == b
    if which < 11:
        return a & b if which == 8 else max(a, b) if which == 9 else -a
    return abs(a) if which == 11 else round(a) if which == 12 else int(a)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_each_operator_on_each_pair_of_awkward_numbers_is_exact_or_gives_up():
    class Sum:
        def choose(self, slot):
            self.answer = calculate(slot, self.pair[0], self.pair[1])

    policy, code, agreed = Sum(), program.Program(), 0
    policy.pair, setup = _AWKWARD, Setup(1, 1, 0, 1, "ack", None)
    parts = Attempt(0, 0), Referee(setup, Menu(1, [(0, 0.0, -1.0)]), None, True, False)
    deciders = [GuardedDecider("", lambda: policy, setup, *parts)]
    memory, attempt = (
        image.Image(code.knowledge),
        np.zeros(len(Attempt.__struct_fields__), np.int64),
    )
    entry = program.Session(code, memory, deciders, lambda: None).build.entries[0]
    choose = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 2)(entry)
    cases = [(which, a, b) for which in range(14) for a in _AWKWARD for b in _AWKWARD]
    for attempt[0], *pair in cases:
        policy.pair = pair
        session = program.Session(code, memory, deciders, lambda: None)
        choose(session.state(0, attempt.ctypes.data))
        try:
            session.after_block()
        except program.GaveUp:
            continue
        session.write_back()
        assert exactly(policy.answer) == exactly(calculate(attempt[0], *pair)), (attempt[0], pair)
        agreed += 1
    assert agreed > 0.6 * len(cases)


def test_a_wrong_translation_is_caught_by_the_trial(play, monkeypatch):
    class Floor(corpus().Base):
        def choose(self, slot):
            self.x += math.floor(slot / 3)  # which changes no choice
            return 0

    monkeypatch.setitem(library._WRITTEN, math.floor, library._WRITTEN[math.ceil])
    found, (note,) = play(Floor, True)
    assert found == play(Floor, False)[0] and "acts otherwise" in note


def test_a_late_exception_is_the_interpreters(play):
    class Late(corpus().Base):
        def choose(self, slot):
            return self.plays[slot // 100] % 2

    with pytest.raises(testbed.RunError, match=r"(?s)device \d .* in slot 900.*IndexError"):
        play(Late, True)


def test_numpys_warnings_raise_if_the_user_asks(play):
    class Infinite(corpus().Base):
        def choose(self, slot):
            return np.argmax(self.n / (slot - 950))

    with warnings.catch_warnings(), pytest.raises(testbed.RunError, match="divide by zero"):
        warnings.simplefilter("error", RuntimeWarning)
        play(Infinite, True)


def test_an_endless_compiled_loop_hears_an_interrupt(play, monkeypatch):
    class Endless(corpus().Base):
        def choose(self, slot):
            while slot == 950:
                self.x = 1 - self.x

    looks = iter(range(200))  # far more than are taken between blocks

    def check():
        if next(looks, None) is None:
            raise Interrupted("interrupted")

    with pytest.raises(Interrupted):
        play(Endless, True, check=check)


def test_a_class_needs_no_source_file(play):
    names = {"Base": corpus().Base}
    exec("class Typed(Base):\n def choose(self, slot): return self.wins[0] % 3", names)
    assert play(names["Typed"], True) == play(names["Typed"], False)


def test_a_method_that_is_changed_in_place_is_translated_again(play):
    class Reloaded(corpus().Base):
        def choose(self, slot):
            return 0

    play(Reloaded, True)
    Reloaded.choose.__code__ = (lambda self, slot: slot // 950).__code__
    assert play(Reloaded, True) == play(Reloaded, False)


RARE = """
class Rare:
    def __init__(self, setup):
        self.rng, self.acks = setup.rng, 0

    def choose(self, slot):
        if self.rng.random() < 1e-5:
            return len({slot})
        return self.rng.integers(4)

    def observe(self, seen):
        self.acks += seen.acked

    def close(self):
        with open("acks.log", "a") as log:
            print(self.acks, file=log)
"""


def test_simulate_gives_the_same_on_any_cores_compiled_or_not(monkeypatch):
    write_files({"rare.py": RARE})
    content = scenario("rare.py:Rare", 2, slots=2000, simulator={"repetitions": 80})

    def simulate(out, jobs):
        result = testbed.simulate(content, out=out, jobs=jobs, report=False)
        closed = list(map(int, Path("acks.log").read_text().split()))
        Path("acks.log").unlink()
        assert len(closed) == 160 and sum(closed) == result.contenders[0].final["acks"].sum()
        tables = {path.name: path.read_bytes() for path in result.folder.glob("*.csv")}
        return tables, result.summary.notes

    tables, (note,) = simulate("one", 1)
    assert "line 8 of rare.py (`return len({slot})`) makes a set" in note
    assert simulate("two", 2) == (tables, (note,))
    monkeypatch.setattr(repetition, "WORTH_COMPILING", math.inf)
    assert simulate("slow", 1) == (tables, ())
