import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

pytest.register_assert_rewrite("tests.support")

from testbed.simulator import batch  # noqa: E402
from tests.support import wait_until  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and so would the commands that our tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    """The long tests first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: not item.get_closest_marker("timeout"))


@pytest.fixture(autouse=True)
def _work_in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _compile_however_small(monkeypatch):
    """Or which code a test covers would depend on the cache. Other processes choose as usual."""
    monkeypatch.setattr(batch, "LOADING_S", 0.0)
    monkeypatch.setattr(batch, "COMPILING_S", 0.0)


@pytest.fixture
def cluster():
    """A scheduler's address, and a call that adds a worker to it."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    address, members = f"tcp://127.0.0.1:{port}", []
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def dask(ready, *arguments, env=None):
        log = Path(f"dask-{len(members)}.log")
        with log.open("w") as file:
            command = [Path(sys.executable).with_name("dask"), *arguments, *local]
            members.append(subprocess.Popen(command, stderr=file, env=env))
        wait_until(lambda: ready in log.read_text())
        return members[-1]

    def add_worker(threads=1, env=None):
        options = [f"--nthreads={threads}", "--no-nanny"]
        return dask("Registered to", "worker", address, *options, env=env)

    try:
        dask("Scheduler at", "scheduler", "--port", str(port))
        yield address, add_worker
    finally:
        for member in members:
            member.kill()
            member.wait()
