"""Seats beside MCTopM over the loopback radio, on seeds 1 to 10 of three shipped scenarios.

Name policies to run only those, as in: scripts/benchmark seats_radio seats
"""

import sys
import tempfile

import testbed

FEEDBACK = {"seats": "sensing", "ack-seats": "ack", "mctopm": "sensing"}


def print_row(scenario, policy):
    with tempfile.TemporaryDirectory() as folder:
        vary = {"feedback": [FEEDBACK[policy]]}
        options = {"policies": [policy], "radio": True, "repetitions": 10, "out": folder}
        (point,) = testbed.sweep(scenario, vary, **options).points
    cells = [
        f"{runs.mean():,.0f} ({runs.std(ddof=1):,.0f}), {runs.max():,.0f}"
        for runs in (point.final["regret"], point.final["ack_regret"])
    ]
    print(f"| {scenario} | {point.label} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    policies = sys.argv[1:] or list(FEEDBACK)
    if set(policies) - set(FEEDBACK):
        sys.exit(f"Name policies from: {', '.join(FEEDBACK)}.")
    print("Mean (standard deviation), worst run\n\n| Scenario | Policy | regret | ack_regret |")
    for scenario in ("imperfect", "near-far", "paper"):
        for policy in policies:
            print_row(scenario, policy)
