"""Whole commands, with an empty cache. Arguments: a commit, or `compare`.

With a commit, it times a small simulation in turns with that commit. Otherwise it times the default
`airbandit compare`.
"""

import compileall
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from testbed.core.siblings import PACKAGES
from tests.benchmarks.against import checkout
from tests.support import ROOT, read_csv

ROUNDS = 5
SMALL = ("simulate", "demo", "--repetitions", "20")


def processor_s():
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def first_use(root, *arguments):
    """Return the command's seconds on the clock and on the processors, and its regrets."""
    for package in PACKAGES:  # as pip does when it installs
        compileall.compile_dir(root / package, quiet=1)
    with tempfile.TemporaryDirectory() as scratch:
        env = os.environ | {"PYTHONPATH": str(root), "NUMBA_CACHE_DIR": f"{scratch}/cache"}
        command = [sys.executable, "-m", "testbed", *arguments, "--out", "out"]
        started, before = time.perf_counter(), processor_s()
        subprocess.run(command, cwd=scratch, env=env, check=True, capture_output=True)
        seconds = time.perf_counter() - started, processor_s() - before
        tables = map(read_csv, Path(scratch).glob("out/repetitions.csv"))
        return seconds, [row["regret"] for table in tables for row in table]


def against(commit):
    rounds = []
    with checkout(commit) as (earlier, _):
        for _ in range(ROUNDS):
            (then, expected), (now, found) = (first_use(root, *SMALL) for root in (earlier, ROOT))
            assert found == expected != []
            rounds.append((then, now))
    for i, kind in enumerate(("on the clock", "of processor time")):
        old, new = (statistics.median(each[i] for each in own) for own in zip(*rounds, strict=True))
        shares = sorted(now[i] / then[i] for then, now in rounds)
        print(
            f"{' '.join(SMALL)}: {new:.1f} s {kind}, against {old:.1f} s: "
            f"{statistics.median(shares):.2f} of it ({shares[0]:.2f} to {shares[-1]:.2f})"
        )


if sys.argv[1:] == ["compare"]:
    (clock_s, used_s), _ = first_use(ROOT, "compare")
    print(f"compare: {clock_s:.0f} s on the clock, and {used_s:.0f} s of processor time")
elif len(sys.argv) == 2:
    against(sys.argv[1])
else:
    sys.exit(__doc__)
