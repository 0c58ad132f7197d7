"""A user's package may have the name of one of ours."""

import shutil

import pytest

import testbed
from tests.support import scenario, write_files

BASE = """
from policies import Setup
from policies.baselines import Oracle

class Base:
    def __init__(self, setup):
        assert isinstance(setup, Setup) and Oracle
    def observe(self, seen): pass
"""
IMPORTS = [
    "from NAME.base import Base\nfrom NAME import CHANNEL",
    "from NAME import base, CHANNEL\nBase = base.Base",
    "import NAME.base\nBase, CHANNEL = NAME.base.Base, NAME.CHANNEL",
    "from NAME.base import Base\nfrom NAME.indices import CHANNEL",
    "from NAME.inner import Base, CHANNEL",
]
MINE = "\nclass Mine(Base):\n    def choose(self, slot): return CHANNEL\n"


def lay_out(name, imports):
    write_files(
        {
            f"{name}/__init__.py": "CHANNEL = 1",
            f"{name}/base.py": BASE,
            f"{name}/indices.py": "from . import CHANNEL",  # we have a policies.indices too
            f"{name}/inner.py": "from .base import Base\nfrom .indices import CHANNEL",
            f"{name}/mine.py": imports.replace("NAME", name) + MINE,
        }
    )
    return scenario(f"{name}/mine.py:Mine", 1, [0, 1], slots=10)


def acks(content, job=testbed.simulate, **options):
    return job(content, report=False, **options).contenders[0].final["acks"].mean()


@pytest.mark.parametrize(
    ("name", "imports"),
    [("policies", each) for each in IMPORTS]
    + [(name, IMPORTS[0]) for name in ("radio", "flowgraphs", "testbed")],
)
def test_a_policy_file_imports_its_own_package_and_ours(name, imports):
    assert acks(lay_out(name, imports), out="out", repetitions=1) == 10
    shutil.rmtree(name)
    assert acks("out") == 10


def test_the_package_travels_to_the_devices():
    assert acks(lay_out("policies", IMPORTS[0]), testbed.run) == 10


def test_a_module_of_such_a_package_must_be_named_as_a_file():
    lay_out("policies", IMPORTS[0])
    with pytest.raises(testbed.InputError, match=r"policies/mine\.py:Mine.*rename"):
        testbed.simulate(scenario("policies.mine:Mine"))


def test_a_relative_import_in_the_policy_file_says_what_to_write():
    with pytest.raises(testbed.InputError, match=r"from policies\.NAME import"):
        testbed.simulate(lay_out("policies", "from .base import Base"))


def test_a_name_that_could_be_either_packages_says_how_to_rename():
    content = lay_out("policies", "import policies\npolicies.CHANNEL")
    with pytest.raises(testbed.InputError, match="rename that, as my_policies"):
        testbed.simulate(content)
