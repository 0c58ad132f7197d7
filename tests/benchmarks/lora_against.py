"""LoRa's speed in turns with an earlier commit. Arguments: the commit, then the rounds."""

import resource
import sys

import numpy as np

from testbed.scenario.files.loading import load
from tests.benchmarks.against import Version, checkout
from tests.support import ROOT

SLOTS = 300


def children_s():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def run(root, scratch, slots):
    """Return slots.csv, the seconds that the slots took, and the processor time of it all."""
    before, version = children_s(), Version(root, scratch)
    record, seconds = version.do("run", "lora", slots=slots)
    version.close()
    return record, seconds, children_s() - before


def cell(roots, scratch, rounds):
    """The shipped cell. Its processor time leaves out that of a run of one slot."""
    experiment = load("lora")
    air_s = SLOTS * experiment.band.milliseconds(experiment.slot.ticks) / 1e3
    start_s = {
        name: min(run(root, scratch, 1)[2] for _ in range(2)) for name, root in roots.items()
    }
    ratios = []
    for _ in range(rounds):
        records, costs = [], []
        for name, root in roots.items():
            record, seconds, processor_s = run(root, scratch, SLOTS)
            records.append(record)
            costs.append(np.array([seconds, processor_s - start_s[name]]))
            print(
                f"{name}: {air_s / seconds:.2f} times real time, "
                f"{1e3 * costs[-1][1] / SLOTS:.1f} ms of processor time a slot",
                flush=True,
            )
        assert records[0] == records[1], "the slots differ"
        ratios.append(costs[0] / costs[1])
    clock, processor = np.median(ratios, axis=0)
    print(f"{clock:.2f} times as fast by the clock, and {processor:.2f} in processor time")


def main(commit, rounds="3"):
    with checkout(commit) as (earlier, scratch):
        cell({commit: earlier, "now": ROOT}, scratch, int(rounds))


if __name__ == "__main__":
    main(*sys.argv[1:])
