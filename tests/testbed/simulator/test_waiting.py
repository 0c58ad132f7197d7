"""When the simulator compiles, and what it says then."""

import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import testbed
from testbed.core import progress
from testbed.scenario.files.loading import load
from testbed.simulator import batch, stepping
from testbed.simulator.native import lowering
from testbed.simulator.repetition import Runner
from tests.support import airbandit, scenario, write_files

STAYS = """
class Stays:
    def __init__(self, setup):
        print(file=open("LOG", "a"))

    def choose(self, slot):
        return 0

    def observe(self, seen):
        pass
"""


class Told(BaseException):
    """Stops a test where the compiler would begin."""


def stop(text):
    raise Told(text)


def tables(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.csv")}


@pytest.fixture
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(lowering, "_entry_points", {})


@pytest.fixture
def play(monkeypatch):
    """Play so many repetitions, which seem to take 1 s each. Say whether that was compiled."""
    monkeypatch.setattr(batch, "COMPILING_S", 6.0)
    monkeypatch.setattr(batch, "_interpreted_s", 0.0)
    monkeypatch.setattr(Runner, "seconds_a_repetition", lambda _: 1.0)
    experiment = load(scenario(name="mine"))

    def work(runner):
        runner.run(0)
        return runner._compiler is not None

    return lambda repetitions, later=0: batch.soonest(experiment, work, repetitions, later, stop)


def test_a_small_simulation_needs_no_numba_and_gives_what_compiled_code_does():
    options = {"slots": 300, "repetitions": 2, "report": False, "trace": True}
    script = f"import sys, testbed; testbed.simulate('near-far', out='slow', **{options})"
    script += "; print('numba' in sys.modules)"
    done = subprocess.run([sys.executable, "-Wignore", "-c", script], capture_output=True)
    assert (done.stdout, done.stderr) == (b"False\n", b"")
    testbed.simulate("near-far", out="quick", **options)
    assert tables("slow") == tables("quick") != {}


def test_code_that_is_at_hand_is_used_in_silence(play):
    Runner(load(scenario()), compiled=True).run(0)
    assert play(1)


def test_it_interprets_until_that_would_have_paid_for_compiling(play, empty_cache):
    assert [play(2), play(1, later=2), play(2)] == [False] * 3
    with pytest.raises(Told, match="Compiling mctopm for mine"):
        play(2)


def test_repetitions_that_are_still_to_come_count_too(play, empty_cache):
    with pytest.raises(Told):
        play(1, later=6)


def test_the_estimate_scales_the_timed_slots_to_a_repetition(monkeypatch):
    monkeypatch.setattr("time.thread_time", iter([10.0, 10.25]).__next__)
    runner = Runner(load(scenario(count=2, slots=50_000)), compiled=False)
    assert runner.seconds_a_repetition() == 0.25 * 50_000 / 500


def test_the_environment_says_when_it_compiles(empty_cache, monkeypatch):
    monkeypatch.setattr(stepping, "announce", stop)
    with pytest.raises(Told, match="Compiling the environment for unheard-of"):
        testbed.environment(scenario(name="unheard-of")).reset()


def test_workers_say_once_that_they_compile_and_nothing_when_the_cache_is_warm(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_OPT": "0"}
    command = ["simulate", "paper", "--policy", "random", "--slots", 2000, "--repetitions", 101]
    command.append("--no-report")
    (line,) = airbandit(*command, "--jobs", 2, "--out", "cold", env=env).stderr.splitlines()
    assert line.startswith("Compiling random for paper")
    assert airbandit(*command, "--jobs", 1, "--out", "warm", env=env).stderr == ""
    assert tables("cold") == tables("warm")


@pytest.mark.parametrize("where", ["cores", "cluster"])
def test_python_is_told_of_a_users_policy_which_is_still_built_once(
    where, request, monkeypatch, capsys
):
    name, log = f"Stays{where}", Path("log").absolute()  # a worker tells of each name once
    write_files({"own.py": STAYS.replace("Stays", name).replace("LOG", str(log))})
    options = {"jobs": 2}
    if where == "cluster":
        address, add_worker = request.getfixturevalue("cluster")
        add_worker()
        options = {"scheduler": address}
    monkeypatch.setattr(progress, "_announced", set())
    content = scenario(f"own.py:{name}", 1, slots=100_000)
    result = testbed.simulate(content, repetitions=4, report=False, **options)
    assert capsys.readouterr().err.count(f"Compiling own.py:{name},") == 1
    assert "Compiling" not in str(result.summary.notes)
    assert log.read_text() == "\n" * 4
