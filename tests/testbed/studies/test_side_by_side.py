import os
import signal
from pathlib import Path

import psutil
import pytest

import testbed
from tests.support import (
    ROOT,
    airbandit,
    family,
    finish,
    is_gone,
    scenario,
    start,
    summary_of,
    wait_until,
    write_files,
    write_scenario,
)

GATED = """
import os, time

class Gated:
    '''With a gate, it says that it has begun, and then waits or fails as the gate says.'''
    needs = "ack"

    def __init__(self, setup, gate=""):
        self.gate, self.rng = gate, setup.rng

    def choose(self, slot):
        if slot == 3 and os.path.exists(self.gate):
            open(self.gate + ".reached", "w").close()
            while os.path.exists(self.gate):
                if os.path.getsize(self.gate):
                    raise ValueError("told to fail")
                time.sleep(0.02)
        return int(self.rng.integers(2))

    def observe(self, seen):
        pass
"""

BLINDFOLD = """
import sys

def hide_the_callers_files(event, arguments):
    if event == "open" and {"own", "cluster"} & set(str(arguments[0]).split("/")):
        raise FileNotFoundError(2, "not on this host", arguments[0])

sys.addaudithook(hide_the_callers_files)
"""


def gated(tmp_path, *gates):
    """A sweep whose first point ends, and whose others hang for as long as their gates exist."""
    write_files({"gated.py": GATED} | dict.fromkeys(gates, ""))
    path = write_scenario(tmp_path, scenario("gated.py:Gated", 1, [0.5, 0.9], slots=10))
    values = ",".join(["open", *(str(tmp_path / gate) for gate in gates)])
    return ["sweep", path, "--run", "--vary", f"devices.params.gate={values}", "--out", "out"]


def reached(*gates):
    """Wait until these runs are under way at once, and the first is stored."""
    wait_until(lambda: all(Path(f"{gate}.reached").exists() for gate in gates))
    for gate in gates:
        Path(f"{gate}.reached").unlink()
    (first,) = wait_until(lambda: list(Path("out/points").glob("0.*/summary.json")))
    wait_until(lambda: summary_of(first.parent)["status"] == "complete")
    return first


def results(folder):
    return {
        path.relative_to(folder): path.read_bytes()
        for path in Path(folder).rglob("*")
        if path.suffix in (".csv", ".toml", ".py", ".npz")
    }


def test_cores_and_a_cluster_with_none_of_our_files_give_the_results_of_taking_turns(
    tmp_path, cluster
):
    address, add_worker = cluster
    trace = "".join(f"{t % 2},{t % 3 // 2}\n" for t in range(30))
    write_files({"own/gated.py": GATED, "own/busy.csv": trace})
    content = scenario("gated.py:Gated", slots=30, radio={"snr_db": 4})
    path = write_scenario(tmp_path / "own", content | {"channels": {"trace": "busy.csv"}})
    command = ["sweep", path, "--run", "--vary", "seed=1,2"]

    def table(done):
        return [line for line in done.stdout.splitlines() if line.startswith("  ")]

    in_turns = airbandit(*command, "--out", "turns")
    assert len({data for name, data in results("turns").items() if name.stem == "slots"}) == 2
    on_cores = airbandit(*command, "--jobs", 2, "--out", "cores")
    write_files({"site/sitecustomize.py": BLINDFOLD})
    paths = [str(tmp_path / "site"), str(ROOT)]
    add_worker(threads=2, env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)})
    on_cluster = airbandit(*command, "--scheduler", address, "--out", "cluster")
    assert results("cores") == results("cluster") == results("turns")
    assert table(on_cores) == table(on_cluster) == table(in_turns) != []
    assert in_turns.stderr == on_cores.stderr != ""
    identities = [
        [summary_of(point)["identity"] for point in sorted(Path(out, "points").iterdir())]
        for out in ("turns", "cluster")
    ]
    assert identities[0] == identities[1]


def test_every_ending_leaves_no_process_and_a_folder_that_resumes(tmp_path):
    command = gated(tmp_path, "a", "b")
    (scratch := tmp_path / "scratch").mkdir()
    env = os.environ | {"TMPDIR": str(scratch)}

    def kill_a_worker(process):
        next(child for child in psutil.Process(process.pid).children() if child.children()).kill()

    written = set()
    for end, status, words in [
        (lambda process: os.killpg(process.pid, signal.SIGINT), 130, "Ctrl-C"),
        (kill_a_worker, 1, "worker process died"),
        (lambda _: Path("a").write_text("fail"), 1, "told to fail"),
    ]:
        process = start(*command, "--jobs", 2, env=env, start_new_session=True)
        first = reached("a", "b")
        written.add(first.stat().st_mtime_ns)
        members = family(process)
        end(process)
        done = finish(process)
        assert (done.returncode, words in done.stderr) == (status, True), done.stderr
        assert done.stderr.count("--out out") == 1
        wait_until(lambda members=members: all(map(is_gone, members)), 20)
        assert not list(scratch.glob("airbandit-*"))
    (failed,) = Path("out/points").glob("1.*")
    assert summary_of(failed)["status"] == "failed"
    assert f"airbandit report {failed}" in done.stderr

    for gate in "ab":
        Path(gate).unlink()
    airbandit(*command)
    assert written == {first.stat().st_mtime_ns}
    assert len(testbed.open_sweep("out").points) == 3


def test_a_run_on_a_cluster_outlives_its_worker_but_not_its_caller(tmp_path, cluster):
    address, add_worker = cluster
    doomed = add_worker(threads=2)
    process = start(*gated(tmp_path, "a"), "--scheduler", address)
    reached("a")
    members = family(doomed)
    doomed.kill()
    heir = add_worker()
    reached("a")
    members += family(heir)[1:]
    assert len(family(heir)) > 4
    process.send_signal(signal.SIGINT)
    assert finish(process).returncode == 130
    wait_until(lambda: all(map(is_gone, members)), 20)
    assert heir.poll() is None


USRP = {"radio.backend": "usrp", "usrp.frequency_hz": 868e6, "usrp.tx_gain_db": 10}


@pytest.mark.parametrize(
    ("settings", "options", "words"),
    [
        (USRP, {"jobs": 2}, "radio.backend: a USRP .* leave out --jobs"),
        ({"network.listen": "127.0.0.1:23456"}, {"jobs": 2}, "network.listen: .* --jobs"),
        ({"nodes.gateway.manual": True}, {"jobs": 2}, "nodes.gateway.manual: .* --jobs"),
        ({"nodes.primary.host": "localhost"}, {"jobs": 2}, "nodes.primary.host: .* --jobs"),
        ({"network.keys": "keys"}, {"scheduler": True}, "network.keys: .* --scheduler"),
        ({}, {"jobs": 2, "scheduler": True}, "--jobs has no effect with --scheduler"),
        ({}, {"jobs": 0}, "--jobs is 0"),
    ],
)
def test_what_cannot_run_side_by_side_is_refused_by_name(monkeypatch, settings, options, words):
    def begin(*arguments):
        pytest.fail("the sweep began")

    monkeypatch.setattr("testbed.studies.sweep.folder_for", begin)
    with pytest.raises(testbed.InputError, match=words):
        testbed.sweep("demo", {"seed": [1, 2]}, settings=settings, radio=True, **options)
