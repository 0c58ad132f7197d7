import doctest
import importlib
import re

import msgspec
import pytest

import testbed
from policies.catalogue import INDICES, POLICIES
from testbed.cli import app
from testbed.scenario import model
from testbed.scenario.files.loading import load
from testbed.scenario.rules import modes
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "name",
    [
        "airbandit",
        "testbed",
        "policies.kl",
        "policies.public",
        "testbed.analysis.bounds",
        "testbed.analysis.game_tree",
    ],
)
def test_docstring_examples_run(name):
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert (failed, attempted > 0) == (0, True)


def test_the_mctopm_that_is_shown_is_the_one_that_is_measured():
    measured = (ROOT / "tests/benchmarks/_own.py").read_text().partition("class MyTopM")[2]
    assert measured and measured in (ROOT / "docs/policies.md").read_text()


def test_every_public_name_exists():
    assert all(callable(getattr(testbed, name)) for name in testbed.__all__)


def test_every_key_policy_and_command_is_documented():
    tables = model.Table.__subclasses__()
    expected = {
        "scenarios.md": {key for table in tables for key in table.__struct_fields__},
        "policies.md": {*POLICIES, *INDICES},
        "commands.md": {command.name for command in app.registered_commands},
    }
    for page, names in expected.items():
        quoted = " ".join(re.findall(r"`([^`\n]+)`", (ROOT / "docs" / page).read_text()))
        assert names - set(re.findall(r"[\w-]+", quoted)) == set(), page


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_whole_scenarios_load(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", text):
        path = page.parent / (target or page.name)
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x).replace(" ", "-") for x in titles], anchor
    for code in re.findall(r"```toml\n(.*?)```", text, re.DOTALL):
        content = msgspec.toml.decode(code)
        if "channels" in content and "devices" in content and ".py:" not in code:
            experiment = modes.for_radio(load(content))
            assert list(experiment.notes) == experiment.backend.notes()
