"""The comparisons that docs/iot.md quotes. Arguments: crowded, bonnefoi, capture, tracking."""

import sys
import tempfile
import warnings

import numpy as np

import testbed
from testbed.analysis.outcome import of_group
from testbed.reporting.wording import with_margin

warnings.simplefilter("ignore")  # the notes that regret is left out
scratch = tempfile.TemporaryDirectory()
HERE = {"out": scratch.name, "overwrite": True, "report": False}


def joined(seeds):
    return {name: np.concatenate([seed[name] for seed in seeds]) for name in seeds[0]}


def crowded():
    availability = [0.1, 0.2, 0.3, 0.7, 0.9, 0.95]
    print(f"slotted ALOHA: {np.mean(availability) * (1 - 0.04 / 6) ** 23:.4f}")
    for outcome in testbed.simulate("crowded", **HERE).contenders:
        print(f"simulated {outcome.label}: {with_margin('success_rate', outcome.final)}")
    for policy in ("random", "selfish"):
        settings = {"devices.policy": policy}
        runs = [testbed.run("crowded", seed=seed, settings=settings, **HERE) for seed in (1, 2, 3)]
        rates = joined([run.contenders[0].final for run in runs])
        print(f"radio {policy}, 3 seeds: {with_margin('success_rate', rates)}", flush=True)


def bonnefoi():
    for outcome in testbed.simulate("bonnefoi", **HERE).contenders:
        print(f"{outcome.label}: {with_margin('success_rate', outcome.final)}")


def capture():
    for after in (0, 5):
        settings = {"devices.params.unseat_after": after}
        runs = [
            testbed.run("near-far", seed=seed, settings=settings, **HERE) for seed in range(1, 11)
        ]
        near, far = (joined([of_group(r.contenders[0], i) for r in runs]) for i in range(2))
        print(
            f"unseat_after={after}: far {with_margin('delivery_ratio', far)} "
            f"{far['delivery_ratio'].round(2)}, "
            f"near {with_margin('delivery_ratio', near)}"
        )
    policies = ["mctopm", "mctopm,unseat_after=5"]
    plain, variant = testbed.simulate(
        "paper", policies=policies, repetitions=2000, **HERE
    ).contenders
    extra = variant.final["regret"] - plain.final["regret"]
    print(
        f"clean problem: regret {plain.final['regret'].mean():.1f}; "
        f"the variant adds {with_margin('regret', {'regret': extra})}"
    )


def tracking():
    """How soon after the change the share of choices off the best channel falls again."""
    for outcome in testbed.simulate("changing", repetitions=1000, **HERE).contenders:
        slots, regret = outcome.curve_slots, outcome.curve_mean["regret"]
        bad = np.diff(outcome.curve_mean["bad_selections"]) / np.diff(slots)
        after = slots[1:] > 3000
        recovered = {share: slots[1:][after & (bad < share)][:1] - 3000 for share in (0.5, 0.1)}
        before = np.interp(3000, slots, regret)
        print(
            f"{outcome.label}: slots until bad selections fall under {recovered}; "
            f"regret {before:.0f} before the change, {regret[-1] - before:.0f} after"
        )


PARTS = {part.__name__: part for part in (crowded, bonnefoi, capture, tracking)}
for name in sys.argv[1:] or PARTS:
    PARTS[name]()
