"""A lab's first hour, on a virtual radio whose flaws the command is not told."""

import json
import math

import msgspec
import numpy as np
import pytest

import testbed
from radio.facts import RadioFacts
from radio.survey import FalseAlarms, Lateness, RadioSurvey
from testbed.controller.radio_advice import attenuation, paste_lines, problems
from testbed.scenario.files.loading import load
from tests.rig import air as rig
from tests.support import ROOT, assert_rate, finish, pasted, scenario, write_scenario

USRP = {"args": "type=b200", "frequency_hz": 868e6, "tx_gain_db": 40}


def guides_scenario(board):
    blocks = (ROOT / "docs/lab.md").read_text().split("```toml\n")
    content, others = (msgspec.toml.decode(block.partition("```")[0]) for block in blocks[1:3])
    for table in others if board != "b2xx" else ():
        content[table] |= others[table]
    return content


def drawn(board, seed):
    """The flaws, which only the virtual radio reads from its args."""
    rng, is_usb = np.random.default_rng(seed), board == "b2xx"
    loss = rng.uniform(80, 95) if is_usb else rng.uniform(45, 60)
    return {
        "loss": round(loss, 1),
        "delay": 2 * int(rng.integers(70, 150)),  # which no burst survives, unless allowed for
        "mistune": round(rng.uniform(-1500, 1500)),
        "floor": round(rng.uniform(-98, -88), 1),
        "noise": round(rng.uniform(-125, -119) if is_usb else rng.uniform(-98, -92), 1),
        "leak": round(loss + rng.uniform(15, 25), 1),
        "latency": int(rng.integers(0, 4)) / 1e3,
    }


@pytest.mark.usrp
@pytest.mark.timeout(900)
@pytest.mark.parametrize(
    ("board", "seed", "slots"),
    [
        ("b2xx", 0, 20),
        *(
            pytest.param(board, seed, 500, marks=pytest.mark.slow)
            for seed, board in enumerate(("b2xx", "n2xx", "x3xx"), 1)
        ),
    ],
)
def test_the_guide_finds_hidden_flaws_and_leads_to_the_simulators_slots(bench, board, seed, slots):
    content, flaws = guides_scenario(board) | {"slots": slots}, drawn(board, seed)
    extra = "".join(f",{key}={value}" for key, value in ({"board": board} | flaws).items())
    content["usrp"]["args"] = bench.air.args("primary", extra)
    if board == "x3xx":
        said = bench.check("check-radio", content).stderr
        content["usrp"]["args"] += "," + said.partition(": add ")[2].partition(" to its args")[0]
    done = bench.check_radio(content, "--out", folder := bench.folder / "radio")
    assert done.returncode == 0, done.stdout + done.stderr

    found = json.loads((folder / "check.json").read_text())["figures"]
    (radio,) = json.loads((folder / "radios.json").read_text()).values()
    print(flaws, found, radio, done.stdout, sep="\n")
    assert found["loop_delay_samples"] == pytest.approx(flaws["delay"], abs=1)
    assert found["frequency_error_hz"] == pytest.approx(flaws["mistune"], abs=2)
    assert found["leakage_db"] == pytest.approx(flaws["loss"] - flaws["leak"], abs=1)
    for gain_db, level in radio["noise_dbfs"]:
        power = 10 ** (flaws["floor"] / 10) + 10 ** ((flaws["noise"] + gain_db) / 10)
        assert level == pytest.approx(10 * math.log10(power), abs=0.5)
    for row in found["false_alarms"]:
        assert_rate(row["alarms"], row["windows"], row["rate"])
    spare = {x["lead_ms"] - 1e3 * flaws["latency"]: x["late"] for x in found["lateness"]}
    assert all(late for ms, late in spare.items() if ms < 3)  # the rig's clock steps by 4 ms
    assert not any(late for ms, late in spare.items() if ms > 8)
    assert bench.air.log("primary", "burst")[:, 2].max() <= 0.5

    content = pasted(content, done.stdout)
    if slots > 20:
        assert bench.check("check-links", content).returncode == 0
    bench.run(content, "--confirm-band")
    result = bench.result()
    assert not [note for note in result.summary.notes if note.startswith("Link check")]
    assert radio["uhd"] in (bench.out / "report.html").read_text()
    simulated = testbed.simulate(content, repetitions=1, trace=True, report=False).slots
    for column in ("channel", "sensed_free", "acked"):
        assert (getattr(result.slots, column) == getattr(simulated, column)).all(), column


