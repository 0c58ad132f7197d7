"""A run ends when it should, with all that it made, and says truly why."""

import contextlib
import gzip
import signal
from pathlib import Path

import pytest

import testbed
from tests.relay import Relay
from tests.support import (
    airbandit,
    finish,
    free_ports,
    lines_in,
    scenario,
    start,
    summary_of,
    wait_until,
    write_files,
    write_scenario,
)

PROMISED_S = 10


@pytest.fixture
def awaiting(tmp_path):
    """Start a run that awaits device-1, and give it and its port."""
    processes = []

    def begin(**keys):
        port = free_ports()
        content = scenario(nodes={"device-1": {"manual": True}}, **keys)
        path = write_scenario(tmp_path, content | {"network": {"listen": f"127.0.0.1:{port}"}})
        processes.append(start("run", path, "--out", "out", "--no-report"))
        assert "Waiting for" in processes[-1].stderr.readline()
        return processes[-1], port

    yield begin
    for process in processes:
        process.kill()


@pytest.mark.parametrize(("word", "after"), [(b"Account", 100), (b"Go", 0), (b"Ready", 0)])
def test_a_reset_connection_fails_the_run_soon(awaiting, word, after):
    controller, port = awaiting(slots=600)
    with contextlib.closing(Relay(port, word, after)) as relay:
        node = start("node", "device-1", "--controller", relay.address)
        assert relay.broke.wait(60)
        done = finish(controller, PROMISED_S)
        assert (done.returncode, finish(node).returncode) == (1, 1)
    assert "device-1 lost its connection to the controller" in done.stderr
    if after:
        assert summary_of(Path("out"))["status"] == "failed"


@pytest.mark.parametrize("word", [b"Join", b"Assignment", b"Beat"])
def test_a_reset_that_loses_nothing_for_good_is_ridden_out(awaiting, word):
    controller, port = awaiting()
    with contextlib.closing(Relay(port, word)) as relay:
        airbandit("node", "device-1", "--controller", relay.address)
    assert relay.broke.is_set()
    assert (finish(controller).returncode, summary_of(Path("out"))["slots"]) == (0, 200)


CUTTER = """
import os, psutil, socket
from policies.baselines import Random


class Cutter(Random):
    def __init__(self, setup, port):
        super().__init__(setup)
        self.port = port

    def choose(self, slot):
        for each in psutil.Process().net_connections("unix") if slot == 5 else ():
            line = socket.socket(fileno=os.dup(each.fd))
            if f":{self.port}" in repr(line.getpeername()):
                line.shutdown(socket.SHUT_RDWR)
        return super().choose(slot)
"""


@pytest.mark.parametrize(("step", "peer"), [(1, "gateway"), (2, "medium")])
def test_a_broken_connection_between_nodes_fails_the_run(step, peer):
    write_files({"cutter.py": CUTTER})
    port = free_ports()
    content = scenario("cutter.py:Cutter", 1, group={"params": {"port": port + step}})
    with pytest.raises(testbed.RunError, match=f"device-0 lost its connection to the {peer}"):
        testbed.run(content, settings={"network.listen": f"127.0.0.1:{port}"})


def test_nodes_that_have_no_place_are_told_why(awaiting):
    controller, port = awaiting(slots=1_000_000, keep_going=True)
    join = ["--controller", f"127.0.0.1:{port}"]
    stranger = airbandit("node", "device-7", *join, status=1).stderr
    assert "no node of this name" in stranger
    assert "device-1" in stranger
    assert "named twice" in airbandit("node", "device-1", "device-1", *join, status=2).stderr
    first = start("node", "device-1", *join)
    wait_until(lambda: lines_in(Path("out/slots.csv")) > 1)
    assert "has already joined" in airbandit("node", "device-1", *join, status=1).stderr
    first.terminate()
    ended = finish(first)
    assert (ended.returncode, "interrupted by SIGTERM" in ended.stderr) == (130, True)
    assert "no node can rejoin" in airbandit("node", "device-1", *join, status=1).stderr
    controller.terminate()
    finish(controller)


def test_a_peer_that_closes_is_not_said_to_refuse_keys():
    with contextlib.closing(Relay(free_ports())) as relay:  # to a port where nothing listens
        message = airbandit("node", "gateway", "--controller", relay.address, status=1).stderr
    assert "closes the connection" in message
    assert "refused" not in message


STUCK = """
import pathlib, time


class Stuck:
    def __init__(self, setup, nap):
        self.nap = nap

    def choose(self, slot):
        pathlib.Path("stuck").touch()
        while not self.nap:
            pass
        time.sleep(self.nap)

    def observe(self, seen):
        pass
"""


@pytest.mark.parametrize(
    ("number", "nap", "jobs"),
    [(signal.SIGINT, 0, 1), (signal.SIGTERM, 1, 1), (signal.SIGINT, 0, 2)],
)
def test_a_stuck_or_slow_policy_does_not_make_simulate_deaf(tmp_path, number, nap, jobs):
    write_files({"stuck.py": STUCK})
    path = write_scenario(tmp_path, scenario("stuck.py:Stuck", group={"params": {"nap": nap}}))
    process = start("simulate", path, "--jobs", jobs, "--out", "out")
    wait_until(Path("stuck").exists)
    process.send_signal(number)
    assert finish(process, PROMISED_S).returncode == 130
    assert summary_of(Path("out"))["status"] == "interrupted"


LOGGER = """
import atexit, gzip, pathlib

shared = open("shared.log", "a")
packed = []


class Logger:
    def __init__(self, setup):
        self.log = open("own.log", "w")
        packed.append(gzip.open("packed.gz", "wt"))
        atexit.register(pathlib.Path("exited").touch)

    def choose(self, slot):
        for file in (self.log, shared, packed[0]):
            print(slot, file=file)
        return 0

    def observe(self, seen):
        pass

    def __del__(self):
        open("deleted", "w").close()
"""


def test_what_a_policy_wrote_is_on_disk_after_a_run():
    write_files({"logger.py": LOGGER})
    testbed.run(scenario("logger.py:Logger", 1, slots=10), report=False)
    assert lines_in(Path("own.log")) == lines_in(Path("shared.log")) == 10
    assert gzip.decompress(Path("packed.gz").read_bytes()).count(b"\n") == 10
    assert Path("exited").exists() and Path("deleted").exists()
