import os
from pathlib import Path

import pytest

import testbed
from tests.support import airbandit, read_csv, scenario, summary_of, write_scenario

FAULTY = """
import random


class Faulty:
    def __init__(self, setup, choice=0, fail_in=-1):
        self.device, self.choice, self.fail_in = setup.device, choice, fail_in

    def choose(self, slot):
        return self.choice if self.device == 1 and slot == 7 else None if slot % 2 else 0

    def observe(self, seen):
        if self.device == 1 and seen.slot == self.fail_in:
            self.missing


class Unseeded(Faulty):
    def choose(self, slot):
        return random.randrange(2)


class Senser(Faulty):
    def observe(self, seen):
        return 1 + seen.sensed_free


class Mute(Faulty):
    def choose(self, slot):
        slot % 2


class Boastful(Faulty):
    def state(self):
        return {"table": [[1, 2], [3, 4]]}


class Talkative(Faulty):
    def observe(self, seen):
        print(end="")


class Declared(Senser):
    needs = "sensing"
"""


@pytest.fixture
def faulty(tmp_path):
    (tmp_path / "faulty.py").write_text(FAULTY)


def test_a_policies_py_of_the_users_runs_alike_everywhere_and_travels_with_the_result(tmp_path):
    testbed.new("policies.py")
    for name in ("radio", "numpy"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("raise ImportError('this is the user\\'s')")
    path = write_scenario(
        tmp_path, scenario("policies.py:MyPolicy", group={"params": {"epsilon": 0.3}})
    )
    airbandit("run", path, "--out", "radio-run", "--no-report")
    Path("policies.py").write_text("raise ImportError('since edited')")
    again = ["simulate", "radio-run/scenario.toml", "--trace", "--repetitions", 600, "--jobs", 2]
    airbandit(*again, "--out", "simulated", "--no-report")
    assert read_csv(Path("radio-run/slots.csv")) == read_csv(Path("simulated/slots.csv"))


@pytest.mark.parametrize("command", [["run"], ["simulate", "--jobs", 2, "--repetitions", 300]])
@pytest.mark.parametrize(
    ("params", "words"),
    [
        (
            {"fail_in": 6},
            ["device 1", "slot 6", 'faulty.py", line 14', "self.missing", "AttributeError"],
        ),
        ({"choice": 4}, ["device 1", "slot 7", "chose 4", "0 to 3"]),
        ({"choice": 1.0}, ["device 1", "slot 7", "chose 1.0"]),
    ],
)
def test_a_policys_failure_names_the_device_and_the_slot(tmp_path, faulty, command, params, words):
    path = write_scenario(tmp_path, scenario("faulty.py:Faulty", group={"params": params}))
    message = airbandit(*command, path, "--out", "out", status=1).stderr
    assert all(word in message for word in words), message
    assert "testbed" not in message
    summary = summary_of(tmp_path / "out")
    assert summary["status"] == "failed"
    if command == ["run"]:
        assert summary["slots"] == params.get("fail_in", 7)


@pytest.mark.parametrize(
    ("policy", "status", "word"),
    [
        ("faulty.py:Declared", 0, "will compile it"),
        ("faulty.py:Talkative", 0, 'faulty.py (`print(end="")`) calls print'),
        ("faulty.py:Mute", 1, "sent nothing"),
        ("faulty.py:Boastful", 1, "'table' is neither a number"),
        ("faulty.py:Senser", 1, 'needs = "sensing"'),
        ("faulty.py:Unseeded", 1, "setup.rng"),
        ("faulty.py:Faulty,choice=-1", 1, "chose -1"),
        ("faulty.py:Faulty,choise=1", 2, "Did you mean 'choice'"),
        ("faulty.py:Falty", 2, "Faulty"),
    ],
)
def test_the_policy_check_finds_common_mistakes(faulty, policy, status, word):
    done = airbandit("check-policy", policy, status=status)
    assert word in done.stdout + done.stderr


def test_a_policy_that_needs_sensing_is_refused_without_it(faulty):
    with pytest.raises(testbed.InputError, match="needs feedback"):
        testbed.run(scenario("faulty.py:Declared", feedback="ack"))


def test_an_installed_package_adds_a_policy_by_entry_point(tmp_path):
    site = tmp_path / "site"
    (info := site / "lab_policies-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: lab-policies\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[airbandit.policies]\ngreedy = lab_policies:MyPolicy\n")
    testbed.new(site / "lab_policies.py")
    env = os.environ | {"PYTHONPATH": str(site)}
    assert "greedy" in airbandit("list", env=env).stdout
    for out, policy in (("by-name", "Greedy"), ("by-module", "lab_policies:MyPolicy")):
        options = ["--slots", 50, "--no-report", "--set", f"devices.policy={policy}"]
        airbandit("run", "demo", *options, "--out", out, env=env)
    assert read_csv(Path("by-name/slots.csv")) == read_csv(Path("by-module/slots.csv"))
