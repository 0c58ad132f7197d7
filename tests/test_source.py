"""Rules that keep the source readable."""

import ast
import re
from collections import defaultdict

from policies.catalogue import POLICIES
from radio.phys import PHYS
from tests.support import ROOT

CLASSES = [
    (path.relative_to(ROOT), node)
    for package in ("flowgraphs", "policies", "radio", "testbed")
    for path in sorted((ROOT / package).rglob("*.py"))
    for node in ast.walk(ast.parse(path.read_bytes()))
    if isinstance(node, ast.ClassDef)
]


def test_every_class_says_what_it_is():
    assert [f"{path}: {cls.name}" for path, cls in CLASSES if not ast.get_docstring(cls)] == []


def test_no_class_name_is_used_twice():
    """A layer's modem is the exception: its two classes are looked up by their roles' names."""
    homes = defaultdict(list)
    for path, cls in CLASSES:
        if not path.match("flowgraphs/*/modem.py"):
            homes[cls.name].append(str(path))
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_no_code_asks_for_the_name_of_a_policy_or_of_a_physical_layer():
    """The paper's figures are the exception: they are about policies by name."""
    names = "|".join(map(re.escape, {*POLICIES, *PHYS}))
    asking = re.compile(rf'([=!]= |\bin \()"({names})"')
    paths = [path for path in (ROOT / "testbed").rglob("*.py") if path.parent.name != "paper"]
    assert [path.name for path in paths if asking.search(path.read_text())] == []
