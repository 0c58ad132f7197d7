"""A gateway with limits, against closed forms and against the radio."""

import numpy as np
import pytest

import airbandit
from radio.lora.timing import Lora
from radio.sensitivity import hazard
from testbed.analysis.measures import FINALS, LOSSES
from testbed.scenario.files.loading import load
from testbed.scenario.rules.contenders import contenders
from testbed.simulator.repetition import Runner
from tests.support import EUROPE, SIGMAS, assert_rate, lorawan, scenario

PERIOD_S, DEVICES = 1200, 1500
ACK_S = {7: 0.041216, 8: 0.072192, 9: 0.144384}
UPLINK_S = {7: 0.066816, 8: 0.123392, 9: 0.226304}


def finals(content, repetitions=1, compiled=None):
    runner = Runner(load(content), compiled)
    rows = [runner.run(repetition).finals for repetition in range(repetitions)]
    return dict(zip(FINALS, np.transpose(rows), strict=True))


def crowd(per_second, factors, gateway, period_s=PERIOD_S, **group):
    """So many channels that hardly any burst meets another."""
    group |= {"payload_bytes": 25, "activity": per_second * period_s / DEVICES, "policy": "fixed"}
    groups = [group | {"count": DEVICES // len(factors), "spreading_factor": f} for f in factors]
    keys = {"radio": {"slot_ms": period_s * 1e3}, "simulator": {"ideal_radio": True}}
    return lorawan("fixed", 1, [1.0] * 256, devices=groups, gateway=gateway, slots=40, **keys)


def assert_mean(values, expected, bias):
    """`bias` is the share by which the closed form, for endless Poisson arrivals, may be off."""
    error = np.std(values, ddof=1) / len(values) ** 0.5
    assert abs(np.mean(values) - expected) < SIGMAS * error + bias * expected, (values, expected)


@pytest.mark.parametrize("seed", range(3))
def test_one_window_sends_as_many_acks_as_its_rests_allow_and_deafens_as_long(seed):
    rng = np.random.default_rng(seed)
    rate, duty_cycle, factor = rng.uniform(0.05, 0.3), rng.uniform(0.003, 0.02), 7 + seed
    windows = [{"delay_s": 1, "duty_cycle": duty_cycle}]
    final = finals(crowd(rate, [factor], {"ack_windows": windows}), 6)
    acks_a_second = 1 / (ACK_S[factor] / duty_cycle + 1 / rate)
    assert_mean(final["acks"] / (40 * PERIOD_S), acks_a_second, 0.005)
    deaf = acks_a_second * (ACK_S[factor] + UPLINK_S[factor])
    assert_rate(final["lost_gateway_sending"].sum(), final["attempts"].sum(), deaf)
    assert (final["acks"] + final["acks_dropped"] == final["decoded"]).all()


@pytest.mark.parametrize("seed", range(3))
def test_demodulators_lose_erlangs_share_whatever_the_lengths(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 9))
    load_erlang, erlang = rng.uniform(0.5, 1) * count, 1.0
    for k in range(1, count + 1):
        erlang = load_erlang * erlang / (k + load_erlang * erlang)
    rate = load_erlang / np.mean(list(UPLINK_S.values()))
    final = finals(crowd(rate, [7, 8, 9], {"demodulators": count}, period_s=25), 6)
    assert_mean(final["lost_no_demodulator"] / final["attempts"], erlang, 0.02)


def test_a_burst_too_weak_to_be_detected_takes_no_demodulator():
    def lost(path_loss_db):
        crowding = {"count": 200, "spreading_factor": 12, "path_loss_db": path_loss_db}
        groups = [{"policy": "fixed", "spreading_factor": 7}, {"policy": "fixed"} | crowding]
        content = lorawan("fixed", devices=groups, gateway={"demodulators": 1}, slots=50)
        return finals(content)["lost_no_demodulator"][0]

    assert lost(70) == 0 and lost(45) > 5000


def test_each_loss_is_put_down_to_the_first_cause_without_which_it_would_not_have_happened():
    half_db, below_db, above_db = Lora().sensitivity(7).noise
    alone = np.exp(-hazard(0.5, below_db, above_db))
    radio = {"snr_db": half_db + 0.5, "primary_db": 20, "slot_ms": 1000}
    final = finals(lorawan("random", 8, [0.7], radio=radio, slots=2000))
    count = final["attempts"][0]
    assert_rate(final["lost_noise"][0], count, 1 - alone)
    assert_rate(final["lost_primary"][0] / 8, count / 8, 0.3 * alone)  # busy for all eight at once
    assert_rate((final["decoded"][0] + final["lost_collision"][0]) / 8, count / 8, 0.7 * alone)
    assert 0 < final["lost_collision"][0] < 0.7 * alone * final["collisions"][0]
    assert sum(final[name][0] for name in LOSSES) + final["decoded"][0] == count


def test_a_device_sends_nothing_until_its_windows_have_passed():
    keys = {"radio": {"slot_ms": 1000}, "gateway": {"ack_windows": EUROPE}}
    result = airbandit.simulate(lorawan("random", **keys), repetitions=1, trace=True, report=False)
    sent = np.flatnonzero(result.slots.transmitted)
    starts_ms = 1000 * sent + result.slots.start_ms[sent, 0]
    assert np.diff(starts_ms).min() > 2000 + 991 and np.diff(sent).max() == 5
    assert result.contenders[0].final["delivery_ratio"] == 1


def test_listening_costs_by_its_time():
    # 8 symbols show that a window is empty: 8.192 ms at SF7, and 262.144 ms at SF12.
    def each_uj(confirm, windows):
        group = {"spreading_factor": 7, "payload_bytes": 25, "confirm": confirm}
        content = lorawan("fixed", group=group, gateway={"ack_windows": windows}, slots=1)
        return finals(content | {"energy": {"listen_mw": 30}})["energy_uj"][0] - 100 * 66.816

    assert each_uj(1, EUROPE) == pytest.approx(30 * 41.216, abs=1)
    assert each_uj(0, EUROPE) == pytest.approx(30 * (8.192 + 262.144), abs=1)


def test_network_adr_settles_with_few_downlinks_where_adr_would():
    keys = {"radio": {"snr_db": -2}, "gateway": {"ack_windows": EUROPE}, "slots": 200}
    content = lorawan("network-adr", group={"confirm": 0}, **keys)
    slots = airbandit.simulate(content, repetitions=1, trace=True, report=False).slots
    sent = slots.transmitted == 1
    assert slots.spreading_factor[sent][:180].tolist() == [12] * 20 + [9] * 160
    # One to change, and then one whenever the device has had none for 64 uplinks.
    assert np.flatnonzero(slots.window[sent] > 0).tolist() == [19, 83, 147]
    assert not slots.acked.any()


@pytest.mark.parametrize(("snr_db", "factor"), [(-4.4, 7), (-4.6, 8), (-12.1, 11), (-40, 12)])
def test_planned_takes_the_lowest_spreading_factor_that_leaves_its_margin(snr_db, factor):
    """SF7 needs -7.5 dB in the bandwidth, which is -9.54 dB in the spacing."""
    group = {"params": {"margin_db": 5, "channels": [0, 2]}, "path_loss_db": 3}
    content = lorawan("planned", 1, [1.0] * 3, group, radio={"snr_db": snr_db + 3})
    slots = airbandit.simulate(content, repetitions=1, trace=True, report=False).slots
    assert set(slots.spreading_factor.ravel()) == {factor}
    assert set(slots.channel.ravel()) == {0, 2}


def test_compiled_the_town_gives_what_it_gives_interpreted():
    changes = {"slots": 45, "devices.count": 12, "devices.activity": 0.9, "devices.duty_cycle": 1}
    changes |= {"gateway.demodulators": 3, "devices.ack_loss": 0.1}
    changes |= {"simulator.contenders": ["frugal", "network-adr,confirm=0.2"]}
    for contender in contenders(load("lorawan-town", changes, contest=True)):
        quick, slow = (Runner(contender, compiled).run(0) for compiled in (True, False))
        assert quick.groups == pytest.approx(slow.groups, nan_ok=True)
        assert quick.finals[FINALS.index("lost_gateway_sending")] > 0


GFSK_CELL = scenario(
    "random",
    6,
    [1.0] * 6,
    {"confirm": 0.6, "ack_loss": 0.1},
    feedback="ack",
    radio={"access": "unslotted", "slot_ms": 100},
    gateway={"demodulators": 1, "ack_windows": [{"delay_s": 0.02, "duty_cycle": 0.15}]},
    slots=150,
)
LORA_CELL = lorawan(
    "network-adr",
    3,
    [1.0] * 2,
    {"confirm": 0.3, "params": {"history": 3}},
    radio={"slot_ms": 600, "snr_db": 8},
    lora={"spreading_factors": [7, 8]},
    gateway={"ack_windows": [{"delay_s": 0.1, "duty_cycle": 0.03}, {"delay_s": 0.2}]},
    slots=60,
)


@pytest.mark.parametrize("content", [GFSK_CELL, LORA_CELL], ids=["gfsk", "lora"])
def test_the_gateways_process_agrees_with_the_simulator(content):
    radio = airbandit.run(content)
    model = airbandit.simulate(content, repetitions=1, trace=True, report=False)
    assert np.mean(radio.slots.confirm == model.slots.confirm) > 0.9
    real, expected = radio.contenders[0].final, model.contenders[0].final
    for name in ("decoded", "acks", "acks_dropped", "downlinks", "lost_gateway_sending"):
        share = max(expected[name][0], 1) / expected["attempts"][0]
        assert_rate(real[name][0], real["attempts"][0], share)
    assert real["lost_gateway_sending"] > 0 and real["downlinks"] > 0
    assert real["total_energy_uj"] == pytest.approx(expected["total_energy_uj"], rel=0.1)
    assert radio.slots.power_db.min() == model.slots.power_db.min()
    assert real["silences"] == 0
    assert np.mean(radio.slots.cause == model.slots.cause) > 0.7

    # The radio names no cause that it cannot know.
    assert real["lost_collision"] == real["lost_primary"] == 0
    assert radio.slots.collided[radio.slots.cause == "unknown"].all()
    assert "Why bursts were lost" in (radio.folder / "report.html").read_text()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"radio.access": "slotted"}, 'gateway.demodulators: needs radio.access = "unslotted"'),
        ({"radio.ack": "air"}, 'gateway.demodulators: does not go with radio.ack = "air"'),
        ({"gateway.ack_windows": EUROPE[::-1]}, r"ack_windows\[1\].delay_s: is not after"),
        ({"radio.phy": "gfsk"}, r"ack_windows\[1\].spreading_factor: needs radio.phy"),
        ({"devices.policy": "mctopm"}, "no listen-before-talk. Set radio.access"),
        ({"feedback": "sensing"}, "no listen-before-talk"),
        ({"devices.policy": "planned", "devices.params.channels": [1]}, "channels must list"),
        ({"devices.policy": "network-adr", "radio.ack": "air"}, "cannot carry"),
    ],
)
def test_what_cannot_go_with_a_gateway_is_refused_by_name(settings, message):
    content = lorawan("random", gateway={"demodulators": 8, "ack_windows": EUROPE})
    with pytest.raises(airbandit.InputError, match=message):
        load(content, settings)
