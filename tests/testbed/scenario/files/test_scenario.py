import tempfile
from pathlib import Path

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

import testbed
from testbed.scenario.files import saving
from testbed.scenario.files.loading import load
from testbed.scenario.rules import modes
from testbed.scenario.rules.contenders import contenders, label
from tests.support import airbandit, scenario, write_scenario

CLEAN = """name = "essai à Nîmes"
slots = 10000
[channels]
availability = [0.5, 0.9]
[[devices]]
policy = "mctopm"
index = "klucb"
[radio]
slot_ms = 20
[usrp]
frequency_hz = 868100000
"""


def loaded(data, name="été 2.toml"):
    Path(name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return load(name)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_give_the_clean_scenario(encoding, newline):
    experiment = loaded(CLEAN.replace("\n", newline).encode(encoding))
    assert experiment.scenario == loaded(CLEAN).scenario
    assert any("Windows-1252" in note for note in experiment.notes) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ('"mctopm"', '"MCTopM"'),
        ('"klucb"', '"kl-UCB"'),
        ("868100000", '"868.1 MHz"'),
        ("868100000", '"868,1MHz"'),
        ("= 20", '= "20 ms"'),
        ("= 20", '= "0.02 s"'),
        ("= 10000", "= 1e4"),
        ("slots", "Slots"),
        ("0.5,", '"50 %",'),
    ],
)
def test_ways_of_writing_a_value_give_the_clean_scenario(clean, typed):
    assert loaded(CLEAN.replace(clean, typed)).scenario == loaded(CLEAN).scenario


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"channels.availability": [0.5, 1.2]}, ["channels.availability[1]", "at most 1"]),
        ({"channels.availability": [float("nan")]}, ["channels.availability[0]", "range"]),
        ({"channels.availability": [0.5] * 257}, ["256 at most"]),
        ({"channels.availability": "uniform"}, ["channels.count"]),
        ({"channels.changes": [{"slot": 5, "availability": [1]}]}, ["changes[0]", "4 values"]),
        ({"channels.trace": "x.csv"}, ["channels.availability", "Remove"]),
        ({"slot": 5}, ["slot: unknown", "Did you mean 'slots'"]),
        ({"radio.snr": 5}, ["radio.snr", "Did you mean 'snr_db'"]),
        ({"devices.seed": 5}, ["Move it above"]),
        ({"slots": 10**12}, ["slots", "1,000,000,000"]),
        ({"slots": 2.5}, ["whole"]),
        ({"slots": True}, ["not a number"]),
        ({"slots": "1,000"}, ["ambiguous"]),
        ({"radio.slot_ms": "20 MHz"}, ["wrong unit"]),
        ({"radio.slot_ms": 5}, ["radio.slot_ms", "19.4 or more"]),
        ({"devices.policy": "mctop"}, ["devices[0].policy", "Did you mean 'mctopm'"]),
        ({"devices.policy": "absent.py:X"}, ["absent.py", "No such file"]),
        ({"devices.index": "ucb2"}, ["devices[0].index", "'ucb'"]),
        ({"devices.count": 5}, ["devices[0].count", "5 devices share 4", "selfish"]),
        ({"devices.count": 10**9}, ["100,000"]),
        (
            {"feedback": "ack"},
            ["devices[0].policy", "selfish, randomized-selfish, ack-seats, exp3, random"],
        ),
        ({"devices.params.unseat": 3}, ["Did you mean 'unseat_after'"]),
        ({"devices.policy": "mega", "devices.params.p0": 2}, ["p0"]),
        ({"devices.backoff_slots": 3}, ["Set retries"]),
        ({"devices.join": 9, "devices.leave": 9}, ["devices[0].leave"]),
        ({"nodes.gatway.host": "x"}, ["Did you mean 'gateway'"]),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_remedy(tmp_path, settings, words):
    with pytest.raises(testbed.InputError) as refusal:
        load(write_scenario(tmp_path, scenario(), "mine.toml"), settings)
    for word in ("mine.toml", *words):
        assert word in str(refusal.value)


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (["run", "absent.toml"], "absent.toml"),
        (["run", "broken.toml"], "line 1"),
        (["run", "huge.toml"], "1 MB"),
        (["run", "demo", "--slots", "0"], "slots"),
        (["run", "demo", "--set", "devices.policy=centralized"], "airbandit simulate"),
        (["run", "city"], "128 devices"),
        (["run", "demo", "--set", "network.listen=192.0.2.1"], "airbandit keys"),
        (["simulate", "imperfect"], "devices[1].frequency_offset_hz"),
        (["simulate", "iot", "--policy", "mctopm"], "sensing"),
        (["simulate", "demo", "--jobs", "0"], "--jobs"),
        (["paper", "3"], "game-tree"),
        (["report", "."], "summary.json"),
        (["decode", "broken.toml"], ".sigmf-meta"),
    ],
)
def test_the_command_refuses_in_one_line_and_starts_nothing(tmp_path, arguments, word):
    (tmp_path / "broken.toml").write_text("slot_ms = 20 ms\n")
    (tmp_path / "huge.toml").write_text("#" * 1_000_001)
    (line,) = airbandit(*arguments, status=2).stderr.splitlines()
    assert word in line
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    ("mode", "settings", "word"),
    [
        (modes.for_radio, {"simulator.frame_loss": 0.1}, "simulator.frame_loss"),
        (modes.for_radio, {"nodes.gateway.args": "type=b200"}, "nodes.gateway.args"),
        (modes.for_radio, {"devices.policy": "random", "devices.index": "ucb"}, "no index"),
        (modes.for_simulator, {"radio.backend": "usrp"}, "radio.backend"),
        (modes.for_simulator, {"radio.snr_db": 3, "simulator.ideal_radio": True}, "radio.snr_db"),
    ],
)
def test_a_setting_with_no_effect_gets_a_note(mode, settings, word):
    assert mode(load(scenario())).notes == ()
    (note,) = mode(load(scenario(), settings)).notes
    assert word in note


