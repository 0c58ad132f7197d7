import re
from pathlib import Path

import msgspec
import pytest

import testbed
from testbed.scenario.files.loading import load, shipped
from tests.support import ROOT, airbandit, blocks, contents


def test_new_never_overwrites():
    Path("mine.toml").write_text("precious")
    airbandit("new", "mine.toml", status=2)
    assert Path("mine.toml").read_text() == "precious"
    airbandit("new")
    assert testbed.run("scenario.toml", slots=20, report=False).summary.status == "complete"


@pytest.mark.parametrize("name", shipped())
def test_a_copy_keeps_the_comments_and_is_the_same_experiment(name):
    Path("folder").mkdir()
    for copy in "folder/first", f"folder/{name}":  # the second finds any trace in place
        written = testbed.new(copy, from_=name)
    assert written.read_bytes() == shipped()[name].read_bytes()
    ours, theirs = load(name), load(written)
    assert (theirs.scenario, theirs.replay) == (ours.scenario, ours.replay)


@pytest.mark.parametrize(("name", "step"), [("Lora", "run"), ("lorawan-town", "simulate")])
def test_the_next_step_suits_the_scenario(name, step):
    said = airbandit("new", "my copy.toml", "--from", name).stdout
    assert said.endswith(f"Next: airbandit {step} 'my copy.toml'\n")


@pytest.mark.parametrize(
    ("path", "options", "words"),
    [
        ("a.toml", {"from_": "lorawan"}, "Did you mean 'lorawan-town'"),
        ("a.toml", {"from_": "../starters/scenario"}, "no shipped scenario"),
        ("a.py", {"from_": "demo"}, "ends in .toml"),
        ("a.py", {"from_": "jammed", "occupant": True}, "Remove it, or --occupant"),
        ("a.toml", {"from_": "replay"}, "replay.csv is another file"),
        (".", {}, "is a folder"),
    ],
)
def test_a_refusal_writes_nothing(path, options, words):
    Path("replay.csv").write_text("precious")
    with pytest.raises(testbed.InputError, match=words):
        testbed.new(path, **options)
    assert list(contents(".").values()) == [b"precious"]


def test_the_lab_scenario_uncommented_is_that_of_the_lab_guide():
    text = re.sub(r"^# (\[\w+\]|\w+ = .*)$", r"\1", shipped()["lab"].read_text(), flags=re.M)
    guides = blocks(ROOT / "docs/lab.md", "toml")[0]
    assert msgspec.toml.decode(text) == msgspec.toml.decode(guides)
