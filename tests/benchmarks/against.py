"""This checkout against an earlier commit. Arguments: the commit, then any of: slots, speed.

It exits with 1 if any case gives other slots than it gave then.
"""

import contextlib
import itertools
import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.support import ROOT

ROUNDS = 9
SERVER = """
import json, sys, tempfile, time, warnings, testbed
from policies.catalogue import POLICIES
warnings.simplefilter("ignore")
print(json.dumps([list(testbed.shipped()), list(POLICIES)]), flush=True)
for job, name, options in map(json.loads, sys.stdin):
    with tempfile.TemporaryDirectory() as out:
        started = time.process_time()
        try:
            result = getattr(testbed, job)(name, out=out, report=False, **options)
        except testbed.InputError:
            print("[null, 0]", flush=True)
            continue
        seconds = result.summary.loop_seconds if job == "run" else time.process_time() - started
        slots = open(f"{out}/slots.csv").read() if result.slots else ""
        print(json.dumps([slots, seconds]), flush=True)
"""


class Version:
    def __init__(self, root, scratch):
        env = os.environ | {"PYTHONPATH": str(root)}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._process = subprocess.Popen(
            [sys.executable, "-c", SERVER], cwd=scratch, env=env, **pipes
        )
        self.scenarios, self.policies = json.loads(self._process.stdout.readline())

    def do(self, job, name, **options):
        """Return slots.csv (None if refused), and the seconds taken."""
        print(json.dumps([job, name, options]), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def close(self):
        self._process.communicate()


def slots(then, now):
    """Return how many cases differ. What the earlier commit refused cannot differ."""
    cases = [(name, {}) for name in then.scenarios]
    cases += [("paper", {"devices.policy": policy}) for policy in then.policies]
    traced = {"slots": 4000, "trace": True, "repetitions": 1, "jobs": 1}
    ways = [("run", {"slots": 600}), ("simulate", traced)]
    ways.append(("simulate", traced | {"ideal_radio": True}))
    counts = Counter()
    for (name, settings), (job, options) in itertools.product(cases, ways):
        if name in ("city", "town"):
            options = options | {"slots": options["slots"] // 20}
        old, new = (v.do(job, name, settings=settings, **options)[0] for v in (then, now))
        verdict = "refused then" if old is None else "the same" if old == new else "DIFFERENT"
        counts[verdict] += 1
        if verdict == "DIFFERENT":
            print(f"DIFFERENT: {job} {name} {settings} {options}", flush=True)
    print(", ".join(f"{count} {verdict}" for verdict, count in counts.items()))
    return counts["DIFFERENT"]


def speed(start):
    """The simulator's. Each round has new processes: one can be a tenth faster than its twin."""
    ratios = {policy: [] for policy in ("mctopm", "randtopm", "rhorand", "selfish")}
    for _ in range(ROUNDS):
        with start() as versions:
            for policy, found in ratios.items():
                options = {"policies": [policy], "repetitions": 300, "jobs": 1}
                for _ in range(2):  # the first compiles, or loads the code
                    old, new = (v.do("simulate", "paper", **options)[1] for v in versions)
                found.append(old / new)
    for policy, found in ratios.items():
        print(
            f"simulate paper with {policy}: {statistics.median(found):.2f} times as fast "
            f"({min(found):.2f} to {max(found):.2f})"
        )


@contextlib.contextmanager
def both(earlier, scratch):
    versions = Version(earlier, scratch), Version(ROOT, scratch)
    yield versions
    for version in versions:
        version.close()


@contextlib.contextmanager
def checkout(commit):
    """Give a folder that holds the commit, and one to work in."""
    with tempfile.TemporaryDirectory() as scratch:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        (earlier := Path(scratch, "earlier")).mkdir()
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        yield earlier, scratch


def main(commit, *parts):
    parts, differing = parts or ("slots", "speed"), 0
    with checkout(commit) as (earlier, scratch):
        if "slots" in parts:
            with both(earlier, scratch) as versions:
                differing = slots(*versions)
        if "speed" in parts:
            speed(lambda: both(earlier, scratch))
    return int(differing > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
