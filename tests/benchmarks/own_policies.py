"""Users' policies, compiled and interpreted, on one core. Their results must be identical."""

import math
import tempfile
import time
from pathlib import Path

import testbed
from testbed.simulator import repetition
from tests.support import NINE, read_csv, scenario

OWN = Path(__file__).with_name("_own.py")
REPETITIONS, INTERPRETED = 1000, 20
USUAL = repetition.WORTH_COMPILING


def simulate(policy, repetitions, compiled=True):
    """The whole public call: its seconds for each decision, and its first repetitions."""
    repetition.WORTH_COMPILING = USUAL if compiled else math.inf
    content = scenario(policy, 6, NINE, slots=5000, feedback="full")
    with tempfile.TemporaryDirectory() as folder:
        started = time.process_time()
        result = testbed.simulate(
            content, out=folder, repetitions=repetitions, jobs=1, report=False
        )
        seconds = time.process_time() - started
        assert not result.summary.notes, result.summary.notes
        rows = read_csv(result.folder / "repetitions.csv")[:INTERPRETED]
    return seconds / (repetitions * 6 * 5000), rows


simulate("mctopm", REPETITIONS)  # compiles it and the engine, if this is the first time
for name in ("Sticky", "NumpyUCB", "MyTopM"):
    simulate(f"{OWN}:{name}", INTERPRETED)  # fills any cache on disk
    few, _ = simulate(f"{OWN}:{name}", INTERPRETED)  # each call compiles the policy anew
    fast, rows = simulate(f"{OWN}:{name}", REPETITIONS)
    further = (fast * REPETITIONS - few * INTERPRETED) / (REPETITIONS - INTERPRETED)
    slow, expected = simulate(f"{OWN}:{name}", INTERPRETED, compiled=False)
    assert rows == expected
    print(
        f"{name:9} {1e9 * fast:4.0f} ns a decision, with compiling, against {1e9 * slow:6,.0f}: "
        f"{slow / fast:.0f} times. Each further decision takes {1e9 * further:.0f} ns",
        flush=True,
    )
ours, _ = simulate("mctopm", REPETITIONS)
print(
    f"mctopm    {1e9 * ours:4.0f} ns: MyTopM takes {fast / ours:.1f} times as long, "
    f"and {further / ours:.1f} once compiled"
)
