"""Each device's delivery over the radio and in the simulator, on the same seeds.

Arguments: names from CASES, by default all; or `cells=FIRST:STOP`, for the random cells of those
seeds.
"""

import sys
import tempfile

import numpy as np

import airbandit
from tests import cells
from tests.support import scenario

NO_OFFSETS = {"devices.1.frequency_offset_hz": None, "devices.1.timing_offset_us": None}
UNSLOTTED = {"feedback": "ack", "radio.access": "unslotted", "devices.policy": "random"}
AIM = 0.04
CASES = {
    "near-far": ("near-far", {"slots": 500}, 4),
    "imperfect": ("imperfect", NO_OFFSETS | {"slots": 300}, 16),
    "lora": ("lora", {"slots": 150}, 8),
    "4dB": (scenario(slots=300), {"radio.snr_db": 4}, 12),
    "unslotted": (scenario(count=8, availability=[1.0]), UNSLOTTED | {"slots": 200}, 4),
    "unslotted-lora": ("lora", UNSLOTTED | {"radio.slot_ms": 250, "slots": 120}, 4),
}


def delivery(job, source, settings, seed, **keys):
    with tempfile.TemporaryDirectory() as out:
        result = job(source, settings=settings, seed=seed, out=out, report=False, **keys)
    return result.contenders[0].devices["delivery_ratio"]


def compare(name):
    source, settings, seeds = CASES[name]
    radio, model = (
        np.array([delivery(job, source, settings, seed, **keys) for seed in range(seeds)])
        for job, keys in ((airbandit.run, {}), (airbandit.simulate, {"repetitions": 1}))
    )
    gaps, errors = (model - radio).mean(axis=0), (model - radio).std(axis=0, ddof=1) / seeds**0.5
    worst = np.abs(gaps).argmax()
    shares = [" ".join(f"{x:.2f}" for x in each.mean(axis=0)) for each in (radio, model)]
    print(
        f"| {name} | {seeds} | {' | '.join(shares)} |",
        f"{gaps[worst]:+.3f} ± {2 * errors[worst]:.3f} |",
        f"beyond error: {(np.abs(gaps) - 2 * errors).max():.3f}",
        flush=True,
    )


def is_settled(gaps, errors):
    """A gap that lies near the aim, on either side, is measured more finely."""
    is_clear = np.abs(np.abs(gaps) - AIM) > 1.5 * errors
    return (errors <= np.where(is_clear, 0.015, 0.007)).all()


def random_cells(first, stop):
    worst = []
    for seed in range(first, stop):
        found = cells.compare(content := cells.random_cell(seed), is_settled)
        gaps, errors = cells.gaps(found)
        device = np.abs(gaps).argmax()
        worst.append(abs(gaps[device]))
        print(
            f"{seed}: {gaps[device]:+.3f} ± {errors[device]:.3f} over {len(found)} seeds;",
            *found.mean(axis=0).round(2),
            content["radio"],
            content["channels"],
            [list(group.values())[1:] for group in content["devices"]],
            flush=True,
        )
    for name, gaps in (("GFSK", worst[first % 2 :: 2]), ("LoRa", worst[1 - first % 2 :: 2])):
        print(
            f"| {name} | {len(gaps)} | {np.median(gaps):.3f} | {np.sum(np.less(gaps, AIM))} |",
            f"{max(gaps):.3f} |",
        )


for name in sys.argv[1:] or CASES:
    if name.startswith("cells="):
        random_cells(*map(int, name.removeprefix("cells=").split(":")))
    else:
        compare(name)
