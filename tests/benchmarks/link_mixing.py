"""Fit how disturbances add up to crowds on the flowgraphs, and write radio/*/mixing.py.

It takes about ten minutes. Name gfsk or lora to fit only one.
"""

import itertools
import math
import subprocess
import sys
from contextlib import closing

import numpy as np
from scipy import optimize

from radio.gfsk import mixing as gfsk_mixing
from radio.gfsk.timing import Gfsk
from radio.lora import mixing as lora_mixing
from radio.lora.timing import Lora
from radio.sensitivity import MEASURED_PAYLOAD_BYTES, Mixing
from testbed.simulator.curves import Curves
from tests.receiver_bench import Bench
from tests.support import ROOT

HEAD = '"""Written by `scripts/benchmark link_mixing`: each `Mixing`, by spreading factor."""\n\n'
CROWDS = {
    "gfsk": {"IN_STEP": {(0,): 25_000}, "UNSLOTTED": {(0,): 15_000}},
    "lora": {
        "IN_STEP": {(7,): 3000, (8,): 4200, (9,): 4200, (7, 8, 9): 800, (11,): 200},
        "UNSLOTTED": {(7,): 2000, (9,): 1800, (7, 8, 9): 600, (11,): 100},
    },
}
"""How many are drawn, by the spreading factors in them."""
ROOM = 2.0
"""An unslotted crowd lies within so many of the longest burst."""
SURPRISE = 0.003
"""No outcome counts as less likely than this, so that a few freaks do not steer the fit."""
THINNING = 10
"""Of the outcomes that the weights in use foretell, one in so many stands for the rest."""


def crowd(rng, phy, factors, span):
    """Two to five bursts, each as a spreading factor, an SNR, a start and a length."""
    chosen = rng.choice(factors, rng.integers(2, 6)).tolist()
    first_db = phy.sensitivity(chosen[0] or None).noise.half_db + rng.uniform(
        0, rng.choice([10, 30])
    )
    snrs_db = first_db - rng.uniform(0, rng.choice([2, 5, 10, 16]), len(chosen))
    snrs_db -= rng.uniform(0, 8) if factors == (0,) else 0  # GFSK needs a wider lead
    snrs_db += np.where(np.equal(chosen, chosen[0]), 0, rng.uniform(0, 18))
    snrs_db[0] = first_db
    if factors == (0,) and span and rng.random() < 0.2:  # as in pure ALOHA
        snrs_db[:] = first_db + 10
    ticks = [phy.burst_ticks(MEASURED_PAYLOAD_BYTES, factor or None) for factor in chosen]
    starts = [int(rng.integers(span - each + 1)) if span else 0 for each in ticks]
    return list(zip(chosen, snrs_db.tolist(), starts, ticks, strict=True))


def stretches(known, own, others):
    """The parts of a burst between others' ends: each one's length, and who is on the air."""
    first, last = own[2] + known.head_ticks, own[2] + own[3] - known.tail_ticks
    ends = {end for *_, start, ticks in others for end in (start, start + ticks)}
    cuts = sorted({first, last, *(end for end in ends if first < end < last)})
    return [
        (b - a, [(f, 10 ** (db / 10)) for f, db, start, n in others if start <= a < start + n])
        for a, b in itertools.pairwise(cuts)
    ]


def outcomes(plan, in_step):
    for factors, count in plan.items():
        phy = Gfsk() if factors == (0,) else Lora(spreading_factors=factors)
        known = {factor: phy.sensitivity(factor or None) for factor in factors}
        with closing(Bench(phy, max(factors) or None, room=1 if in_step else ROOM)) as bench:
            for _ in range(count):
                bursts = crowd(bench.rng, phy, factors, 0 if in_step else bench.span)
                for own, decoded in zip(bursts, bench.crowd([b[:3] for b in bursts]), strict=True):
                    parts = stretches(known[own[0]], own, [b for b in bursts if b is not own])
                    yield own[0], 10 ** (own[1] / 10), parts, decoded


def likelihoods(found, phy, in_step):
    factors = {factor for factor, *_ in found}
    each = {f: Curves(phy.sensitivity(f or None), f, in_step, 1.0) for f in factors}
    for factor, power, parts, decoded in found:
        curves, total = each[factor], 0.0
        for ticks, others in parts:
            curves.begin(1.0)
            for other in others:
                curves.add(*other)
            total += curves.hazard(power) * ticks / curves.measured_ms
        yield math.exp(-total) if decoded else -math.expm1(-total)


def fits(layer, name):
    """For each spreading factor that has a fit, from the bursts that would use it."""
    module, phy = (gfsk_mixing, Gfsk()) if layer == "gfsk" else (lora_mixing, Lora())
    table, in_step = getattr(module, name), name == "IN_STEP"
    found = list(outcomes(CROWDS[layer][name], in_step))
    for factor in table:
        own = [each for each in found if max(f for f in table if f <= each[0]) == factor]
        table[factor] = fit(own, phy, in_step, table, factor)
    return table


def fit(found, phy, in_step, table, factor):
    """The likeliest weights, none negative, starting from those in use."""
    foregone = np.fromiter(likelihoods(found, phy, in_step), float) > 1 - 1e-4
    counts = np.where(foregone, THINNING * (np.arange(len(found)) % THINNING == 0), 1)
    found, counts = list(itertools.compress(found, counts)), counts[counts > 0]

    def deviances(weights):
        table[factor] = weights.tolist()
        chances = np.fromiter(likelihoods(found, phy, in_step), float)
        return np.sqrt(-2 * counts * np.log(SURPRISE + (1 - SURPRISE) * chances) + 1e-9)

    most = [1 if "in_phase" in field else np.inf for field in Mixing.__struct_fields__]
    start = np.maximum(table[factor], 0.01)
    best = optimize.least_squares(deviances, start, bounds=(0, most), ftol=1e-5, max_nfev=25)
    print(phy.title, factor, f"deviance {2 * best.cost:.0f} over {counts.sum()} bursts")
    return tuple(best.x.round(2).tolist())


if __name__ == "__main__":
    for layer in sys.argv[1:] or CROWDS:
        text = "".join(f"{name} = {fits(layer, name)}\n" for name in CROWDS[layer])
        (ROOT / "radio" / layer / "mixing.py").write_text(HEAD + text)
        subprocess.run([sys.executable, "-m", "ruff", "format", ROOT / "radio" / layer], check=True)
        print(layer, text, sep="\n", flush=True)
