"""A node is forked only from a process that has one thread."""

import os
from pathlib import Path

import pytest

from tests.support import airbandit, scenario, write_files, write_scenario

WITNESS = """
import os, sys
from policies.baselines import Random


class Witness(Random):
    def __init__(self, setup):
        super().__init__(setup)
        threads = len(os.listdir(f"/proc/{os.getppid()}/task"))
        with open("seen", "w") as file:
            print(threads > 1, "device-0" in sys.argv, file=file)
"""
THREAD = """
import sys, threading, time
if "serve_controller" in " ".join(sys.orig_argv):
    threading.Thread(target=time.sleep, args=[600], daemon=True).start()
"""


@pytest.mark.parametrize("threaded", [False, True])
def test_a_launcher_forks_if_it_is_alone_and_else_starts_a_fresh_python(tmp_path, threaded):
    write_files({"witness.py": WITNESS, "site/sitecustomize.py": THREAD * threaded})
    paths = [str(tmp_path / "site"), *filter(None, [os.environ.get("PYTHONPATH")])]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    path = write_scenario(tmp_path, scenario("witness.py:Witness", 1, slots=5))
    airbandit("run", path, "--no-report", env=env)
    assert Path("seen").read_text().split() == [str(threaded)] * 2
