import os
import signal
import socket
import subprocess
import time
from pathlib import Path

import msgspec
import pytest
import zmq

import testbed
from testbed.transport.messages import PROTOCOL
from tests.support import (
    airbandit,
    family,
    finish,
    free_ports,
    is_gone,
    lines_in,
    read_csv,
    scenario,
    start,
    summary_of,
    wait_until,
    write_scenario,
)

OUT = Path("out")
PROMISED_S = 10


class Running:
    """A run too long to end by itself."""

    def __init__(self, *options):
        Path("tmp").mkdir()
        env = os.environ | {"TMPDIR": str(Path("tmp").absolute())}
        command = ["run", "demo", "--slots", 1_000_000, "--out", OUT, *options]
        self.process = start(*command, env=env, start_new_session=True)
        self.members = []

    def midway(self):
        wait_until(lambda: lines_in(OUT / "slots.csv") > 150)
        self.members = family(self.process)
        self.recorded = (lines_in(OUT / "slots.csv") - 1) // 3
        return self

    def member(self, name):
        by_role = {"controller": self.members[0], "launcher": self.members[1]}
        return by_role.get(name) or next(m for m in self.members if m.name() == name)

    def ended(self, status):
        """Return the one message, once every process is gone."""
        wait_until(lambda: all(map(is_gone, self.members)), PROMISED_S)
        done = finish(self.process)
        assert done.returncode == status
        assert done.stderr.count("airbandit:") == 1
        assert "Traceback" not in done.stderr
        assert not list(Path("tmp").iterdir())
        return done.stderr

    def assert_kept(self, status):
        result = testbed.open_result(OUT)
        assert result.summary.status == status
        assert lines_in(OUT / "slots.csv") == 1 + 3 * result.summary.slots
        assert result.summary.slots >= self.recorded


@pytest.fixture
def launch():
    runs = []
    yield lambda *options: runs.append(Running(*options)) or runs[-1]
    for run in runs:
        for member in {*run.members, *family(run.process)}:
            if not is_gone(member):
                member.kill()


@pytest.mark.parametrize("name", ["device-1", "gateway", "primary", "medium"])
@pytest.mark.parametrize(
    ("number", "cause"), [(signal.SIGKILL, "was killed by SIGKILL"), (signal.SIGSTOP, "is frozen")]
)
def test_a_lost_node_ends_the_run_and_is_named(launch, name, number, cause):
    run = launch().midway()
    run.member(name).send_signal(number)
    assert f"{name} {cause}" in run.ended(1)
    run.assert_kept("failed")


def test_a_killed_launcher_takes_its_nodes_along(launch):
    run = launch().midway()
    run.member("launcher").kill()
    assert "launches the nodes" in run.ended(1)


def test_a_killed_controller_leaves_no_node_and_a_record_that_draws(launch):
    run = launch().midway()
    run.member("device-0").suspend()
    run.member("controller").kill()
    assert "controller is gone" in run.ended(-signal.SIGKILL)
    run.assert_kept("interrupted")
    with (OUT / "slots.csv").open("a") as file:
        file.write("99999,0,1,")  # as if it died within a write
    airbandit("report", OUT)
    assert "Partial result" in (OUT / "report.html").read_text()


def test_nodes_stop_when_the_controller_freezes(launch):
    run = launch().midway()
    run.member("controller").suspend()
    wait_until(lambda: all(map(is_gone, run.members[1:])), PROMISED_S)
    run.member("controller").resume()
    assert finish(run.process).returncode == 1
    run.assert_kept("failed")


@pytest.mark.parametrize(
    ("number", "cause"), [(signal.SIGINT, "Ctrl-C"), (signal.SIGTERM, "SIGTERM")]
)
def test_an_interrupt_keeps_the_slots_so_far(launch, number, cause):
    run = launch().midway()
    os.killpg(run.process.pid, number)
    assert cause in run.ended(130)
    run.assert_kept("interrupted")
    assert summary_of(OUT)["results"][0]["regret"]["mean"] > 0


@pytest.mark.parametrize("processes", [2, 8], ids=["launcher", "nodes"])
def test_ctrl_c_during_start_up_leaves_nothing_running(launch, processes):
    run = launch()
    wait_until(lambda: len(family(run.process)) >= processes)
    run.members = family(run.process)
    os.killpg(run.process.pid, signal.SIGINT)
    assert "Ctrl-C" in run.ended(130)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
