"""Compare the simulator with the figures of an independent one."""

import csv
import math
from pathlib import Path

from testbed.analysis.measures import FINALS
from testbed.scenario.files.loading import load
from testbed.simulator.batch import run_batch
from tests.support import NINE, scenario

ROWS = list(csv.DictReader(Path(__file__).with_suffix(".csv").read_text().splitlines()[1:]))


def name(row):
    return "K{channels}-M{devices}-{policy}-{feedback}".format(**row)


def compare(row, repetitions):
    """Return each measure's (mean, distance in standard errors), and the final regrets."""
    availability = NINE if row["channels"] == "9" else [0.1, 0.5, 0.9]
    content = scenario(
        row["policy"], int(row["devices"]), availability, slots=5000, feedback=row["feedback"]
    )
    experiment = load(content)
    finals = [
        final
        for first in range(0, repetitions, 100)
        for final in run_batch(experiment, range(first, min(first + 100, repetitions))).finals
    ]
    found = {}
    for measure in ("regret", "collisions", "switches"):
        if row[measure]:
            mean = sum(final[FINALS.index(measure)] for final in finals) / repetitions
            error = float(row[f"{measure}_sd"]) * math.sqrt(
                1 / repetitions + 1 / int(row["repetitions"])
            )
            found[measure] = mean, (mean - float(row[measure])) / max(error, 1e-9)
    return found, [final[FINALS.index("regret")] for final in finals]
