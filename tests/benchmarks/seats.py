"""Seats' regret beside its rivals', and its decisions a second on one core.

Name rows to run only those, as in: scripts/benchmark seats paper departure
"""

import sys
import tempfile
import time

import numpy as np

import testbed
from tests.support import NINE

SENSING = ["seats", "seats,numbered=true", "seats,told_m=false", "mctopm"]
ACK = ["ack-seats", "ack-seats,numbered=true", "ack-seats,told_m=false", "selfish"]
SEVENTEEN = [0.005, 0.01, 0.015, 0.02, *np.linspace(0.3, 0.6, 7), 0.78, 0.8, 0.82, 0.83, 0.84, 0.85]
RUNS_PER_ORDER = 10

ROWS = {
    "paper": {"runs": 1000},
    "three": {"runs": 500, "availability": [0.1, 0.5, 0.9], "groups": [{"count": 2}]},
    "full-house": {"groups": [{"count": 9}]},
    "all-good": {
        "runs": 100,
        "availability": np.linspace(0.7, 0.98, 12),
        "groups": [{"count": 8}],
        "slots": 10_000,
    },
    "seventeen": {
        "runs": 100,
        "availability": SEVENTEEN,
        "groups": [{"count": 10}],
        "slots": 10_000,
    },
    "sensing-errors": {"errors": 0.05},
    "lost-acks": {"groups": [{"count": 6, "ack_loss": 0.05}]},
    "departure": {"groups": [{"count": 5}, {"leave": 2500}]},
    "arrival": {"groups": [{"count": 5}, {"join": 2500}]},
    "change": {"reshuffle_at": [2500]},
    "bursty": {"persistence": 0.8},
    "long": {"runs": 50, "slots": 100_000},
}


def simulate(content, policies, repetitions):
    with tempfile.TemporaryDirectory() as folder:
        options = {"policies": policies, "repetitions": repetitions, "jobs": 1, "report": False}
        return testbed.simulate(content, out=folder, **options).contenders


def regrets(
    policies,
    feedback,
    runs=200,
    availability=NINE,
    groups=({"count": 6},),
    slots=5000,
    errors=0,
    persistence=0,
    reshuffle_at=(),
):
    """Policies × runs. The channels are shuffled, since numbered devices start on the first M."""
    batches = []
    for seed in range(runs // RUNS_PER_ORDER):
        shuffled = np.random.default_rng(seed).permutation
        changes = [{"slot": slot, "availability": shuffled(availability)} for slot in reshuffle_at]
        content = {
            "slots": slots,
            "seed": seed,
            "feedback": feedback,
            "channels": {
                "availability": shuffled(availability),
                "changes": changes,
                "persistence": persistence,
            },
            "devices": [{"policy": "random", **group} for group in groups],
            "simulator": {"false_alarm": errors, "missed_detection": errors},
        }
        batches.append([c.final["regret"] for c in simulate(content, policies, RUNS_PER_ORDER)])
    return np.hstack(batches)


def print_table(title, policies, feedback, rows):
    print(f"\n{title}: mean regret (standard deviation), worst run\n")
    print("| Problem |", " | ".join(policies), "|")
    for name in rows:
        cells = [
            f"{row.mean():,.0f} ({row.std(ddof=1):,.0f}), {row.max():,.0f}"
            for row in regrets(policies, feedback, **ROWS[name])
        ]
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


def print_speed(policy, feedback):
    """The whole public call, on the paper's problem."""
    content = {"slots": 5000, "feedback": feedback, "channels": {"availability": NINE}}
    content["devices"] = [{"policy": "random", "count": 6}]
    simulate(content, [policy], 200)  # compiles, if this is the first time
    started = time.process_time()
    simulate(content, [policy], 200)
    print(f"{policy:24} {200 * 6 * 5000 / (time.process_time() - started):12,.0f} a second")


if __name__ == "__main__":
    rows = sys.argv[1:] or list(ROWS)
    if set(rows) - set(ROWS):
        sys.exit(f"Name rows from: {', '.join(ROWS)}.")
    print_table("With sensing", SENSING, "sensing", rows)
    print_table("With ACKs alone", ACK, "ack", [row for row in rows if row != "sensing-errors"])
    if patrolled := [row for row in rows if row in ("paper", "departure")]:
        for name, feedback in ("seats", "sensing"), ("ack-seats", "ack"):
            paces = [f"{name},patrol={pace}" for pace in (0, 3)]
            print_table("At other paces of patrol", paces, feedback, patrolled)
    if "paper" in rows:
        print_table("With full feedback", ["sic-mmab", "dpe1"], "full", ["paper"])
    print("\nDecisions on one core\n")
    for policies, feedback in (SENSING, "sensing"), (ACK, "ack"), (["sic-mmab", "dpe1"], "full"):
        for policy in policies:
            print_speed(policy, feedback)
