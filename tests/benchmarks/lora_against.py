"""LoRa's speed in turns with an earlier commit. Arguments: the commit, then the rounds."""

import resource
import statistics
import sys

from testbed.scenario.files.loading import load
from tests.benchmarks.against import Version, checkout
from tests.support import ROOT

SLOTS = 300


def children_s():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def cell(roots, scratch, rounds):
    """The shipped cell. The processor time includes starting its processes."""
    experiment = load("lora")
    air_s = SLOTS * experiment.band.milliseconds(experiment.slot.ticks) / 1e3
    ratios = []
    for _ in range(rounds):
        records, loops = [], []
        for name, root in roots.items():
            before, version = children_s(), Version(root, scratch)
            record, seconds = version.do("run", "lora", slots=SLOTS)
            version.close()
            records.append(record)
            loops.append(seconds)
            print(
                f"{name}: {air_s / seconds:.2f} times real time, "
                f"{children_s() - before:.1f} s of processor time",
                flush=True,
            )
        assert records[0] == records[1], "the slots differ"
        ratios.append(loops[0] / loops[1])
    print(f"the cell: {statistics.median(ratios):.2f} times as fast")


def main(commit, rounds="3"):
    with checkout(commit) as (earlier, scratch):
        cell({commit: earlier, "now": ROOT}, scratch, int(rounds))


if __name__ == "__main__":
    main(*sys.argv[1:])