@pytest.mark.parametrize("feedback", ["sensing", "full"])
def test_on_request_a_run_goes_on_without_a_device(launch, number, feedback):
    run = launch(
        "--keep-going",
        "--slots",
        700,
        "--pace",
        300,
        "--no-report",
        "--set",
        f"feedback={feedback}",
    ).midway()
    run.member("device-1").send_signal(number)
    done = finish(run.process)
    assert (done.returncode, "Going on without device-1" in done.stderr) == (0, True)
    assert all(map(is_gone, run.members))
    since, slots = summary_of(OUT)["lost_devices"]["1"], testbed.open_result(OUT).slots
    assert run.recorded <= since < len(slots) == 700
    assert (slots.fault[:, 1] == "device-lost").tolist() == [slot >= since for slot in range(700)]
    assert slots.acked[since:].any(axis=0).tolist() == [True, False, True]


def test_a_full_disk_is_named_and_whole_slots_are_kept(tmp_path):
    if subprocess.run(["sh", "-c", "unshare -rm true"], capture_output=True).returncode:
        pytest.skip("a small disk needs a mount namespace, which this machine cannot make")
    Path("disk").mkdir()
    script = (
        'mount -t tmpfs -o size=260k none disk && "$@"; status=$?; cp -r disk/out .; exit $status'
    )
    command = ["run", "demo", "--slots", 1_000_000, "--out", "disk/out"]
    done = airbandit(*command, prefix=["unshare", "-rm", "sh", "-c", script, "sh"], status=1)
    assert done.stderr.count("No space left on device") == 1
    summary = summary_of(OUT)
    assert (summary["status"], lines_in(OUT / "slots.csv")) == ("failed", 1 + 3 * summary["slots"])
    assert summary["slots"] > 0
    assert "No space left" in testbed.report(OUT).read_text()


@pytest.mark.parametrize("step", [0, 1], ids=["controller", "gateway"])
def test_a_taken_port_is_named(step):
    port = free_ports()
    with socket.create_server(("127.0.0.1", port + step)):
        done = airbandit("run", "demo", "--set", f"network.listen=127.0.0.1:{port}", status=1)
    (line,) = done.stderr.splitlines()
    assert f"127.0.0.1:{port + step}: Address already in use" in line


REPEATER = '''
import gc

from policies.baselines import Random
from testbed.transport.direct import DirectClient
from testbed.transport.messages import Account, Attempt, Signal
from testbed.transport.wire import Client


class Repeater(Random):
    """Chooses as `random` does, and makes its node say some things again."""

    def choose(self, slot):
        if slot == 10:
            for client in [x for x in gc.get_objects() if isinstance(x, Client | DirectClient)]:
                line = getattr(client, "socket", None)
                if line is None or (not line.closed and b"/" not in line.routing_id):
                    client.send(Account(9, Attempt(9, 0, 1)))
                    client.send(Signal(3))
        return super().choose(slot)
'''


def test_bad_messages_are_counted_and_change_nothing(tmp_path):
    (tmp_path / "repeater.py").write_text(REPEATER)
    port = free_ports()
    content = scenario(
        "repeater.py:Repeater", 1, slots=800, network={"listen": f"127.0.0.1:{port}"}
    )
    process = start(
        "run", write_scenario(tmp_path, content), "--out", OUT, "--no-report", "--pace", 200
    )
    wait_until(lambda: lines_in(OUT / "slots.csv") > 1)
    junk = [
        [b""],
        [b"\xff\x00 nonsense"],
        [b"two", b"parts"],
        [msgspec.msgpack.encode([PROTOCOL, 12345, [["Gone", "device-0"]]])],  # of another run
        [msgspec.msgpack.encode([99, 0, ["Hello"]])],  # of another version
    ]
    with zmq.Context() as context:
        for each in range(port, port + 3):
            with context.socket(zmq.DEALER) as stranger:
                stranger.linger = 5000
                stranger.connect(f"tcp://127.0.0.1:{each}")
                for parts in junk:
                    stranger.send_multipart(parts)
                time.sleep(0.05)
    done = finish(process)
    assert done.returncode == 0, done.stderr
    assert summary_of(OUT)["bad_messages"] == 3 * len(junk) + 3 * 2
    clean = testbed.simulate(
        scenario("random", 1, slots=800), repetitions=1, trace=True, report=False
    )
    assert read_csv(OUT / "slots.csv") == read_csv(clean.folder / "slots.csv")
