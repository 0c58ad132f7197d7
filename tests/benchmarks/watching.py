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

import psutil

from tests.browser import chromium
from tests.support import family, finish, start, summary_of, wait_until, write_scenario

ROUNDS = 5
TURNS = 20
CASES = {
    "paper": ["--slots=2000"],
    "lora": ["--slots=200"],
    "crowded": ["--slots=800", "--set=devices.count=32"],
}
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


def timed(browser, arguments, watched):
    """Return the slot loop's seconds, and the processor seconds of the run and the browser."""
    with tempfile.TemporaryDirectory() as out:
        process = start("run", *arguments, "--out", out, "--no-report", *["--watch"] * watched)
        if watched:
            browser.get(process.stdout.readline().split()[1])
        wait_until(Path(out, "slots.csv").exists)
        # Ended processes count once they are waited for, so start-up is taken off.
        before = cpu_s(process) + cpu_s(browser.service.process) + _children_s()
        assert finish(process).returncode == 0
        used = cpu_s(browser.service.process) + _children_s() - before
        browser.get("about:blank")
        return summary_of(Path(out))["loop_seconds"], used


def _children_s():
    return sum(psutil.Process().cpu_times()[2:4])


def spread(ratios):
    low, *_, high = sorted(ratios)
    return f"{statistics.median(ratios) - 1:+.1%} (from {low - 1:+.0%} to {high - 1:+.0%})"


def cost(browser):
    for name, options in CASES.items():
        ratios = []
        for turn in range(ROUNDS):
            order = (False, True) if turn % 2 else (True, False)
            times = {watched: timed(browser, [name, *options], watched) for watched in order}
            ratios.append([a / b for a, b in zip(times[True], times[False], strict=True)])
        wall, processor = map(spread, zip(*ratios, strict=True))
        print(f"{name}, watched: the loop's time {wall}, processor time {processor}", flush=True)


def delay(browser):
    def is_low():
        level = browser.execute_script("return document.querySelector('.level')?.textContent")
        return float(level) < 25 if level and level[-1].isdigit() else None

    with tempfile.TemporaryDirectory() as scratch:
        folder, delays = Path(scratch), []
        mark = folder / "attenuated"
        (folder / "own.py").write_text(ATTENUATED)
        devices = [{"policy": "own.py:Attenuated", "params": {"mark": str(mark)}}]
        content = {"slots": 100_000, "channels": {"availability": [1, 0.5]}, "devices": devices}
        process = start("run", write_scenario(folder, content), "--out", folder / "out", "--watch")
        try:
            browser.get(process.stdout.readline().split()[1])
            wait_until(lambda: is_low() is False)
            for _ in range(TURNS):
                time.sleep(random.random() / 2)
                mark.unlink() if mark.exists() else mark.touch()
                turned = time.monotonic()
                wait_until(lambda: is_low() == mark.exists())
                delays.append(time.monotonic() - turned)
        finally:
            process.terminate()
            finish(process)
    print(f"10 dB shows after {statistics.median(delays):.2f} s, and {max(delays):.2f} s at most")


with chromium() as driver:
    for part in sys.argv[1:] or ["cost", "delay"]:
        {"cost": cost, "delay": delay}[part](driver)
