"""The files that a class lists, and those that it reads without listing them."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

import airbandit
from testbed.scenario.files.loading import load
from testbed.simulator.repetition import Runner
from testbed.user_code import data_files
from tests.support import scenario, write_files

READER = """
import ctypes, os
from pathlib import Path

class Unlisted:
    def __init__(self, setup):
        self.channel = int((Path(__file__).parent / "data/channel.txt").read_text())
        assert not (os.path.exists("stop") and setup.rng.random() < 0.02)
        with open("log.txt", "a") as log: log.write(".")
        Path("log.txt").read_text()
    def choose(self, slot): return self.channel
    def observe(self, seen): pass

class Listed(Unlisted):
    files = ["data/channel.txt"]

class Native(Unlisted):
    files = ["native.so"]
    def __init__(self, setup):
        self.channel = ctypes.CDLL(str(Path(__file__).with_name("native.so"))).channel()
"""
QUICK = {"jobs": 1, "report": False}


@pytest.fixture(autouse=True)
def _policy():
    write_files({"mine/reader.py": READER, "mine/data/channel.txt": "1"})


def lone(name, **keys):
    """Only channel 1 is ever free."""
    policy = f"mine/reader.py:{name}" if isinstance(name, str) else name
    return scenario(policy, 1, [0, 1], slots=20, **keys)


def acks(result):
    return result.contenders[0].final["acks"].mean()


def edit():
    Path("mine/data/channel.txt").write_text("0")


def test_a_result_keeps_the_files_and_runs_again_without_the_originals():
    first = airbandit.simulate(lone("Listed"), repetitions=1, **QUICK)
    assert (acks(first), first.summary.notes) == (20, ())
    shutil.rmtree("mine")
    assert acks(airbandit.run(first.folder, report=False)) == 20


def test_a_listed_file_read_from_the_working_folder_gets_a_note():
    Path("mine/reader.py").write_text(READER.replace("Path(__file__).parent", 'Path("mine")'))
    first = airbandit.simulate(lone("Listed"), repetitions=1, **QUICK)
    for result in (first, airbandit.simulate(first.folder, **QUICK)):
        (note,) = result.summary.notes
        assert "Open it as Path(__file__).parent / 'data/channel.txt'" in note


def test_writing_a_listed_file_is_warned_of(capsys):
    writer = READER.replace('"log.txt", "a"', 'Path(__file__).parent / "data/channel.txt", "a"')
    write_files({"mine/reader.py": writer.replace('write(".")', 'write(" ")'), "log.txt": ""})
    airbandit.simulate(lone("Unlisted"), repetitions=1, **QUICK)
    assert capsys.readouterr().err == ""
    airbandit.simulate(lone("Listed"), repetitions=1, **QUICK)
    assert "writes channel.txt, which its `files` lists" in capsys.readouterr().err


def test_code_runs_with_the_files_as_they_were_gathered():
    runner = Runner(load(lone("Listed")))
    before = runner.run(0).finals.tobytes()
    edit()
    assert runner.run(0).finals.tobytes() == before


def test_a_class_from_a_notebook_finds_its_files_beside_its_copy():
    cell = {"__name__": "a_notebook"}
    exec(READER, cell)
    shutil.move("mine/data", "data")
    first = airbandit.simulate(lone(cell["Listed"]), repetitions=1, **QUICK)
    shutil.rmtree("data")
    assert acks(first) == acks(airbandit.simulate(first.folder, **QUICK)) == 20


@pytest.mark.skipif(not shutil.which("cc"), reason="this needs a C compiler")
def test_a_library_that_is_built_anew_is_loaded_anew():
    for channel in (1, 0):
        Path("native.c").write_text(f"int channel(void) {{ return {channel}; }}")
        subprocess.run(["cc", "-shared", "-fPIC", "native.c", "-o", "mine/native.so"], check=True)
        assert acks(airbandit.simulate(lone("Native"), repetitions=1, **QUICK)) == 20 * channel


@pytest.mark.parametrize(
    ("name", "words"), [("Listed", "other settings, inputs"), ("Unlisted", "channel.txt had other")]
)
def test_an_edited_file_stops_a_resume_until_it_is_restored(name, words, monkeypatch):
    monkeypatch.setattr("testbed.simulator.parts._MOST_PER_BATCH", 2)

    def simulate():
        return airbandit.simulate(lone(name), out="out", repetitions=100, **QUICK)

    Path("stop").touch()
    with pytest.raises(airbandit.RunError):
        simulate()
    assert list(Path("out/parts").iterdir())
    Path("stop").unlink()
    edit()
    with pytest.raises(airbandit.InputError, match=words):
        simulate()
    Path("mine/data/channel.txt").write_text("1")
    assert acks(simulate()) == 20


@pytest.mark.parametrize("radio", [False, True])
def test_an_unlisted_file_gets_a_note_and_its_change_stops_a_sweep(radio):
    def sweep():
        options = {"out": "out", "repetitions": 1, "jobs": 1, "radio": radio}
        return airbandit.sweep(lone("Unlisted"), {"seed": [1]}, **options)

    sweep(), sweep()
    (note,) = airbandit.open_result(next(Path("out/points").iterdir())).summary.notes
    assert "reader.py:Unlisted reads" in note and "channel.txt, which" in note
    assert "log.txt" not in note
    edit()
    with pytest.raises(airbandit.InputError, match=r"channel\.txt had other contents"):
        sweep()


@pytest.mark.parametrize(
    ("listed", "words"),
    [
        ("['absent.npz']", "absent.npz is not a file. Put it there"),
        ("['data/*.txt']", "Patterns are not expanded"),
        ("['data/channel.txt', 3, 'out.csv']", "out.csv is not a file"),
        ("'data'", "List each file"),
        ("['../other.txt']", "is outside"),
        ("['/etc/hostname']", "is outside"),
        ("['big']", "the limit of 50 MB"),
    ],
)
def test_a_file_that_cannot_travel_gets_a_note_and_the_class_runs_as_in_version_0_2(listed, words):
    with open("mine/big", "wb") as big:
        big.truncate(data_files.DATA_LIMIT_MB * 1_000_000 + 1)
    Path("mine/reader.py").write_text(READER.replace('["data/channel.txt"]', listed))
    result = airbandit.simulate(lone("Listed"), repetitions=1, **QUICK)
    assert acks(result) == 20
    assert re.search(f"Listed.files will travel.*{words}", result.summary.notes[0])
