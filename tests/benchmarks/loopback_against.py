"""Loopback's speed, in turns with an earlier commit. Arguments: the commit, and the rounds (9).

It exits with 1 if any run gives other slots than it gave then.
"""

import json
import os
import statistics
import subprocess
import sys

from tests.benchmarks.against import checkout
from tests.support import ROOT

CROWD = {
    "devices.count": 32,
    "channels.availability": [0.1 + k / 20 for k in range(16)],
    "feedback": "sensing",
}
CASES = {
    "paper": ("paper", {"slots": 1500}),
    "iot": ("iot", {"slots": 1500}),
    "32 devices on 16 channels": ("iot", CROWD | {"slots": 300}),
}
ROLES = ("device", "gateway", "medium", "primary", "controller")
RUN = """
import collections, hashlib, json, sys, tempfile, psutil, testbed
from testbed.core.progress import Progress, current

def used():
    seconds, controller = collections.Counter(), psutil.Process()
    for process in [controller, *controller.children(recursive=True)]:
        role = "controller" if process is controller else process.name().partition("-")[0]
        seconds[role] += sum(process.cpu_times()[:2])
    return seconds

class Stopwatch(Progress):
    def start(self, *_):
        self.before = used()

    def stop(self):
        self.seconds = used() - self.before

current.set(watch := Stopwatch())
name, settings = json.loads(sys.argv[1])
with tempfile.TemporaryDirectory() as out:
    result = testbed.run(name, settings=settings, out=out, report=False)
    digest = hashlib.sha256(open(f"{out}/slots.csv", "rb").read()).hexdigest()
seconds = {"wall": result.summary.loop_seconds, "all": watch.seconds.total(), **watch.seconds}
print(json.dumps([digest, {key: 1e3 * s / settings["slots"] for key, s in seconds.items()}]))
"""


def measure(root, scratch, case):
    """Return the digest of the slots, and milliseconds a slot: by the wall, in all, and by role.

    Each run has a new controller, since a process can be a tenth faster than its twin for life.
    """
    command = [sys.executable, "-c", RUN, json.dumps(case)]
    env = os.environ | {"PYTHONPATH": str(root)}
    return json.loads(subprocess.check_output(command, cwd=scratch, env=env))


def describe(title, then, now):
    print(title)
    for key, words in (("wall", "by the wall clock"), ("all", "in processor time")):
        ratios = [old[key] / new[key] for old, new in zip(then, now, strict=True)]
        print(
            f"  {statistics.median(ratios):.2f} times as fast {words} "
            f"({min(ratios):.2f} to {max(ratios):.2f})"
        )
    for when, runs in (("then", then), ("now", now)):
        ms = {key: statistics.median(run[key] for run in runs) for key in ("wall", "all", *ROLES)}
        shares = ", ".join(f"{key} {ms[key]:.2f}" for key in ("all", *ROLES))
        print(f"  {when}: {1e3 / ms['wall']:.0f} slots a second; processor ms a slot: {shares}")


def main(commit, rounds=9):
    differs = False
    with checkout(commit) as (earlier, scratch):
        for title, case in CASES.items():
            digests, runs = set(), {earlier: [], ROOT: []}
            for number in range(int(rounds)):
                for root in (ROOT, earlier) if number % 2 else (earlier, ROOT):
                    digest, ms = measure(root, scratch, case)
                    digests.add(digest)
                    runs[root].append(ms)
            describe(
                f"{title}: {'the same' if len(digests) == 1 else 'DIFFERENT'} slots", *runs.values()
            )
            differs |= len(digests) > 1
    return int(differs)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
