"""Measure the simulator's link model on the flowgraphs, and write radio/*/measured.py.

It takes about a quarter of an hour. Name gfsk or lora to measure only one.
"""

import subprocess
import sys
from contextlib import closing
from functools import partial

import numpy as np
from scipy import optimize, special

from radio.gfsk.timing import Gfsk
from radio.lora.timing import SPREADING_FACTORS, Lora
from tests.receiver_bench import Bench
from tests.support import ROOT

HEAD = '"""Written by `scripts/benchmark link_tables`. radio/sensitivity.py gives the meaning."""\n'
TRIALS = {7: 3000, 8: 2000, 9: 1200, 10: 600, 11: 360, 12: 300}
"""For a curve against noise or a burst in step. Other curves get a share of that."""
STRONGER_DB = 15


def staircase(decodes, level, step, trials):
    """Go down after a success and up after a loss, which keeps near where half are decoded."""
    rng, tried = np.random.default_rng(1), []
    for stride in step * np.array([4, 4, 3, 3, 2, 2, 1, 1]):
        level += -stride if decodes(level) else stride
    for _ in range(trials):
        here = level + rng.uniform(-2, 2) * step
        tried.append((here, bool(decodes(here))))
        level += step * (-0.5 if tried[-1][1] else 0.5)
    return np.array(tried).T


def curve(decodes, guess, step, trials):
    """The likeliest. A weak prior holds the widths near the step, and near each other."""
    levels, decoded = staircase(decodes, guess, step, trials)

    def cost(x):
        margins = levels - x[0]
        z = margins / np.exp(np.where(margins < 0, x[1], x[2]))
        prior = (x[1] - np.log(step)) ** 2 + 4 * (x[1] - x[2]) ** 2
        return prior - special.log_ndtr(np.where(decoded, z, -z)).sum()

    x = optimize.minimize(cost, [levels.mean(), *np.log([step, step])], method="Nelder-Mead").x
    return tuple(round(float(value), 2) for value in (x[0], *np.exp(x[1:])))


def spare(bench, unit, trials):
    """In units of so many ticks: how much of its head, and of its tail, a frame can lose."""

    def decodes(side, short):
        return bench.overlapped(-STRONGER_DB, side * (bench.ticks + short * unit))

    ends = (staircase(partial(decodes, side), -3, 0.5, trials)[0] for side in (-1, 1))
    return tuple(round(max(-float(levels.mean()), 0.0), 1) for levels in ends)


def gfsk():
    with closing(Bench(Gfsk())) as bench:
        return {
            "NOISE": curve(bench.hear, 4, 1.2, 8000),
            "RIVAL": curve(partial(bench.against, 0), 4, 0.6, 4000),
            "IN_STEP": curve(bench.overlapped, 4, 0.6, 4000),
            "SPARE_SYMBOLS": spare(bench, 4, 500),
        }


def lora():
    """The SNRs are in the bandwidth."""
    names = ("NOISE", "CORRECTED_NOISE", "RIVALS", "IN_STEP", "SPARE_SYMBOLS", "BEST_READING_DB")
    tables = {name: {} for name in names}
    for factor, trials in TRIALS.items():
        for name, rate, share in (("CORRECTED_NOISE", "4/8", 3), ("NOISE", "4/5", 1)):
            phy = Lora(spreading_factors=(factor,), coding_rate=rate)
            with closing(Bench(phy, factor)) as bench:
                half, *widths = curve(bench.hear, phy.safe_snr_db() - 6, 0.7, trials // share)
                tables[name][factor] = round(half - phy.bandwidth_db, 2), *widths
        with closing(Bench(phy, factor)) as bench:
            tables["IN_STEP"][factor] = curve(bench.overlapped, 0, 0.6, trials)
            tables["RIVALS"][factor] = {
                other: curve(
                    partial(bench.against, other),
                    -1 if other == factor else 10 - 3 * factor,
                    0.6,
                    trials // (3 if other == factor else 6),
                )
                for other in SPREADING_FACTORS
            }
            symbol = (1 << factor) * phy.spacing_hz / phy.bandwidth_hz
            tables["SPARE_SYMBOLS"][factor] = spare(bench, symbol, trials // 10)
            readings = [bench.hear(80).snr_db - phy.bandwidth_db for _ in range(10)]
            tables["BEST_READING_DB"][factor] = round(float(np.median(readings)), 1)
        print(f"SF{factor}:", {name: table[factor] for name, table in tables.items()}, flush=True)
    return tables


for name in sys.argv[1:] or ["gfsk", "lora"]:
    lines = [f"{key} = {value!r}\n" for key, value in {"gfsk": gfsk, "lora": lora}[name]().items()]
    (path := ROOT / "radio" / name / "measured.py").write_text("\n".join([HEAD, "".join(lines)]))
    subprocess.run([sys.executable, "-m", "ruff", "format", "-q", path], check=True)
    print(path.read_text(), flush=True)
