"""`import airbandit`, also among files of the user's that have our packages' names."""

import os
import pydoc
import subprocess
import sys

import msgspec
import pytest

import airbandit
import policies
import testbed
from testbed.records.summary import versions
from tests.support import ROOT, write_files

OWN = {
    "policies.py": """
import airbandit
CHANNEL = 1
class Base:
    def __init__(self, setup): assert isinstance(setup, airbandit.Setup)
    def choose(self, slot): return CHANNEL
    def observe(self, seen): pass
""",
    "radio.py": "WHOSE = 'mine'",
    "testbed.py": "WHOSE = 'mine'; print('testbed.py ran')",
    "by_path.py": """
from policies import kl_ucb
class ByPath:
    def __init__(self, setup): pass
    def choose(self, slot): return int(kl_ucb(0, 1, 1) > 1)
    def observe(self, seen): pass
""",
}
LONE = (
    "lone = {'slots': 20, 'channels': {'availability': [1, 0]}, 'devices': [{'policy': 'random'}]}"
)
USES_THEM = f"""
{LONE}
assert radio.WHOSE == testbed.WHOSE == "mine"
class Mine(policies.Base):
    def choose(self, slot): return policies.CHANNEL - 1
def regrets(result): return [outcome.final["regret"].mean() for outcome in result.contenders]
given = [policies.Base, Mine, "by_path.py:ByPath", "oracle"]
for jobs in (1, 2):
    result = airbandit.simulate(lone, policies=given, repetitions=2, jobs=jobs, report=False)
    assert regrets(result) == [20, 0, 0, 0]
result = airbandit.run(lone, settings={{"devices.policy": policies.Base}}, report=False)
assert regrets(result) == [20]
import policies as still
assert still is policies
"""


def python(*arguments):
    env = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, *arguments], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_it_has_every_public_name_for_completion_and_help():
    homes = {name: package for package in (policies, testbed) for name in package.__all__}
    assert {name for name in dir(airbandit) if not name.startswith("_")} == set(homes)
    text = pydoc.plain(pydoc.render_doc(airbandit))
    for name, package in homes.items():
        assert getattr(airbandit, name) is getattr(package, name)
        assert f"{name}(" in text


def test_the_version_is_the_projects_and_results_record_it():
    project = msgspec.toml.decode((ROOT / "pyproject.toml").read_bytes())["project"]
    assert airbandit.__version__ == versions()["airbandit"] == project["version"]


@pytest.mark.parametrize(
    "order", ["airbandit, policies, radio, testbed", "radio, testbed, policies, airbandit"]
)
def test_the_users_modules_stay_theirs_whichever_is_imported_first(order):
    write_files(OWN | {"script.py": f"import {order}{USES_THEM}"})
    assert python("script.py").count("testbed.py ran") == 1


def test_files_that_the_user_does_not_import_are_never_run():
    script = (
        f"import airbandit\n{LONE}\nairbandit.simulate(lone, repetitions=200, jobs=2, report=False)"
    )
    write_files({f"{name}.py": "raise SystemExit(9)" for name in ("policies", "radio", "testbed")})
    write_files({"script.py": script})
    python("script.py")
    assert "Report:" in python("-m", "airbandit", "run", "demo", "--slots", "10")


def test_a_package_that_cannot_share_its_name_is_named():
    write_files({"policies/__init__.py": "", "policies/baselines.py": ""})
    python("-c", "import airbandit; airbandit.Setup, airbandit.simulate")
    with pytest.raises(AssertionError, match=r"your .*policies/__init__.py .* Rename it"):
        python("-c", "import policies.baselines, airbandit")
