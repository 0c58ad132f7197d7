"""What the caller sets is used, noted or refused."""

from pathlib import Path

import numpy as np
import pytest

import testbed
from tests.support import scenario, write_files, write_scenario

QUICK = {"repetitions": 1, "slots": 30, "jobs": 1}
CONTEST = scenario(simulator={"contenders": ["mctopm", "selfish"]})
TAKER = """
class Taker:
    def __init__(self, setup, order=(0,), scale=1):
        self.channel = order[0] * scale

    def choose(self, slot):
        return self.channel

    def observe(self, seen):
        pass
"""


def simulate(content, **options):
    return testbed.simulate(content, report=False, **QUICK | options)


def labels(result):
    return [outcome.label for outcome in result.contenders]


@pytest.mark.parametrize("key", ["devices.policy", "devices.0.policy", "Devices[0].Policy"])
def test_a_policy_that_is_set_or_varied_comes_before_the_files_contenders(key):
    result = simulate(CONTEST, settings={key: "random"})
    assert labels(result) == ["random"]
    assert "simulator.contenders is left out" in result.summary.notes[0]
    points = testbed.sweep(CONTEST, {key: ["random", "oracle"]}, **QUICK).points
    assert [point.label for point in points] == ["random", "oracle"]


@pytest.mark.parametrize(
    ("key", "values", "contender"),
    [
        ("devices.policy", ["rhorand", "oracle"], "random"),
        ("devices.index", ["ucb", "thompson"], "selfish,index=klucb"),
        ("devices.params.unseat_after", [1, 2], "selfish"),
        ("devices.params", [{"unseat_after": 1}], "mctopm,unseat_after=5"),
    ],
)
def test_a_setting_that_every_contender_replaces_is_noted_or_refused(key, values, contender):
    (note,) = simulate(scenario(), settings={key: values[0]}, policies=[contender]).summary.notes
    assert f"unused: {key}" in note
    with pytest.raises(testbed.InputError, match=f"{key} is varied, but every contender"):
        testbed.sweep(scenario(), {key: values}, policies=[contender], **QUICK)


def test_a_setting_that_some_contender_keeps_is_not_noted():
    assert simulate(CONTEST, settings={"devices.params.unseat_after": 2}).summary.notes == ()


@pytest.mark.parametrize(
    "content",
    [
        scenario(feedback="ack"),
        scenario(count=9),
        scenario("centralized", group={"activity": 0.5}),
        scenario("absent.py:Gone", group={"params": {"x": 1}}),
    ],
)
def test_a_policy_that_contenders_replace_is_not_judged(content):
    assert labels(simulate(content, policies=["selfish"], out="out")) == ["selfish"]
    assert labels(simulate("out")) == ["selfish"]
    with pytest.raises(testbed.InputError):
        testbed.run(content, settings={"simulator.contenders": ["selfish"]})


def test_a_typed_path_is_looked_for_beside_the_scenario_and_then_here(tmp_path):
    write_files({"taker.py": TAKER, "trace.csv": "0,0,1\n0,0,1\n"})
    assert labels(simulate("demo", policies=["taker.py:Taker"])) == ["taker.py:Taker"]
    settings = {"devices.policy": "taker.py:Taker", "channels.trace": "trace.csv"}
    assert simulate("replay", settings=settings, trace=True).slots.free.all()

    write_files({"lab/taker.py": TAKER.replace("(0,)", "(1,)")})
    path = write_scenario(tmp_path / "lab", scenario())
    result = simulate(path, policies=["taker.py:Taker"], trace=True)
    assert result.slots.channel[0, 0] == 1
    assert "from beside the scenario" in result.summary.notes[0]
    Path("lab/taker.py").unlink()
    with pytest.raises(testbed.InputError, match="No such file"):  # the file's own paths stay its
        simulate(write_scenario(tmp_path / "lab", scenario("taker.py:Taker")))


def test_an_offset_that_would_alias_is_refused_and_one_into_a_neighbour_is_noted():
    def run(offset_hz):
        group = {"frequency_offset_hz": offset_hz}
        return testbed.run(scenario("oracle", 1, [1, 1], group, slots=1), report=False)

    with pytest.raises(testbed.InputError, match=r"frequency_offset_hz.*alias"):
        run(200_000)
    assert "another channel" in run(-45_000).summary.notes[0]


def test_numpy_values_are_taken_and_what_cannot_be_stored_is_refused():
    write_files({"taker.py": TAKER})
    params = {"order": np.arange(1, 3), "scale": np.int32(2)}
    content = scenario("taker.py:Taker", 1, group={"params": params})
    assert simulate(content, trace=True).slots.channel[0, 0] == 2
    vary = {"devices.params.order": np.eye(2, dtype=int)}
    assert len(testbed.sweep(content, vary, **QUICK).points) == 2
    with pytest.raises(testbed.InputError, match=r"params\.scale: this function cannot be written"):
        simulate(content, settings={"devices.params.scale": labels})
