"""The calls that match a command give what the command prints."""

import inspect
import signal
import socket
import urllib.request
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import airbandit
from tests import support
from tests.support import finish, free_ports, read_csv, scenario, start


class Stays:
    def __init__(self, setup, channel=0):
        self.channel = channel

    def choose(self, slot):
        return self.channel

    def observe(self, seen):
        pass


def test_a_note_points_at_the_callers_line():
    with pytest.warns(UserWarning, match="Regret is left out") as caught:
        line = inspect.currentframe().f_lineno + 1
        airbandit.simulate("jammed", slots=10, repetitions=1, report=False)
    assert {(each.filename, each.lineno) for each in caught} == {(__file__, line)}


def test_the_terminal_states_the_result_against_its_yardstick():
    said = support.airbandit(
        "simulate", "demo", "--policy", "oracle", "--repetitions", 2, "--no-report"
    ).stdout
    assert "The best possible is 0.800" in " ".join(said.split())  # the mean of 0.9, 0.8 and 0.7


def test_check_policy_takes_a_class_with_parameters():
    passed = airbandit.check_policy(partial(Stays, channel=1))
    assert "With ack feedback its choices are valid, and repeat with the seed." in passed
    with pytest.raises(airbandit.RunError, match="with ack feedback") as failure:
        airbandit.check_policy(partial(Stays, channel=99))
    assert "needs =" not in str(failure.value)  # sensing would not help
    with pytest.raises(airbandit.InputError, match="chanel"):
        airbandit.check_policy(partial(Stays, chanel=1))


def test_check_policy_names_the_line_at_which_a_policy_crashes():
    Path("crash.py").write_text(
        "import ctypes\n" + inspect.getsource(Stays).replace("pass", "ctypes.string_at(0)")
    )
    done = support.airbandit("check-policy", "crash.py:Stays", status=-signal.SIGSEGV)
    assert 'crash.py", line 10 in observe' in done.stderr


def test_decode_returns_the_rows_that_the_command_prints():
    content = scenario(slots=5, radio={"record_nodes": ["gateway"], "record_slots": [1, 2, 3, 4]})
    run = airbandit.run(content, report=False)
    packets = airbandit.decode(path := run.folder / "iq/gateway.sigmf-meta")
    assert len(packets) == run.slots.acked[1:].sum() > 0
    lines = [",".join(map(str, row)) for row in [packets[0]._fields, *packets]]
    assert lines == support.airbandit("decode", path).stdout.splitlines()


def test_compare_ranks_classes_in_one_scenario():
    contenders = [partial(Stays, channel=k) for k in range(3)]
    lone = scenario(count=1, availability=[0.5, 0.1, 0.9], name="lone")
    done = airbandit.compare(lone, policies=contenders, repetitions=2, jobs=1)
    (ranking,) = done.rankings
    assert (ranking.scenario, ranking.measure) == ("lone", "regret")
    assert [point.label[-1] for point in ranking.points] == ["2", "0", "1"]
    regrets = done.table().groupby("label")["regret"].mean()
    assert list(regrets) == pytest.approx([200 * 0.4, 200 * 0.8, 0])
    assert len(read_csv(done.folder / "sweep.csv")) == 3
    assert "Stays,channel=2" in done._repr_html_()


def test_scenarios_of_one_name_are_kept_apart():
    twins = [scenario(name=name, slots=5) for name in ("lab", "lab-2", "lab")]
    done = airbandit.compare(twins, policies="random", repetitions=1, jobs=1)
    assert list(done.table()["scenario"]) == ["lab", "lab-2", "lab-3"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: airbandit.decode(np.zeros(9, complex)), "ndarray is not a file's name. Save"),
        (lambda: airbandit.decode("."), "is a folder"),
        (lambda: airbandit.decode("a.cu8", settings=["x"]), "settings is not a dictionary"),
        (lambda: airbandit.new(None), "not a file's name"),
        (lambda: airbandit.new("a.py", from_="mctopm"), "(?s)no shipped.*--from is from_="),
        (lambda: airbandit.compare(["demo", None]), "NoneType is no scenario"),
        (lambda: airbandit.compare("demo", policies={"a": Stays}), "dict is not a policy"),
        (lambda: airbandit.compare("demo", seeds=0), "In Python, --seeds is seeds="),
        (lambda: airbandit.check_policy([Stays]), "list is not a policy"),
        (lambda: airbandit.check_policy(partial(Stays, 1)), "parameters of Stays by name"),
    ],
)
def test_a_wrong_argument_is_refused_in_pythons_terms(call, words):
    with pytest.raises(airbandit.InputError, match=words):
        call()


def test_the_live_page_is_served_on_the_port_that_was_asked_for():
    port = free_ports()
    process = start("run", "demo", "--watch", "--port", port, "--pace", 1, "--no-report")
    try:
        assert process.stdout.readline() == f"Watch: http://127.0.0.1:{port}/\n"
        with urllib.request.urlopen(f"http://127.0.0.1:{port}/") as page:
            assert page.status == 200
    finally:
        process.terminate()
        finish(process)


def test_a_port_that_cannot_be_used_is_refused_before_a_folder_is_made():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for options, words in (
            ({"watch": True, "port": taken.getsockname()[1]}, "Give another --port"),
            ({"watch": True, "port": 70_000}, "Give 1 to 65535"),
            ({"port": 8000}, "Add --watch"),
        ):
            with pytest.raises(airbandit.InputError, match=words):
                airbandit.run("demo", **options)
    assert not list(Path().iterdir())
