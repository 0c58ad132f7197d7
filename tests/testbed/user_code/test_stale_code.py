"""A number always comes from the code and input that it claims."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import testbed
from testbed.records.ledger import write_file
from tests.support import (
    airbandit,
    finish,
    free_ports,
    other_airbandit,
    scenario,
    start,
    summary_of,
    write_files,
    write_scenario,
)

POLICY = """
import os
{top}


class Fixed:
    def __init__(self, setup):
        if os.path.exists("stop"):
            raise KeyboardInterrupt

    def choose(self, slot):
        {inner}
        return {channel}

    def observe(self, seen):
        pass
"""
IMPORTS = {
    "sys.path": (
        "import sys",
        "sys.path.insert(0, os.path.dirname(__file__) + '/' + 'lib/deep'); import value",
        "value.CHANNEL",
    ),
    "by-path": (
        "import runpy, pathlib\n"
        "found = runpy.run_path(pathlib.Path(__file__).parent / 'lib/deep/value.py')",
        "",
        "found['CHANNEL']",
    ),
    "own-package": ("from mine.lib.deep.value import CHANNEL", "", "CHANNEL"),
    "deep": ("from helper import channel", "", "channel()"),
    "lazy": ("", "import lib.deep.value", "lib.deep.value.CHANNEL"),
    "computed": (
        "import importlib",
        "",
        "importlib.import_module(f'lib.deep.{\"value\"}').CHANNEL",
    ),
}
LONE = scenario("mine/fixed.py:Fixed", 1, [1, 0], slots=20)
"""Regret is 0 on channel 0, and 20 on channel 1."""


def write_policy(channel, way="deep", folder="mine"):
    top, inner, choice = IMPORTS[way]
    files = {
        "fixed.py": POLICY.format(top=top, inner=inner, channel=choice),
        "helper.py": "from lib import channel",
        "lib/__init__.py": "def channel():\n  from .deep import value\n  return value.CHANNEL",
        "lib/deep/value.py": f"CHANNEL = {channel}",
        "unrelated.py": "",
    }
    write_files({f"{folder}/{name}": text for name, text in files.items()})


def regret(job=testbed.simulate, content=LONE, **options):
    return job(content, report=False, **options).contenders[0].final["regret"].mean()


@pytest.mark.parametrize("way", IMPORTS)
def test_an_edit_counts_at_once_and_the_result_keeps_all_the_code(way):
    write_policy(1, way)
    assert regret(out="first", repetitions=1) == 20
    write_policy(0, way)
    assert regret(repetitions=1) == regret(testbed.run) == 0
    assert regret(content="first") == 20
    assert not list(Path("first").rglob("unrelated.py"))


def test_each_command_imports_afresh_and_leaves_the_callers_modules_alone(monkeypatch):
    write_policy(0)
    write_files({"mine/lib/deep/value.py": f"CHANNEL = int(open('{Path.cwd()}/data').read())"})
    monkeypatch.setitem(sys.modules, "helper", pytest)
    for channel in (1, 0):
        write_files({"data": f"{channel}"})
        assert regret(repetitions=200, jobs=2) == regret(jobs=1) == 20 * channel
    assert sys.modules["helper"] is pytest


def test_a_helpers_objects_are_pickled_under_the_helpers_own_name():
    top = "import pickle, helper\nassert pickle.loads(b'chelper\\nchannel\\n.') is helper.channel"
    write_policy(0)
    write_files(
        {"mine/fixed.py": POLICY.format(top=top, inner="", channel="len(helper.__name__) - 6")}
    )
    assert regret(repetitions=1) == 0


def test_an_error_in_a_helper_names_the_helper():
    write_policy(0)
    write_files({"mine/helper.py": "\n\n1 / 0"})
    with pytest.raises(testbed.InputError, match=r"line 3 of helper\.py: ZeroDivisionError"):
        regret()


@pytest.mark.parametrize("way", ["deep", "lazy"])
def test_two_policies_keep_their_own_helpers(way):
    write_policy(0, way, "a"), write_policy(1, way, "b")
    groups = [{"policy": f"{folder}/fixed.py:Fixed"} for folder in "ab"]
    result = testbed.simulate(LONE | {"devices": groups}, trace=True, repetitions=1, report=False)
    assert result.slots.channel[0].tolist() == [0, 1]


def test_a_policy_named_by_its_module_is_imported_again_after_an_edit(monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(Path.cwd())
    identities = set()
    for channel in (1, 0):
        policy = POLICY.format(top="from lab_value import CHANNEL", inner="", channel="CHANNEL")
        write_files({"lab_policy.py": policy, "lab_value.py": f"CHANNEL = {channel}"})
        content = scenario("lab_policy:Fixed", 1, [1, 0], slots=20)
        assert regret(content=content, out=f"{channel}", repetitions=1) == 20 * channel
        identities.add(summary_of(Path(f"{channel}"))["identity"])
    assert len(identities) == 2


@pytest.mark.parametrize("edited", ["mine/fixed.py", "mine/lib/deep/value.py", "trace.csv"])
def test_a_sweep_never_returns_numbers_of_other_code_or_input(edited):
    def sweep(**options):
        content = scenario("random", 1, channels={"trace": "trace.csv"}, slots=20)
        contest = {"policies": ["mine/fixed.py:Fixed"], "repetitions": 1}
        return testbed.sweep(content, {"seed": [1]}, out="out", **contest, **options)

    write_policy(0)
    write_files({"trace.csv": "0,1\n0,1\n"})
    sweep(), sweep()
    with open(edited, "a") as file:
        file.write("\n1,1\n")
    with pytest.raises(testbed.InputError, match="other settings, inputs or code"):
        sweep()
    sweep(overwrite=True)


def interrupted_simulation():
    write_policy(0)
    Path("stop").touch()
    with pytest.raises(KeyboardInterrupt):
        regret(out="out", jobs=1)
    Path("stop").unlink()


def test_a_simulation_resumes_only_with_the_same_helper():
    interrupted_simulation()
    write_policy(1)
    with pytest.raises(testbed.InputError, match="cannot resume"):
        regret(out="out")
    write_policy(0)
    write_file(Path("out"), "parts/0-0-98.npz", b"")  # as a power cut leaves it
    assert regret(out="out", jobs=1) == 0


def test_a_simulation_resumes_only_with_the_same_airbandit(tmp_path):
    path = write_scenario(tmp_path, LONE)
    write_policy(0)
    Path("stop").touch()
    command = ["simulate", path, "--out", "out", "--jobs", 1, "--no-report"]
    airbandit(*command, status=130)
    Path("stop").unlink()
    other = other_airbandit(tmp_path / "other")
    assert "cannot resume" in airbandit(*command, env=other, status=2).stderr
    airbandit(*command)


def test_the_compile_cache_never_holds_code_that_is_not_on_disk(tmp_path):
    env = other_airbandit(tmp_path / "other")
    script = """
