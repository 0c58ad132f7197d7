"""How `decode` does on long recordings. Arguments: speed COMMIT [ROUNDS], memory, loss."""

import csv
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import optimize, signal

from radio.arrays import white_noise
from radio.lora.timing import SPREADING_FACTORS
from testbed.tools.decode import decode
from tests.benchmarks.against import checkout
from tests.lora_link import ideal_loss
from tests.stranger import air, describe, sent, stored
from tests.support import ROOT

RATE_HZ, SECONDS = 2e6, 30
OFFSETS_HZ = [200e3 * k - 700e3 for k in range(8)]
LISTED = ["--set", f"channels.centres_hz={[867.8e6 + hz for hz in OFFSETS_HZ]}"]


def ideal_snr_db(factor, share=0.1):
    return optimize.brentq(lambda snr: ideal_loss(factor, snr) - share, -30, 0)


def busy_band(folder):
    """Each channel is in use a third of the time, 2 to 20 dB above where a tenth are lost."""
    rng, payloads = np.random.default_rng(1), set()
    samples = white_noise(rng, round(RATE_HZ * SECONDS), RATE_HZ / 125e3)
    needed_db = {factor: ideal_snr_db(factor) for factor in SPREADING_FACTORS}
    for offset_hz in OFFSETS_HZ:
        start = 0
        while (start := start + round(rng.uniform(0.1, 1.5) * RATE_HZ)) < len(samples) - 3e6:
            factor, payload = int(rng.choice(SPREADING_FACTORS)), rng.bytes(13)
            packet = sent(RATE_HZ, factor, payload, offset_hz + rng.uniform(-8e3, 8e3))
            gain = 10 ** ((needed_db[factor] + rng.uniform(2, 20)) / 20)
            samples[start:][: len(packet)] += gain * packet
            start += len(packet)
            payloads.add(payload.hex())
    with Path(folder, "band.sigmf-data").open("wb") as file:
        for part in np.array_split(samples, 60):
            file.write(stored(part / 8, "ci16_le"))
    describe(RATE_HZ, "ci16_le", [{"frequency": 867.8e6}], f"{folder}/band")
    return payloads


# Linux starts a child's peak memory at its parent's, so a small process stands between.
_MEASURED = """
import os, subprocess, sys
child = subprocess.Popen([sys.executable, "-m", "testbed", "decode", *sys.argv[1:]])
_, status, usage = os.wait4(child.pid, 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)
sys.exit(status > 0)
"""


def measure(title, root, folder, payloads, *arguments):
    """Return the processor time."""
    command = [sys.executable, "-c", _MEASURED, "band.sigmf-meta", *arguments]
    env = os.environ | {"PYTHONPATH": str(root)}
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, check=True)
    *table, last = done.stdout.splitlines()
    seconds, megabytes = map(float, last.split())
    found = [row["payload"] for row in csv.DictReader(table)]
    print(
        f"{title}: {seconds:.1f} s, {megabytes:.0f} MB, {len(found)} rows, "
        f"{len(payloads & set(found))} of {len(payloads)} packets, "
        f"{len(set(found) - payloads)} never sent, {done.stderr.count('left out')} notes of losses",
        flush=True,
    )
    return seconds


def speed(commit, rounds="2"):
    with checkout(commit) as (earlier, folder):
        payloads = busy_band(folder)
        for root in (earlier, ROOT):  # so that neither is timed while Python compiles it
            packages = [Path(root, name) for name in ("flowgraphs", "policies", "radio", "testbed")]
            subprocess.run([sys.executable, "-m", "compileall", "-q", *packages], check=True)
        for _ in range(int(rounds)):
            then = measure(commit, earlier, folder, payloads, *LISTED)
            now = measure("now", ROOT, folder, payloads, *LISTED)
            print(f"{then / now:.2f} times as fast")
        measure("now, with no channels given", ROOT, folder, payloads)


def memory():
    with tempfile.TemporaryDirectory() as folder:
        payloads, data = busy_band(folder), Path(folder, "band.sigmf-data")
        measure(f"{SECONDS} s", ROOT, folder, payloads, *LISTED)
        once = data.read_bytes()
        with data.open("ab") as file:
            file.writelines([once] * 9)
        measure(f"{10 * SECONDS} s", ROOT, folder, payloads, *LISTED)


def loss(trials=200):
    """At 250 kS/s, with any timing, and a carrier up to 25 kHz from the channel's centre."""
    rng = np.random.default_rng(1)
    for factor in SPREADING_FACTORS:
        ideal = ideal_snr_db(factor)
        # Sampled at 1 MS/s and filtered, so that a packet can start between two samples.
        fine = signal.fftconvolve(sent(1e6, factor, rng.bytes(13)), signal.firwin(129, 0.2), "same")
        seconds = np.arange(len(fine) // 4 - 1) / 250e3
        snrs, lost = ideal + np.array([0, 0.5]), []
        for snr_db in snrs:
            with tempfile.TemporaryDirectory() as folder:
                with (path := Path(folder, "weak.cf32")).open("wb") as file:
                    for _ in range(trials):
                        turns = (rng.uniform(-25e3, 25e3) * seconds % 1).astype(np.float32)
                        carrier = np.cos(2 * np.pi * turns) + 1j * np.sin(2 * np.pi * turns)
                        packet = fine[rng.integers(4) :: 4][: len(seconds)] * carrier
                        timed = packet, rng.uniform(0, 0.03)
                        air(250e3, timed, snr_db=snr_db, seed=rng.integers(2**32)).tofile(file)
                keys = {"lora.spreading_factors": factor, "channels.centres_hz": 0}
                lost.append(1 - len(decode(path, keys, rate=250e3).rows) / trials)
        print(
            f"SF{factor}: ideally a tenth are lost at {ideal:.1f} dB. We lose {lost[0]:.3f} there, "
            f"and {lost[1]:.3f} at 0.5 dB more.",
            flush=True,
        )


if __name__ == "__main__":
    job, *arguments = sys.argv[1:] or ["memory"]
    {"speed": speed, "memory": memory, "loss": loss}[job](*arguments)