def test_a_contender_keeps_the_traffic_and_the_index_but_not_another_policys_params():
    group = {"index": "sliding-klucb", "params": {"window": 50, "unseat_after": 3}, "retries": 2}
    names = ["MCTopM", "selfish", "mctopm,index=ucb", "mega,c=0.5"]
    variants = contenders(load(scenario(group=group), {"simulator.contenders": names}))
    assert [label(v.scenario) for v in variants] == [
        "mctopm,index=sliding-klucb,unseat_after=3,window=50",
        "selfish,index=sliding-klucb,window=50",
        "mctopm,index=ucb,unseat_after=3",
        "mega,c=0.5",
    ]
    assert {v.groups[0].retries for v in variants} == {2}


names = st.text(max_size=20).filter(lambda text: text.isprintable())
groups = st.fixed_dictionaries(
    {"policy": st.sampled_from(["selfish", "exp3", "mega", "Randomized Selfish"])},
    optional={
        "name": names,
        "count": st.integers(1, 50),
        "activity": st.floats(1e-6, 1),
        "join": st.integers(0, 1000),
        "payload_bytes": st.integers(0, 255),
        "duty_cycle": st.floats(1e-3, 1),
        "frequency_offset_hz": st.floats(-1e4, 1e4),
    },
)
scenarios = st.fixed_dictionaries(
    {
        "channels": st.fixed_dictionaries(
            {"availability": st.lists(st.floats(0, 1), min_size=1, max_size=20)}
        ),
        "devices": st.lists(groups, min_size=1, max_size=3),
    },
    optional={
        "name": names,
        "seed": st.integers(0, 2**63 - 1),
        "radio": st.fixed_dictionaries(
            {"spacing_hz": st.floats(2e4, 1e6), "backend": st.sampled_from(["loopback", "usrp"])}
        ),
    },
)


@given(scenarios)
def test_a_saved_scenario_loads_as_the_same_experiment(content):
    first = load(content)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "scenario.toml").write_bytes(saving.saved_files(first)["scenario.toml"])
        again = load(Path(folder, "scenario.toml"))
    assert (again.band, again.slot) == (first.band, first.slot)
    assert msgspec.structs.replace(again.scenario, radio=first.scenario.radio) == first.scenario
