"""The towns' speed on one core, against the old town at an earlier commit, in turns.

The argument is that commit.
"""

import statistics
import sys

from tests.benchmarks.against import both, checkout

ROUNDS, SLOTS = 7, 6000
ATTEMPTS = 100 * SLOTS
CASES = {
    "town": ("town", "selfish", {}),
    "town, with Rayleigh fading at 5 Hz": ("town", "selfish", {"devices.fading": "rayleigh"}),
    "lorawan-town, frugal": ("lorawan-town", "frugal", {}),
    "lorawan-town, network-adr": ("lorawan-town", "network-adr,confirm=0", {}),
    "lorawan-town, adr": ("lorawan-town", "adr", {}),
}


def seconds(version, name, policy, settings):
    """Less those of a single slot, which are for making the devices and storing the result.

    The first call is long enough to be compiled.
    """
    keys = {"policies": [policy], "settings": settings, "jobs": 1}
    _, short, long = (version.do("simulate", name, slots=n, **keys)[1] for n in (SLOTS, 1, SLOTS))
    return long - short


with checkout(sys.argv[1]) as places, both(*places) as (then, now):
    turns = [(then, CASES["town"]), *((now, case) for case in CASES.values())]
    rounds = [[seconds(version, *case) for version, case in turns] for _ in range(ROUNDS)]
for i, name in enumerate([f"town at {sys.argv[1]}", *CASES]):
    ratios = [each[0] / each[i] for each in rounds]
    print(
        f"{name}: {ATTEMPTS / statistics.median(each[i] for each in rounds):,.0f} attempts a "
        f"second, {statistics.median(ratios):.2f} times as fast ({min(ratios):.2f} to "
        f"{max(ratios):.2f})"
    )
