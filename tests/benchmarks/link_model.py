"""Each device's delivery over the radio and in the simulator, on the same seeds.

Arguments: names from CASES, by default all; or `town`, for that scenario's speed on one core.
"""

import sys
import tempfile
import time

import numpy as np

import airbandit
from testbed.analysis.measures import FINALS
from testbed.scenario.files.loading import load
from testbed.scenario.rules.contenders import contenders, label
from testbed.simulator.repetition import Runner
from tests.support import scenario

NO_OFFSETS = {"devices.1.frequency_offset_hz": None, "devices.1.timing_offset_us": None}
UNSLOTTED = {"feedback": "ack", "radio.access": "unslotted", "devices.policy": "random"}
CASES = {
    "near-far": ("near-far", {}, 10),
    "imperfect": ("imperfect", NO_OFFSETS, 30),
    "lora": ("lora", {}, 12),
    **{f"{snr}dB": (scenario(slots=1000), {"radio.snr_db": snr}, 6) for snr in (2, 3, 4, 5, 7)},
    "unslotted": (scenario(count=8, availability=[1.0]), UNSLOTTED | {"slots": 500}, 4),
    "unslotted-lora": ("lora", UNSLOTTED | {"radio.slot_ms": 250, "slots": 250}, 4),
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
    cells = [" ".join(f"{x:.2f}" for x in each.mean(axis=0)) for each in (radio, model)]
    print(
        f"| {name} | {seeds} | {' | '.join(cells)} |",
        f"{gaps[worst]:+.3f} ± {2 * errors[worst]:.3f} |",
        f"beyond error: {(np.abs(gaps) - 2 * errors).max():.3f}",
        flush=True,
    )


def town():
    for short, whole in zip(
        *(contenders(load("town", keys, contest=True)) for keys in ({"slots": 1}, {})), strict=True
    ):
        Runner(short).run(0)  # compiles
        started = time.perf_counter()
        final = dict(zip(FINALS, Runner(whole).run(0).finals, strict=True))
        print(
            f"{label(whole.scenario)}: {final['attempts'] / (time.perf_counter() - started):,.0f} "
            f"attempts a second, delivery {final['delivery_ratio']:.3f}, "
            f"{final['energy_uj'] / 1e3:.1f} mJ for each",
            flush=True,
        )


for name in sys.argv[1:] or CASES:
    town() if name == "town" else compare(name)
