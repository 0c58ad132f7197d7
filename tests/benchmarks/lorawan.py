"""The tables of docs/lorawan.md. Arguments: any of `sizes`, `others` and `old`; by default all."""

import itertools
import sys

import numpy as np

from testbed.analysis.measures import FINALS
from testbed.scenario.files.loading import load
from testbed.scenario.rules.contenders import contenders
from testbed.simulator.repetition import Runner

RINGS, DAY = (80, 240, 400, 560, 720), 1440
SEED = {"seed": 2}
"""`frugal` was tuned on seed 1."""
MOVING = [[1, 0.8, 0.95], [0.95, 1, 0.8]]
OTHERS = {
    "Rayleigh fading": {"devices.fading": "rayleigh"},
    "All links 6 dB stronger": {"radio.snr_db": 15},
    "Eight channels, free 50% to 100%": {"channels.availability": np.linspace(0.5, 1, 8).tolist()},
    "Three clean channels": {"channels.availability": [1, 1, 1]},
    "Interference that moves every ten days": {
        "channels.changes": [
            {"slot": 10 * DAY * i, "availability": each} for i, each in enumerate(MOVING, 1)
        ]
    },
}


def play(contender, settings, name="lorawan-town"):
    settings = settings | {"simulator.contenders": [contender]}
    runner = Runner(contenders(load(name, settings, contest=True))[0])
    measured = runner.run(0)
    return dict(zip(FINALS, measured.finals, strict=True)), measured.groups


def best_plan(settings, devices):
    """Try each margin on each number of the channels that are best at first."""
    experiment = load("lorawan-town", settings)
    ranked = np.argsort(experiment.scenario.channels.availability)[::-1].tolist()
    short = {"slots": 200_000 * 20 // devices}
    if changes := settings.get("channels.changes"):  # the same month, told more quickly
        scale = short["slots"] / experiment.scenario.slots
        short["channels.changes"] = [c | {"slot": round(c["slot"] * scale)} for c in changes]
    counts = sorted({1, 2, 3, len(ranked) // 2, len(ranked)})
    plans = [
        f"planned,margin_db={margin_db},channels={sorted(ranked[:count])},confirm=0"
        for margin_db, count in itertools.product((0, 2, 4, 6), counts)
    ]
    return max(plans, key=lambda plan: play(plan, settings | short)[0]["delivery_ratio"])


def cells(contender, settings):
    final = play(contender, settings)[0]
    return f"{final['delivery_ratio']:.3f} | {final['energy_uj'] / 1e3:.0f}"


def sizes():
    listed = load("lorawan-town").scenario.simulator.contenders
    for devices in (500, 2000, 8000):
        settings = SEED | {f"devices.{i}.count": n * devices // 2000 for i, n in enumerate(RINGS)}
        for each in (best_plan(settings, devices), *listed):
            day, month = cells(each, settings | {"slots": DAY}), cells(each, settings)
            print(f"| {devices:,} | `{each}` | {day} | {month} |", flush=True)


def others():
    for name, settings in OTHERS.items():
        plan = best_plan(SEED | settings, 2000)
        found = [cells(each, SEED | settings) for each in ("frugal", "network-adr,confirm=0", plan)]
        print(f"| {name} | {' | '.join(found)} | {plan}", flush=True)


def old():
    plan = {"channels.availability": [0.95, 1]}
    for ring, factor in enumerate([7, 7, 7, 8, 9]):
        plan[f"devices.{ring}.choose_among"] = {"spreading_factor": [factor]}
    listed = load("town").scenario.simulator.contenders
    for each, settings in [*((each, {}) for each in listed), ("random", plan)]:
        final, groups = play(each, settings, "town")
        print(f"| `{each}` | {final['delivery_ratio']:.3f} | {groups[-1, 1]:.2f} |", end=" ")
        print(f"{final['energy_uj'] / 1e3:.0f} |", flush=True)


for part in sys.argv[1:] or ("sizes", "others", "old"):
    {"sizes": sizes, "others": others, "old": old}[part]()