import pathlib, sys, testbed, policies.baselines as module
from testbed.simulator import batch
batch.LOADING_S = batch.COMPILING_S = 0
if sys.argv[1:]:
    file = pathlib.Path(module.__file__)
    file.write_text(file.read_text().replace("uniform(self.rng, self.channels)", "1"))
content = {"channels": {"availability": [1, 0]}, "devices": [{"policy": "random"}]}
print(testbed.simulate(content, repetitions=1, report=False).contenders[0].final["regret"][0])
"""

    def simulate(*edit):
        command = [sys.executable, "-c", script, *edit]
        return subprocess.run(command, env=env, check=True, capture_output=True, text=True)

    assert "changed since this process imported them" in simulate("edit").stderr
    assert float(simulate().stdout) == 1000
    damaged = list(Path("other").rglob("*_choose_*.nb?")) + list(Path("other").rglob("*_observe*c"))
    assert damaged
    for file in damaged:
        file.write_bytes(b"")
    again = simulate()
    assert (float(again.stdout), again.stderr.count("Compiling random")) == (1000, 1)
    assert all(file.stat().st_size for file in damaged)


@pytest.mark.lowest
def test_threaded_workers_get_a_policy_with_its_modules_and_other_code_is_refused(cluster):
    address, add_worker = cluster
    worker = add_worker(threads=4)
    write_policy(1)
    with open("mine/helper.py", "a") as file:  # slow, so that other threads meet it half imported
        file.write("\nimport shutil, time\ntime.sleep(0.3)\n")
        file.write("shutil.rmtree('mine', True) if 'dask' in __import__('sys').argv[0] else 0\n")
    assert regret(repetitions=400, scheduler=address) == 20
    worker.kill()
    add_worker(env=other_airbandit(Path("other")))
    with pytest.raises(testbed.RunError, match="runs other code of airbandit"):
        regret(content=scenario("random"), scheduler=address)


@pytest.mark.parametrize("same", [True, False])
def test_a_remote_node_gets_the_policys_modules_and_other_code_is_refused(tmp_path, same):
    write_policy(1)
    address = f"127.0.0.1:{free_ports()}"
    content = LONE | {"nodes": {"device-0": {"manual": True}}, "network": {"listen": address}}
    controller = start("run", write_scenario(tmp_path, content), "--out", "out", "--no-report")
    assert "Waiting for" in controller.stderr.readline()
    shutil.rmtree("mine")
    env = None if same else other_airbandit(tmp_path / "other")
    node = airbandit("node", "device-0", "--controller", address, env=env, status=int(not same))
    done = finish(controller)
    if same:
        assert summary_of(Path("out"))["results"][0]["regret"]["mean"] == 20
    else:
        assert "device-0 runs other code" in done.stderr
        assert "this node runs other code" in node.stderr
