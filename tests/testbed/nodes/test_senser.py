"""However a device finds its verdicts, they are those of the meter on each window alone."""

from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from flowgraphs.meter import PowerMeter
from flowgraphs.scanner import Scanner
from radio.arrays import tone, white_noise
from radio.plan import Band, least_bins, sensing_ticks
from testbed.nodes import senser as module
from testbed.nodes.senser import Senser
from testbed.scenario.files.loading import load
from tests.support import NINE, scenario

SLOTS = 64


@pytest.mark.parametrize(("channels", "samples"), [(1, 4), (9, 48), (16, 48), (5, 101)])
def test_a_scan_reads_what_the_meter_reads_also_beside_a_strong_neighbour(channels, samples):
    band = Band(channels, least_bins(channels), 50e3)
    count = 5 * sensing_ticks(samples) * band.bins
    heard = white_noise(np.random.default_rng(1), count, 1.0)
    heard += 300 * tone(count, (band.offset(0) + 0.1) / band.bins)
    with closing(PowerMeter(band, samples)) as meter, closing(Scanner(band, samples)) as scanner:
        measured = np.transpose([meter.measure_each(heard, k, 5) for k in range(channels)])
        for _ in range(2):
            assert scanner.scan(np.split(heard, 5)) == pytest.approx(measured, rel=1e-3)


class Rounding(Scanner):
    """Rounds far worse than the real one."""

    def scan(self, windows):
        return super().scan(windows) * 1.009


def no_memory(*_):
    raise MemoryError


@pytest.mark.parametrize(
    ("hops", "scanner", "most_passes"),
    [(False, Scanner, 5), (True, Rounding, 24), (True, no_memory, SLOTS)],
)
def test_the_verdicts_are_the_meters_from_few_passes(monkeypatch, hops, scanner, most_passes):
    cell = load(scenario(availability=NINE)).cell
    size, batch = cell.timing.sensing.ticks * cell.band.bins, cell.batch_slots
    windows = np.split(white_noise(np.random.default_rng(2), SLOTS * size, 1.0), SLOTS)
    air = SimpleNamespace(noise_rise=1, early=lambda s, _: windows[s + 1 : s - s % batch + batch])
    monkeypatch.setattr(module, "Scanner", scanner)
    senser = Senser(cell, air, may_scan=True)
    choices = [slot % 9 * hops for slot in range(SLOTS)]
    powers = list(map(senser.meter.measure, windows, choices))
    senser.thresholds = [1.001 * powers[-9 + choices[-9:].index(k * hops)] for k in range(9)]

    passes, measure = [], senser.meter.measure_each
    senser.meter.measure_each = lambda *arguments: passes.append(1) or measure(*arguments)
    verdicts = list(map(senser.is_free, range(SLOTS), choices, windows))
    assert verdicts == [p < senser.thresholds[k] for p, k in zip(powers, choices, strict=True)]
    assert len(set(verdicts)) == 2
    assert len(passes) <= most_passes
