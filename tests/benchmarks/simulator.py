"""Decisions a second on one core, beside SMPyBandits from PyPI, in alternation."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import testbed
from tests.support import NINE, ROOT, scenario

REPETITIONS = 300
ROUNDS = 5

python = ROOT / ".venv-smpybandits/bin/python"
if not (python.parent.parent / "ready").exists():
    subprocess.run([sys.executable, "-m", "venv", python.parent.parent], check=True)
    packages = ["SMPyBandits==0.9.7", "scipy<1.14", "numba"]
    subprocess.run([python, "-m", "pip", "install", "-q", "-q", *packages], check=True)
    (python.parent.parent / "ready").touch()

os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
theirs = subprocess.Popen([python, Path(__file__).with_name("_smpybandits.py")], text=True, **pipes)


def our_rate(policy, repetitions):
    """The whole public call: reading the scenario, measuring, and writing the result folder."""
    content = scenario(policy, 6, NINE, slots=5000, feedback="full")
    with tempfile.TemporaryDirectory() as folder:
        started = time.process_time()
        testbed.simulate(content, out=folder, repetitions=repetitions, jobs=1, report=False)
        return repetitions * 6 * 5000 / (time.process_time() - started)


def their_rate(policy):
    print(policy, file=theirs.stdin, flush=True)
    return float(theirs.stdout.readline())


for policy in ("mctopm", "randtopm", "rhorand", "selfish"):
    our_rate(policy, REPETITIONS)  # compiles, if this is the first time
    rates = [(our_rate(policy, REPETITIONS), their_rate(policy)) for _ in range(ROUNDS)]
    ours, other = map(statistics.median, zip(*rates, strict=True))
    ratios = sorted(a / b for a, b in rates)
    print(
        f"{policy:9} {ours:12,.0f} against {other:7,.0f} a second: {statistics.median(ratios):.0f} "
        f"times (from {ratios[0]:.0f} to {ratios[-1]:.0f})",
        flush=True,
    )
theirs.stdin.close()
