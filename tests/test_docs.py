import doctest
import importlib
import inspect
import re
import runpy
import shlex

import msgspec
import pytest
import typer

import airbandit
import testbed
from policies.catalogue import INDICES, POLICIES
from testbed.cli import app, options
from testbed.scenario import model
from testbed.scenario.files.loading import load
from testbed.scenario.rules import modes
from tests.support import ROOT, blocks

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.mark.parametrize(
    "name",
    [
        "airbandit",
        "testbed",
        "policies.indices.kl",
        "policies.history",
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


def test_the_api_page_is_up_to_date():
    fresh = runpy.run_path(str(ROOT / "scripts/api_page.py"))["page"]()
    stored = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert stored == fresh, "Run: .venv/bin/python scripts/api_page.py"


def test_public_calls_document_every_argument():
    for call in filter(inspect.isfunction, (getattr(airbandit, x) for x in airbandit.__all__)):
        items = re.findall(r"^    (\w[\w, ]*): ", inspect.getdoc(call), re.MULTILINE)
        documented = {name for item in items for name in item.split(", ")}
        assert documented == set(inspect.signature(call).parameters), call.__name__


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


@each_page
def test_links_lead_somewhere(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", text):
        path = page.parent / (target or page.name)
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x).replace(" ", "-") for x in titles], anchor


@each_page
def test_scenarios_load(page):
    """A block that is only part of a scenario changes the page's last whole one."""
    whole = {"channels": {"availability": [0.5]}, "devices": [{"policy": "random"}]}
    for code in blocks(page, "toml"):
        content = msgspec.toml.decode(code)
        if "project" in content or ".py:" in code or "trace" in content.get("channels", {}):
            continue  # it is no scenario, or it needs a file of the reader's
        if "channels" in content and "devices" in content:
            whole = content
            experiment = modes.for_radio(load(content))
            assert list(experiment.notes) == experiment.backend.notes()
        else:
            tables = whole.keys() & content.keys() - {"channels", "devices"}
            load(whole | content | {name: whole[name] | content[name] for name in tables})


@each_page
def test_command_lines_parse(page):
    commands = typer.main.get_command(app).commands
    script = "".join(blocks(page, "sh")).replace("\\\n", "")
    for line in re.findall(r"(?:^|&& )airbandit ([^&|>\n]*)", script, re.MULTILINE):
        name, *arguments = shlex.split(line, comments=True)
        given = commands[name].make_context(name, arguments).params
        names_a_file = any(".py:" in each for each in given.get("settings") or ())
        if given.get("scenario") in testbed.shipped() and not names_a_file:
            settings = options.changes(given["settings"], given.get("slots"))
            if contenders := [each for each in given.get("policies") or () if ".py:" not in each]:
                settings["simulator.contenders"] = contenders
            load(given["scenario"], settings, contest=name != "run")


@each_page
def test_python_examples_compile(page):
    for code in blocks(page, "python"):
        compile(code, page.name, "exec")


@pytest.mark.parametrize("name", ["api.md", "python.md"])
def test_the_opening_example_runs(name):
    """tests/test_install.py runs the tutorial."""
    names = {}
    exec(blocks(ROOT / "docs" / name, "python")[0], names)
    assert names["result"].summary.status == "complete"
