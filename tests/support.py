"""What tests and benchmarks share: scenarios, the real command, and statistics."""

import contextlib
import copy
import csv
import functools
import json
import math
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import msgspec
import psutil

from policies.catalogue import POLICIES

ROOT = Path(__file__).parent.parent
AIRBANDIT = str(Path(sys.executable).with_name("airbandit"))
NINE = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
FOUR = [0.2, 0.9, 0.5, 0.7]
CHANNEL_POLICIES = {name for name, entry in POLICIES.items() if not entry.acts}
"""Those that need no LoRa."""
EUROPE = [
    {"delay_s": 1, "duty_cycle": 0.01},
    {"delay_s": 2, "duty_cycle": 0.1, "spreading_factor": 12},
]
"""The receive windows of LoRaWAN's EU868 plan."""
SIGMAS = 4
"""The tolerance of statistical tests, in standard errors. They are seeded, so never flicker."""


def scenario(policy="mctopm", count=2, availability=FOUR, group=None, **keys):
    devices = [{"policy": policy, "count": count, **(group or {})}]
    return {
        "slots": 200,
        "seed": 1,
        "channels": {"availability": availability},
        "devices": devices,
    } | keys


def lorawan(policy, count=1, availability=(1.0,), group=None, **keys):
    """Unslotted LoRa, with periods of a minute."""
    radio = {"phy": "lora", "access": "unslotted", "slot_ms": 60_000} | keys.pop("radio", {})
    return scenario(policy, count, list(availability), group, feedback="ack", radio=radio, **keys)


def write_scenario(folder, content, name="scenario.toml"):
    (folder / name).write_bytes(msgspec.toml.encode(content))
    return folder / name


def pasted(content, said):
    """The scenario with the lines that a check ended with. An attenuator is a radio's `loss`."""
    lines = said.partition("# Give these keys")[2].partition("\n")[2]
    content, tables = copy.deepcopy(content), msgspec.toml.decode(lines)
    for name, keys in tables.pop("nodes", {}).items():
        content["nodes"][name] = content["nodes"].get(name, {}) | keys
    for name, keys in tables.items():
        content[name] = content.get(name, {}) | keys
    for path, more_db in re.findall(r"\[([\w.-]+)\].*\n.*add about (\d+) dB", lines):
        table = functools.reduce(dict.get, path.split("."), content)
        *_, loss_db = re.findall(r"loss=([\d.]+)", table["args"])
        table["args"] += f",loss={float(loss_db) + int(more_db)}"
    return content


def start(*arguments, prefix=(), **options):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [*prefix, AIRBANDIT, *map(str, arguments)]
    return subprocess.Popen(command, text=True, **(pipes | options))


def finish(process, timeout=380):
    try:
        stdout, stderr = process.communicate(timeout=timeout)
    finally:
        process.kill()
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def airbandit(*arguments, status=0, **options):
    done = finish(start(*arguments, **options))
    assert done.returncode == status, done.stderr
    return done


def wait_until(condition, timeout=120):
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "the awaited condition never came"
        time.sleep(0.02)
    return value


def lines_in(path):
    return path.read_bytes().count(b"\n") if path.exists() else 0


def read_csv(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def family(process):
    """The process and its descendants that are still there."""
    with contextlib.suppress(psutil.Error):
        parent = psutil.Process(process.pid)
        return [parent, *parent.children(recursive=True)]
    return []


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def assert_rate(count, trials, expected):
    error = math.sqrt(expected * (1 - expected) / trials)
    assert abs(count / trials - expected) <= SIGMAS * error, (count / trials, expected, error)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def follow(commands, tools=Path(AIRBANDIT).parent):
    """Run a block of the docs in a shell, with the environment in `tools` activated."""
    env = os.environ | {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["sh", "-ec", commands], capture_output=True, text=True, env=env)
    assert done.returncode == 0, done.stderr
    return done.stdout


def write_files(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def free_ports():
    """The first of three in a row, below the range from which the system hands them out."""
    for port in range(20_000 + os.getpid() % 1000 * 3, 30_000, 3):
        try:
            for each in range(port, port + 3):
                socket.create_server(("127.0.0.1", each)).close()
        except OSError:
            continue
        return port
    raise AssertionError("no free ports")


def other_airbandit(folder):
    """Copy the source, and return an environment in which `python -m testbed` runs the copy."""
    for package in ("flowgraphs", "policies", "radio", "testbed"):
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("*.nb?"))
    shutil.copy(ROOT / "airbandit.py", folder)
    with (folder / "policies/indices/kl.py").open("a") as file:
        file.write("# another version\n")
    return os.environ | {"PYTHONPATH": str(folder.absolute())}
