"""What a user's policy can do beyond choosing a channel, on the radio and in the simulator."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import testbed
from policies import Observation, Setup
from tests.support import contents, read_csv, scenario, write_files

MINE = """
import json

from policies import Action


class Mine:
    def __init__(self, setup, listens=0.0, powers=(0,), send=True, factor=None):
        self.rng, self.device, self.k = setup.rng, setup.device, setup.channels
        self.listens, self.powers, self.send, self.factor = listens, powers, send, factor
        self.seen, self.tries = [], [0] * self.k

    def choose(self, slot):
        send = self.rng.random() >= self.listens and self.send
        power = self.powers[slot % len(self.powers)]
        return Action(self.rng.integers(self.k), send, power, self.factor)

    def observe(self, seen):
        self.seen.append([*seen, seen.snr_db, seen.energy_uj])
        self.tries[seen.channel] += 1

    def state(self):
        return {"tries": self.tries, "=total": sum(self.tries)}

    def close(self):
        with open(f"seen-{self.device}.json", "w") as file:
            json.dump(self.seen, file)


class Released(Mine):
    def state(self):
        return "exploring"

    def close(self, enough):
        raise AssertionError
"""


@pytest.fixture(autouse=True)
def _mine():
    write_files({"mine.py": MINE})


def mine(count=1, availability=(1.0, 1.0), cls="Mine", params=None, group=None, **keys):
    group = {"params": params or {}, **(group or {})}
    return scenario(f"mine.py:{cls}", count, list(availability), group, **keys)


def seen_by(device):
    return json.loads(Path(f"seen-{device}.json").read_text())


def test_seen_and_setup_are_still_tuples_of_six():
    seen = Observation(1, 2, None, True, True, False)
    seen.snr_db = 7.0
    assert seen == (1, 2, None, True, True, False) and pickle.loads(pickle.dumps(seen)).snr_db == 7
    assert (setup := Setup(4, 2, 0, 9, "ack", None)) == (4, 2, 0, 9, "ack", None)
    assert setup.spreading_factors == () and seen._replace(slot=3).slot == 3


def test_sensing_alone_is_no_attempt_and_is_the_same_on_the_radio_and_in_a_trace():
    group = {"activity": 0.7, "retries": 1}
    content = mine(3, [0.8, 0.5], params={"listens": 0.4}, group=group, slots=230, feedback="full")
    run = testbed.run(content, out="run", report=False)
    on_radio = [[row[:6] + row[7:] for row in seen_by(device)] for device in range(3)]
    traced = testbed.simulate(content, out="traced", repetitions=1, trace=True)
    for name in ("slots.csv", "states.csv", "repetitions.csv", "devices.csv"):
        assert read_csv(run.folder / name) == read_csv(traced.folder / name), name
    assert on_radio == [[row[:6] + row[7:] for row in seen_by(device)] for device in range(3)]
    assert {row[6] for row in seen_by(0)} == {None, 30.0}

    slots, final = run.slots, run.contenders[0].final
    sensing, trying = (slots.channel >= 0) & (slots.packet < 0), slots.packet >= 0
    assert sensing.sum() > 100 and not (slots.transmitted | slots.collided)[sensing].any()
    assert (slots.sensed_free == slots.free)[sensing].all()
    assert (final["attempts"], final["silences"]) == (trying.sum(), sensing.sum())
    same = slots.channel[:, :, None] == slots.channel[:, None, :]
    assert (slots.collided == trying & ((same & trying[:, None, :]).sum(axis=2) > 1)).all()
    kept = sensing[:-1] & trying[1:]
    assert (slots.packet[1:] <= np.arange(229)[:, None])[kept].all()
    spent = sum(row[-1] for rows in on_radio for row in rows)
    assert spent == pytest.approx(final["total_energy_uj"][0])

    tries, total = run.states["tries"], run.states["=total"]
    assert tries.slots.tolist() == list(range(1, 230, 2))
    assert (total.values[:, :, 0] == (slots.channel >= 0).cumsum(axis=0)[tries.slots]).all()
    assert (tries.values[-1, :, 1] == (slots.channel == 1).sum(axis=0)).all()
    assert "state: =total" in (traced.folder / "report.html").read_text()
    testbed.simulate(scenario(slots=10), out="traced", repetitions=1, overwrite=True, report=False)
    assert not (traced.folder / "states.csv").exists()


@pytest.mark.parametrize("ack", ["zmq", "air"])
def test_a_lower_power_shows_in_the_gateways_snr_and_in_the_energy(ack):
    energy = {"sense_uj": 0, "listen_uj": 0, "retune_uj": 0}
    radio = {"ack": ack, "snr_db": 30}
    content = mine(params={"powers": [0, -10, -50]}, slots=60, energy=energy, radio=radio)
    content["devices"][0]["path_loss_db"] = 4
    result = testbed.run(content, out="out", report=False)
    full, low, lost = (np.array(seen_by(0)[i::3], dtype=float)[:, -2:] for i in range(3))
    assert (full[:, 0].mean(), low[:, 0].mean()) == pytest.approx((26, 16), abs=1)
    assert np.isnan(lost[:, 0]).all() and not result.slots.acked[2::3].any()
    assert low[:, 1] == pytest.approx(full[:, 1] / 10)
    reopened = testbed.open_result("out")
    assert reopened.slots.power_db[:3, 0].tolist() == [0, -10, -50]
    total = reopened.contenders[0].final["total_energy_uj"][0]
    assert total == pytest.approx(20 * full[0, 1] * 1.10001)


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"powers": [3]}, "from -60 to 0"),
        ({"powers": ["low"]}, "from -60 to 0"),
        ({"factor": 7}, 'no spreading_factor, or set radio.phy = "lora"'),
        ({"send": "no"}, "True or False"),
        ({"send": False}, "cannot sense"),
    ],
)
def test_an_action_that_cannot_be_taken_is_refused(params, words):
    with pytest.raises(testbed.RunError, match=words):
        testbed.simulate(mine(params=params, feedback="ack"), repetitions=1, report=False)


def test_a_policy_with_other_uses_for_the_names_state_and_close_still_runs():
    result = testbed.simulate(mine(cls="Released"), repetitions=1, trace=True, report=False)
    assert result.states == {} and "it returned a str" in result.summary.notes[-1]
    assert not {"states.csv", "powers.csv"} & {path.name for path in contents(result.folder)}
