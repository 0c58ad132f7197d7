"""What watching costs, with Chromium on the same cores, and how soon the page shows a change.

Arguments: any of cost, delay.
"""

import contextlib
import random
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from tests.browser import chromium
from tests.support import family, finish, lines_in, start, wait_until, write_scenario

ROUNDS = 10
TURN_S, SETTLING_S = 2.0, 0.7
CLOSED = "about:blank"
CASES = {"paper": [], "lora": [], "crowded": ["--set=devices.count=32"]}
CHANGES = 20
ATTENUATED = """
import os, time
from airbandit import Action

class Attenuated:
    def __init__(self, setup, mark): self.mark = mark
    def observe(self, seen): pass
    def choose(self, slot):
        time.sleep(0.05)  # a slot on USRPs
        return Action(0, power_db=-10 * os.path.exists(self.mark))
"""


def cpu_s(process):
    total = 0.0
    for member in family(process):
        with contextlib.suppress(psutil.Error):
            total += sum(member.cpu_times()[:2])
    return total


@contextlib.contextmanager
def watched(*arguments):
    """Yield a run that does not end by itself, its page's address, and its slots.csv."""
    with tempfile.TemporaryDirectory() as out:
        process = start("run", *arguments, "--slots=1000000", "--out", out, "--watch")
        try:
            address = process.stdout.readline().split()[1]
            wait_until(lambda: lines_in(Path(out, "slots.csv")) > 1)
            yield process, address, Path(out, "slots.csv")
        finally:
            process.terminate()
            finish(process)


def turn(browser, page, process, record):
    """Return the seconds of the clock, and of the processors, that a row takes."""

    def now():
        used_s = cpu_s(process) + cpu_s(browser.service.process)
        return np.array([time.monotonic(), used_s, lines_in(record)])

    browser.get(page)
    time.sleep(SETTLING_S)
    before = now()
    time.sleep(TURN_S)
    *seconds, rows = now() - before
    return np.array(seconds) / rows


def spread(ratios):
    low, middle, high = np.percentile(ratios, [25, 50, 75]) - 1
    return f"{middle:+.1%} (quartiles {low:+.0%} and {high:+.0%})"


def cost(browser):
    """The page is opened and closed in turns on one run, so that a drifting load cancels."""
    for name, options in CASES.items():
        with watched(name, *options) as (process, address, record):
            ratios = []
            for _ in range(ROUNDS):
                pages = random.sample([address, CLOSED], 2)
                costs = {page: turn(browser, page, process, record) for page in pages}
                ratios.append(costs[address] / costs[CLOSED])
        wall, processor = map(spread, np.transpose(ratios))
        print(f"{name}, watched: a slot's time {wall}, processor time {processor}", flush=True)


def delay(browser):
    def is_low():
        level = browser.execute_script("return document.querySelector('.level')?.textContent")
        return float(level) < 25 if level and level[-1].isdigit() else None

    with tempfile.TemporaryDirectory() as scratch:
        folder, delays = Path(scratch), []
        mark = folder / "attenuated"
        (folder / "own.py").write_text(ATTENUATED)
        devices = [{"policy": "own.py:Attenuated", "params": {"mark": str(mark)}}]
        content = {"channels": {"availability": [1, 0.5]}, "devices": devices}
        with watched(write_scenario(folder, content)) as (_, address, _):
            browser.get(address)
            wait_until(lambda: is_low() is False)
            for _ in range(CHANGES):
                time.sleep(random.random() / 2)
                mark.unlink() if mark.exists() else mark.touch()
                turned = time.monotonic()
                wait_until(lambda: is_low() == mark.exists())
                delays.append(time.monotonic() - turned)
    print(f"10 dB shows after {statistics.median(delays):.2f} s, and {max(delays):.2f} s at most")


with chromium() as driver:
    for part in sys.argv[1:] or ["cost", "delay"]:
        {"cost": cost, "delay": delay}[part](driver)
