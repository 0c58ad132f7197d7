"""Classes given in place of names. On the lone scenario, channel 1 costs a regret of 1 a slot."""

import os
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path

import pytest

import airbandit
from tests.support import ROOT, scenario, write_files

LONE = scenario("random", 1, [1, 0], slots=20)
CELL = """
import dataclasses, enum, functools, os
import numpy as np
from numpy.random import rand

BASE, WORDS, TABLE = 0, {"a", "b", "c", "d"}, np.zeros(2, int)

class Kind(enum.Enum):
    ONE = 0

@dataclasses.dataclass
class Options:
    shift: int = 0

@functools.cache
def helper(n):
    return helper(n - 1) if n else 0

class Parent:
    extra = 0
    def observe(self, seen):
        if seen.slot == 5 and os.path.exists("stop"):
            raise ValueError("told to stop")

class Mine(Parent):
    def __init__(self, setup, channel=0):
        super().__init__()
        self.channel = channel + Options().shift + Kind.ONE.value + len(WORDS) - 4

    def choose(self, slot):
        return self.channel + BASE + helper(2) + int(rand()) + TABLE[0] + self.extra
"""


def define(text=CELL):
    """As a notebook's cell does, with no file."""
    names = {"__name__": "__main__"}
    exec(text, names)
    return names["Mine"]


def simulate(*policies, content=LONE, **options):
    options = {"repetitions": 2, "jobs": 1, "report": False} | options
    return airbandit.simulate(content, policies=policies, **options)


def regrets(result):
    return {outcome.label: outcome.final["regret"].mean() for outcome in result.contenders}


class Takes:
    def __init__(self, setup, text="", items=(), flag=False, index=None):
        self.channel = int((text, items, flag) == ('a,b="é"\\', [1e-9, ["x=1"]], True))

    def choose(self, slot):
        return self.channel

    def observe(self, seen):
        pass


def test_a_class_stands_wherever_a_name_does():
    mine = define()
    other = partial(mine, channel=1)
    assert regrets(simulate(mine, other, define(), jobs=2)) == {
        "Mine": 0,
        "Mine,channel=1": 20,
        "Mine-2": 0,
    }
    assert regrets(simulate(content=scenario(other, 1, [1, 0], slots=20))) == {"Mine,channel=1": 20}
    settings = {"devices.0.policy": other, "devices.params.channel": 0}
    assert regrets(simulate(settings=settings)) == {"Mine,channel=0": 0}
    swept = airbandit.sweep(LONE, {"devices.policy": [mine, other]}, repetitions=1, jobs=1)
    found = {p.settings["devices.policy"]: p.final["regret"][0] for p in swept.points}
    assert found == {"Mine": 0, "Mine,channel=1": 20}


def test_a_contenders_parameters_arrive_whole():
    given = partial(Takes, text='a,b="é"\\', items=(1e-9, ["x=1"]), flag=True)
    assert list(regrets(simulate(given)).values()) == [20]


@pytest.mark.lowest
def test_a_class_runs_on_dask(cluster):
    address, add_worker = cluster
    add_worker()
    result = simulate(partial(define(), channel=1), jobs=None, scheduler=address)
    assert regrets(result) == {"Mine,channel=1": 20}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("= 0, {", "= 1, {"),
        ('"d"}', '"d", "e"}'),
        ("np.zeros", "np.ones"),
        ("ONE = 0", "ONE = 1"),
        ("int = 0", "int = 1"),
        ("else 0", "else 1"),
        ("extra = 0", "extra = 1"),
        ("channel=0", "channel=1"),
        ("+ self.extra", "+ self.extra\nMine.extra = 1"),
    ],
)
def test_any_change_to_what_it_uses_is_run_and_does_not_resume(old, new):
    Path("stop").touch()
    with pytest.raises(airbandit.RunError, match="told to stop"):
        simulate(define(), out="out")
    Path("stop").unlink()
    changed = define(CELL.replace(old, new))
    with pytest.raises(airbandit.InputError, match="cannot resume"):
        simulate(changed, out="out")
    assert regrets(simulate(changed)) == {"Mine": 20}
    assert regrets(simulate(define(), out="out")) == {"Mine": 0}


def test_the_callers_class_still_follows_its_globals_after_a_call():
    mine = define()
    assert regrets(simulate(mine)) == {"Mine": 0}
    exec("BASE = 1", names := mine.choose.__globals__)
    assert regrets(simulate(mine)) == {"Mine": 20}
    assert mine.choose.__globals__ is names


def test_another_process_resumes_the_same_definition_and_tracebacks_show_its_source():
    options = "policies=[Mine], jobs=1, report=False, out='out'"
    call = f"import airbandit\nairbandit.simulate({LONE}, {options})"
    write_files(
        {"first.py": CELL + call, "moved.py": "import numpy.ma\n\n" + CELL + call, "stop": ""}
    )

    def python(*arguments, hashing="1"):
        env = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONHASHSEED": hashing}
        return subprocess.run([sys.executable, *arguments], env=env, capture_output=True, text=True)

    assert "told to stop" in python("first.py").stderr
    Path("first.py").unlink()
    with pytest.raises(airbandit.RunError, match=r'raise ValueError\("told to stop"\)'):
        simulate(content="out")
    Path("stop").unlink()
    done = python("moved.py", hashing="2")
    assert done.returncode == 0, done.stderr


def test_a_module_imported_within_a_method_travels_and_counts():
    mine = define(CELL.replace("return self.channel", "import late\n        return late.CHANNEL"))
    results = []
    for channel in (0, 1):
        write_files({"late.py": f"CHANNEL = {channel}"})
        with pytest.MonkeyPatch.context() as patch:
            patch.delattr(sys.modules["__main__"], "__file__", raising=False)  # as in a notebook
            results.append(simulate(mine))
    Path("late.py").unlink()
    assert results[0].summary.identity != results[1].summary.identity
    assert [regrets(simulate(content=r.folder))["Mine"] for r in results] == [0, 20]


def test_the_result_runs_again_or_says_why_not_and_opening_it_runs_nothing():
    result = simulate(partial(define(), channel=1), out="out")
    assert regrets(simulate(content=result.scenario)) == {"Mine,channel=1": 20}
    stored = Path("out/inputs/0/Mine.class.py")
    text = stored.read_text().replace(f"!= {sys.version_info[:2]}", "!= (3, 0)")
    stored.write_text(f"open('ran', 'w').close()\n{text}")
    opened = airbandit.open_result("out")
    assert opened.scenario and opened._repr_html_() and not Path("ran").exists()
    with pytest.raises(airbandit.InputError, match=r"only Python 3\.\d+ can run this class"):
        simulate(content="out")


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        (Takes(None), "Give the class itself"),
        (lambda setup: Takes(setup), "Give the class itself"),
        (partial(Takes, txt=1), "Did you mean 'text'"),
        (partial(Takes, index=1), "any name but index"),
        (partial(Takes, items=None), "cannot be given items=None"),
        (type("Locked", (Takes,), {"lock": threading.Lock()}), "Locked cannot be sent"),
        (type("Large", (Takes,), {"data": bytes(8_000_000)}), "limit of 7 MB"),
        (type("Empty", (), {}), "Empty has no method choose"),
    ],
)
def test_what_will_not_do_is_refused_with_its_remedy(policy, words):
    with pytest.raises(airbandit.InputError, match=words):
        simulate(policy)
    assert not Path("results").exists()