@pytest.mark.usrp
def test_a_check_that_fails_keeps_its_figures_and_a_report(benches):
    deaf, silent = benches(), benches()
    deaf.air.order("primary", rig.CUT)
    done = deaf.check("check-radio", deaf.air.shared(10), "--out", deaf.out)
    assert (done.returncode, "does not hear itself" in done.stdout) == (1, True), done.stderr
    assert "tx_gain_db =" not in done.stdout
    assert "Late bursts" in (deaf.out / "report.html").read_text()

    content = silent.air.shared(10, radios=2)
    silent.air.order("gateway", rig.CUT)
    content["radio"]["slot_ms"] = 42
    done = silent.check("check-links", content, "--out", silent.out)
    assert (done.returncode, "report.html" in done.stderr) == (1, True)
    assert "no beacon" in json.loads((silent.out / "check.json").read_text())["reason"]
    assert all(words in (silent.out / "report.html").read_text() for words in ("V0", "no beacon"))


@pytest.mark.usrp
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "confirm it with --confirm-band"),
        (["--confirm-band", "--node", "device-9"], "no node 'device-9'"),
        (["--confirm-band", "--set", "usrp.rx_antenna=TX/RX"], "must hear itself"),
        (["--confirm-band", "--set", "radio.backend=loopback"], "measures a USRP"),
    ],
)
def test_it_transmits_only_as_a_run_may(bench, options, words):
    path = write_scenario(bench.folder, bench.air.scenario(10, "sensing", "beacon"))
    done = finish(bench.start("check-radio", path, *options))
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    assert not len(bench.air.log("gateway", "burst"))


@pytest.mark.parametrize(
    ("flaw", "words"),
    [
        ({"clips": True}, "clips"),
        ({"loop_delay_samples": None}, "No loop delay"),
        ({"frequency_error_hz": -3000}, "from where it listens"),
        ({"lateness": [Lateness(30, 0, 100), Lateness(50, 1, 100)]}, "late at every lead"),
        ({"false_alarms": [FalseAlarms(0.001, 40, 8000)]}, "more false alarms"),
        ({"leakage_db": -4, "leakage_heard": True}, "with the cable off"),
        ({"leakage_db": -0.0, "leakage_heard": True}, "First check that the cable"),
    ],
)
def test_each_flaw_of_a_bench_gets_its_own_advice(flaw, words):
    good = {
        "tone_dbfs": -50,
        "loop_delay_samples": 0,
        "lateness": [Lateness(1, 9, 100), Lateness(2, 0, 100)],
        "false_alarms": [FalseAlarms(0.001, 15, 8000)],
        "leakage_db": -4,
    }
    experiment = load(scenario(radio={"backend": "usrp"}, usrp=USRP))
    (advice,) = problems(experiment, RadioSurvey(**good | flaw))
    assert words in advice


@pytest.mark.parametrize(
    ("tone_dbfs", "tx_gain_db", "leaks", "advised", "noted"),
    [
        (-60, 40, False, "", ""),
        (-20, 60, False, "", "Is the attenuator in?"),
        (-10, 10, False, "dB of attenuation", ""),
        (-85, 85, False, "too weak", ""),
        (-85, 85, True, "", ""),
    ],
)
def test_the_attenuation_is_judged_and_no_gain_is_fitted_to_leakage(
    tone_dbfs, tx_gain_db, leaks, advised, noted
):
    experiment = load(scenario(radio={"backend": "usrp"}, usrp=USRP | {"tx_gain_db": tx_gain_db}))
    ((owner, nodes),) = experiment.backend.radios.items()
    facts = {"most_tx_gain_db": 89, "most_rx_gain_db": 76, "noise_dbfs": ((0, -92), (30, -82))}
    survey = RadioSurvey(
        radio=RadioFacts(**dict.fromkeys(RadioFacts.__annotations__) | facts),
        rx_gain_db=30,
        noise_dbfs=-82,
        tone_dbfs=tone_dbfs,
        leakage_db=-1,
        leakage_heard=leaks,
    )
    bench = experiment, nodes, experiment.backend.tuning(owner), survey
    for lines, words in zip(attenuation(*bench), (advised, noted), strict=True):
        assert [words in line for line in lines] == [True] * bool(words)
    assert any(line.startswith("tx_gain_db") for line in paste_lines(*bench)) != leaks


def test_one_radio_is_told_which_side_it_uses_and_nothing_of_a_sync():
    experiment = load(scenario(radio={"backend": "usrp"}, usrp=USRP | {"subdev": "A:B A:A"}))
    assert any("Only the first, A:B, is used" in note for note in experiment.backend.notes())
    assert "sync" not in experiment.backend.remedies(0).garbled
