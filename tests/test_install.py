"""Installs into plain environments outside the checkout, as users make them."""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import msgspec
import pytest

from tests.support import ROOT, airbandit, blocks, follow, summary_of

QUICK = ["demo", "--slots", "30"]


def install(folder, *targets):
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    subprocess.run([folder / "bin/pip", "install", "-q", "--no-compile", *targets], check=True)
    return folder / "bin"


def wheel():
    subprocess.run([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", ROOT], check=True)
    return next(Path.cwd().glob("airbandit-*.whl"))


def call(*command, env=None):
    return subprocess.run(command, capture_output=True, text=True, env=env)


def follow_the_tutorial(python):
    from tests.kernel import run_cells  # the suite on the lowest versions has no Jupyter

    cells = blocks(ROOT / "docs/tutorial.md", "python")
    claims = """
assert airbandit.__file__.startswith(__import__("sys").prefix)
regret = result.table().groupby("label")["regret"].mean()
assert regret["selfish"] < regret["Sticky"] < regret["random"]
by_patience = swept.table().groupby("devices.params.patience")["regret"].mean()
assert by_patience.idxmin() not in by_patience.index[[0, -1]]
assert success["Sticky,patience=5"] > success["random"]
assert acks == result.table().query("label == 'Sticky'")["acks"][0]
assert again.table().equals(result.table())
"""
    shown = run_cells(python, [*cells, claims])
    assert sum("data:image/png" in each.get("text/html", "") for each in shown) == 2


@pytest.mark.timeout(700)
def test_a_wheel_runs_the_demo_and_the_tutorial_and_explains_numpy_2(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    tools = install(tmp_path / "env", f"{wheel()}[pandas,pettingzoo]", "ipykernel")
    assert call(tools / "python", "-m", "airbandit", "run", *QUICK, "--out", "run").returncode == 0
    assert list(tmp_path.glob("env/lib/*/site-packages/airbandit-stubs/__init__.pyi"))
    follow_the_tutorial(tools / "python")
    assert (tmp_path / "run/report.html").exists()
    # GNU Radio's package depends on Mako, so that lies in the same folder.
    assert (
        "No module named 'mako'"
        in call(tools / "python", "-c", "import flowgraphs.sensor, mako").stderr
    )

    subprocess.run([tools / "pip", "install", "-q", "--no-compile", "numpy>=2,<2.3"], check=True)
    if call(tools / "python", "-c", "import flowgraphs.sensor").returncode:
        refused = call(tools / "airbandit", "run", *QUICK)
        (line,) = refused.stderr.splitlines()
        assert (refused.returncode, line.endswith("pip install 'numpy<2'")) == (1, True)
    compiling = "from testbed import cli; from testbed.simulator import batch as b; "
    compiling += "b.LOADING_S = b.COMPILING_S = 0; cli.main()"  # so that numba meets NumPy 2
    twin = call(tools / "python", "-c", compiling, "simulate", *QUICK, "--trace", "--out", "twin")
    assert twin.returncode == 0, twin.stderr
    assert (tmp_path / "twin/slots.csv").read_text() == (tmp_path / "run/slots.csv").read_text()


@pytest.mark.slow
@pytest.mark.timeout(700)
def test_a_short_suite_passes_on_the_lowest_versions_that_we_allow(tmp_path):
    project = msgspec.toml.decode((ROOT / "pyproject.toml").read_bytes())["project"]
    needs = [*project["dependencies"], *project["optional-dependencies"]["cluster"]]
    pins = [re.sub(r">=([\d.]+)(,<[\d.]+)?", r"==\1", need, count=1) for need in needs]
    for_tests = "hypothesis", "psutil", "pytest-timeout", "selenium"
    tools = install(tmp_path / "env", ROOT, *pins, *for_tests)
    suite = [tools / "pytest", "-q", "-p", "no:cacheprovider", "-m", "lowest"]
    # Only these are collected: others import the outside LoRa codec, which needs a newer SciPy.
    suite += [p for p in ROOT.glob("tests/*/**/test_*.py") if "mark.lowest" in p.read_text()]
    # Another numba's cache would be of no use to the other tests, and would replace theirs.
    done = call(*suite, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "numba")})
    assert done.returncode == 0, done.stdout


@pytest.mark.slow
@pytest.mark.timeout(1200)
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_each_road_of_the_readme_ends_with_a_report(source, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    if source == "git" and not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    tools = install(tmp_path / "env", wheel() if source == "wheel" else f"git+{ROOT.as_uri()}")
    for road in blocks(ROOT / "README.md", "sh")[1:4]:
        assert [line.split()[0] for line in road.splitlines()] == 3 * ["airbandit"]
        started = time.monotonic()
        last = follow(road, tools).splitlines()[-1]
        print(f"{time.monotonic() - started:.0f} s: {last}")
        assert Path(last.removeprefix("Report: ")).is_file()


@pytest.mark.parametrize(
    ("module", "words"),
    [
        (None, "apt-get install gnuradio"),
        ("gr_python.cpython-39-x86_64-linux-gnu.so", "python3.9 -m venv"),
    ],
)
def test_without_a_usable_gnu_radio_run_says_why_and_simulate_works(tmp_path, module, words):
    if call(sys.executable, "-c", "import gnuradio").returncode == 0:
        pytest.skip("GNU Radio is inside this environment, and cannot be hidden")
    (folder := tmp_path / "site/gnuradio/gr").mkdir(parents=True)
    if module:
        (folder / module).touch()
    env = os.environ | {"AIRBANDIT_GNURADIO": str(tmp_path / "site")}
    (line,) = airbandit("run", *QUICK, env=env, status=1).stderr.splitlines()
    assert words in line
    assert words in airbandit("doctor", env=env, status=1).stdout
    assert "Report:" in airbandit("simulate", *QUICK, env=env).stdout


@pytest.mark.slow
@pytest.mark.timeout(1200)
def test_the_example_trains_a_network_that_learns_the_rotation(tmp_path):
    wanted = "torch==2.13.0", "stable-baselines3", "supersuit", f"{ROOT}[pettingzoo]"
    tools = install(tmp_path / "env", *wanted)
    shutil.copytree(ROOT / "docs/examples/ppo", "ppo", ignore=shutil.ignore_patterns("*.npz"))
    trained = call(tools / "python", "ppo/train.py")
    assert trained.returncode == 0, trained.stderr
    policy = "devices.policy=ppo/learned.py:Learned"
    airbandit("run", "correlated", "--set", policy, "--out", "out", "--no-report")
    (result,) = summary_of(tmp_path / "out")["results"]
    assert result["acks"]["mean"] >= 0.8 * 1000
