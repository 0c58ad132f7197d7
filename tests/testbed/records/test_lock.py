"""Two commands never write in one folder, and a killed one leaves it free."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import testbed
from tests.support import (
    airbandit,
    contents,
    finish,
    scenario,
    start,
    wait_until,
    write_scenario,
)

STALLS = '''
import os, time
from pathlib import Path

class Stalls:
    """Forks a child that outlives the command, and then never returns."""

    def __init__(self, setup):
        if not (child := os.fork()):
            os.closerange(0, 3)
            time.sleep(240)
            os._exit(0)
        Path("child").write_text(str(child))
        time.sleep(240)

    def choose(self, slot): return 0
    def observe(self, seen): pass
'''
QUICK = {"repetitions": 1, "jobs": 1, "overwrite": True}
BUSY = "being written by another command"


@pytest.fixture
def stalled():
    """Starts a command on the folder `out`, and returns once that is in the middle of its work."""
    Path("stalls.py").write_text(STALLS)
    write_scenario(Path(), scenario("stalls.py:Stalls", 1))
    processes, child = [], Path("child")

    def begin(command, *options):
        processes.append(start(command, "scenario.toml", "--out", "out", *options))
        wait_until(lambda: child.exists() and child.read_text())
        return processes[0]

    yield begin
    processes[0].kill()
    finish(processes[0])
    if child.exists() and Path("/proc", child.read_text()).exists():
        os.kill(int(child.read_text()), signal.SIGKILL)


def test_no_job_writes_where_a_simulation_does_until_that_is_killed(stalled):
    process = stalled("simulate", "--jobs", 1)
    before = contents("out")
    calls = [
        lambda: testbed.simulate(scenario(), out="out", **QUICK),
        lambda: testbed.run(scenario(), out="out", overwrite=True),
        lambda: testbed.sweep(scenario(), {"seed": [1]}, out="out", **QUICK),
        lambda: testbed.paper([9], out="out", overwrite=True),
        lambda: testbed.report("out"),
        lambda: testbed.environment(scenario(), out="out"),
    ]
    for call in calls:
        with pytest.raises(testbed.InputError, match=BUSY):
            call()
    for again in (["simulate", "scenario.toml"], ["compare", "demo", "--policy", "random"]):
        assert BUSY in airbandit(*again, "--out", "out", status=2).stderr
    assert contents("out") == before

    process.kill()
    process.wait()
    assert calls[0]().summary.status == "complete"


def test_a_radio_run_is_not_overwritten(stalled):
    stalled("run")
    with pytest.raises(testbed.InputError, match=BUSY):
        testbed.simulate(scenario(), out="out", **QUICK)


def test_a_sweep_keeps_its_points(stalled):
    stalled("sweep", "--vary", "seed=1,2", "--jobs", 1)
    with pytest.raises(testbed.InputError, match=BUSY):
        testbed.sweep(scenario(), {"seed": [1]}, out="out", **QUICK)
    with pytest.raises(testbed.InputError, match=BUSY):
        testbed.simulate(scenario(), out=next(Path("out/points").iterdir()), **QUICK)


def test_two_environments_do_not_share_a_folder_even_in_one_process():
    first, second = (testbed.environment(scenario(), out="out") for _ in range(2))
    first.reset()
    with ThreadPoolExecutor() as pool, pytest.raises(testbed.InputError, match=BUSY):
        pool.submit(second.reset).result()
    first.close()
    with pytest.raises(testbed.InputError, match="holds other files"):
        second.reset()
    first.reset()
    first.close()
    assert sorted(os.listdir("out")) == ["episode-0", "episode-1"]
