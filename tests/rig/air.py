"""The shared air of the virtual radios: the orders to fail, and the radios' logs."""

import csv
import fcntl
import os
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np

from tests.rig.clock import Clock

RADIOS = 8
AIR_BYTES = 264 << 20
HEAD, FIELDS = 5, 8
NOW, REAL_TIME_SINCE, NOISE_DB, _, STEPS = range(HEAD)
OVERFLOW, DELAY_BURST, STARVE_BURST, UNLOCKED = range(4)
CUT, STALL, SENSOR_THROWS, SENSOR_SLOW = range(4, FIELDS)

DELAY_SAMPLES = 38
NODES = ["gateway", "primary", "device-0", "device-1"]
ISOLATED = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
"""UHD's discovery broadcasts, so whatever opens a radio runs behind this."""


def why_unavailable():
    if not all(map(shutil.which, ["unshare", "ip"])):
        return "a loopback-only network namespace needs unshare and ip"
    if (probe := subprocess.run([*ISOLATED, "true"], capture_output=True, text=True)).returncode:
        return f"this machine cannot make a network namespace: {probe.stderr.strip()}"
    if not shutil.which("g++") or not Path("/usr/include/uhd/device.hpp").exists():
        return "the virtual radio needs g++, libuhd-dev and libboost-dev"
    return None


def build_plugin(folder):
    """Once for all the processes that name this folder."""
    source, plugin = Path(__file__).with_name("virtual_radio.cpp"), folder / "virtual_radio.so"
    command = ["g++", "-std=c++17", "-O2", "-shared", "-fPIC", source, "-o", plugin, "-luhd"]
    with (folder / "virtual_radio.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not plugin.exists():
            subprocess.run(command, check=True)
    return plugin


class Air:
    def __init__(self, folder, plugin, real_time=False):
        self.path = folder / "air"
        with self.path.open("wb") as file:
            file.truncate(AIR_BYTES)
        self._header = np.memmap(self.path, np.float64, "r+", shape=HEAD + FIELDS * RADIOS)
        self._state = self._header[HEAD:].reshape(RADIOS, FIELDS)
        self.env = os.environ | {"UHD_MODULE_PATH": str(plugin)}
        self.env["TMPDIR"] = str(folder)  # on which radios take turns to open: each air is a host
        if real_time:
            self._header[REAL_TIME_SINCE] = time.monotonic()
        else:
            self.clock = Clock(self._header[NOW:], self._header[STEPS:].view(np.int32))

    @property
    def now(self):
        return float(self._header[NOW])

    def order(self, node, what, value=1):
        self._state[NODES.index(node), what] = value

    def raise_noise(self, decibels):
        self._header[NOISE_DB] = decibels

    def log(self, node, event):
        """Rows of (true start, lead, peak) for bursts, and of (from, to, 0) for overflows."""
        path = Path(f"{self.path}.{NODES.index(node)}")
        rows = csv.reader(path.read_text().splitlines()) if path.exists() else []
        return np.array([row[1:] for row in rows if row[0] == event], float).reshape(-1, 3)

    def args(self, name, extra=""):
        """The radio that orders and logs know by this node's name. Their clocks all differ."""
        index = NODES.index(name)
        args = f"type=virtual,serial=V{index},air={self.path},index={index},delay={DELAY_SAMPLES}"
        loss_db = 52 if "n2xx" in extra or "x3xx" in extra else 92
        clock = f"ppm={[2, -2, -2, 1][index]},clock_offset={3.21 + 17.377 * index}"
        return f"{args},{clock},loss={loss_db}{extra}"

    def scenario(self, slots, feedback, sync, extra_args=None):
        """Two devices on four channels, and a radio for each node."""
        nodes = {
            name: {"args": self.args(name, (extra_args or {}).get(name, ""))} for name in NODES
        }
        nodes["primary"]["tx_gain_db"] = 61  # noise-like, so driven 15 dB lower than a burst
        return {
            "slots": slots,
            "seed": 1,
            "feedback": feedback,
            "channels": {"availability": [0.2, 0.9, 0.3, 0.8]},
            "devices": [
                {"count": 2, "policy": "randomized-selfish" if feedback == "ack" else "mctopm"}
            ],
            "radio": {"backend": "usrp"},
            "usrp": {
                "frequency_hz": "868.3 MHz",
                "tx_gain_db": 40,
                "rx_gain_db": 50,
                "loop_delay_samples": DELAY_SAMPLES,
                "sync": sync,
            },
            "nodes": nodes,
        }

    def shared(self, slots, radios=1, feedback="sensing", board="b2xx"):
        """The same nodes on the primary's radio; with two, all but the gateway."""
        content = self.scenario(slots, feedback, "beacon")
        extra, tx_gain_db = f",board={board}", 22 if board == "n2xx" else 62
        content["usrp"] |= {"args": self.args("primary", extra), "tx_gain_db": tx_gain_db}
        content["usrp"]["rx_gain_db"] = 20 if board == "n2xx" else 50
        own = {"args": self.args("gateway", extra), "tx_gain_db": tx_gain_db - 14}
        return content | {"nodes": {"gateway": own} if radios == 2 else {}}
