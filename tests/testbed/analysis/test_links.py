"""Links that differ by device, and persistence that differs by channel."""

import itertools

import numpy as np
import pytest

import testbed
from radio.arrays import as_bytes, tone
from radio.plan import Window
from testbed.analysis.measures import FINALS
from testbed.nodes.mixer import Mixer
from testbed.players.briefing import Briefer
from testbed.reporting.report import bounds_of
from testbed.scenario.files.loading import load
from testbed.scenario.matching import best_channels, least_prices
from testbed.scenario.rules.cautions import cautions
from testbed.scenario.rules.modes import for_radio
from testbed.simulator.repetition import Runner
from testbed.transport.messages import Signal
from tests.support import FOUR, SIGMAS, assert_rate, scenario

LINKS = [[1, 0.9, 0.2, 0.8], [0.5, 1, 0.3, 0.1], [0, 0.6, 1, 0.7]]


def linked(policy, stays=({}, {}, {}), **keys):
    devices = [{"policy": policy, "link_success": a} | b for a, b in zip(LINKS, stays, strict=True)]
    return scenario(devices=devices, feedback="ack", **keys)


def finals(content):
    return dict(zip(FINALS, Runner(load(content), compiled=False).run(0).finals, strict=True))


def simulate(content):
    return testbed.simulate(content, repetitions=1, jobs=1, trace=True, report=False)


def best_sum(rewards):
    devices, channels = rewards.shape
    orders = itertools.permutations(range(channels), devices)
    return max(rewards[range(devices), list(order)].sum() for order in orders)


@pytest.mark.parametrize(("devices", "channels"), [(1, 3), (3, 5), (4, 4)])
def test_a_price_is_what_the_others_lose_to_the_channels_holder(devices, channels):
    """Leonard's theorem (1983) on the least prices of an assignment."""
    for rewards in np.random.default_rng(1).random((20, devices, channels)):
        own, expected = best_channels(rewards), np.zeros(channels)
        for device, channel in enumerate(own):
            others = best_sum(rewards) - rewards[device, channel]
            expected[channel] = best_sum(np.delete(rewards, device, axis=0)) - others
        assert least_prices(rewards, own) == pytest.approx(expected)


def test_a_frame_gets_through_if_its_link_holds_and_no_other_burst_arrives():
    slots = simulate(linked("random", slots=8000)).slots
    for device, channel in itertools.product(range(3), range(4)):
        chose = slots.channel[:, device] == channel
        clear = np.prod([1 - link[channel] / 4 for link in np.delete(LINKS, device, axis=0)])
        expected = FOUR[channel] * LINKS[device][channel] * clear
        assert_rate(slots.acked[chose, device].sum(), chose.sum(), expected)


def test_regret_and_the_oracle_follow_the_best_assignment_through_changes():
    later, stays = FOUR[::-1], [{"join": 10}, {"join": 10, "leave": 150}, {"join": 40}]
    channels = {"availability": FOUR, "changes": [{"slot": 90, "availability": later}]}
    result = simulate(linked("random", stays, channels=channels))
    best = earned = lost = 0
    for slot, (row, collided) in enumerate(zip(result.slots.channel, result.slots.collided)):  # noqa: B905
        rewards, here = np.multiply(LINKS, FOUR if slot < 90 else later), row >= 0
        best += best_sum(rewards[here])
        earned += rewards[here, row[here]].sum()
        lost += rewards[here, row[here]] @ collided[here]
    final = {name: runs[0] for name, runs in result.contenders[0].final.items()}
    assert final["regret"] == pytest.approx(best - earned + lost)
    assert final["ack_regret"] == pytest.approx(best - final["acks"])
    assert final["term_c"] == pytest.approx(lost)
    oracle = finals(linked("oracle", stays, channels=channels))
    assert [oracle[name] for name in ("regret", "term_a", "term_b", "bad_selections")] == [0] * 4


def test_equal_links_give_the_papers_terms_for_the_products():
    link = [1, 0.3, 0.9, 0.8]
    faded = finals(scenario("random", group={"link_success": link}))
    plain = finals(scenario("random", availability=np.multiply(FOUR, link)))
    for name in ("regret", "term_a", "term_b", "term_c", "bad_selections"):
        assert faded[name] == pytest.approx(plain[name])


def test_loopback_fades_the_bursts_that_the_simulator_loses():
    content = linked("selfish", [{}, {"ack_loss": 0.2}, {"activity": 0.7}], slots=150)
    radio, twin = testbed.run(content, report=False), simulate(content)
    assert (radio.folder / "slots.csv").read_text() == (twin.folder / "slots.csv").read_text()


def on_usrps(**nodes):
    usrp = {"args": "type=b200", "frequency_hz": 868e6, "tx_gain_db": 10}
    return for_radio(load(linked("random", radio={"backend": "usrp"}, usrp=usrp, nodes=nodes)))


@pytest.mark.parametrize("in_run", [False, True])
def test_a_shared_usrp_fades_bursts_in_the_run_but_not_in_the_link_check(in_run):
    experiment = on_usrps()
    band, mixer = experiment.band, Mixer(experiment, ["device-2"])
    mixer.begin(in_run)
    for channel, link in enumerate(LINKS[2]):
        burst = tone(experiment.phy.burst_ticks(4) * band.bins, band.offset(channel) / band.bins)
        span = Window(0, experiment.slot.ticks)
        signals = {"device-2": Signal(0, experiment.slot.burst_start, as_bytes(burst))}
        sent = sum(mixer.mix(slot, span, None, signals).any() for slot in range(100))
        assert_rate(sent, 100, link if in_run else 1)


def test_a_usrp_of_its_own_notes_the_key_as_unused():
    notes = on_usrps(**{"device-1": {"args": "serial=1"}}).notes
    assert [note for note in notes if "link_success" in note] == [
        "Not applied to a node that has a radio to itself: devices[1].link_success."
    ]


def test_devices_are_not_told_their_links_and_the_papers_bounds_are_left_out():
    experiment = load(linked("selfish"))
    assert not any(briefing.group.link_success for briefing in Briefer(experiment).briefings(0))
    assert bounds_of([experiment]) is None
    assert "ack_regret" in cautions(experiment, False)[0]


def test_each_channel_has_its_own_persistence_and_keeps_its_availability():
    persistence = [0, 0.5, 0.9, 0]
    content = scenario(channels={"availability": FOUR, "persistence": np.array(persistence)})
    free = load(content).occupancy(0).take(40_000)
    for own, availability, kept in zip(free.T, FOUR, persistence, strict=True):
        variance = availability * (1 - availability) * (1 + kept) / (1 - kept) / len(own)
        assert own.mean() == pytest.approx(availability, abs=SIGMAS * variance**0.5)
        assert_rate(own[1:][~own[:-1]].sum(), (~own[:-1]).sum(), (1 - kept) * availability)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (scenario(group={"link_success": 0.5}), r"\[0\].link_success: .* Give 4 values"),
        (scenario(group={"link_success": [1, 1, 2, 1]}), r"link_success\[2\]: 2 is out of range"),
        (scenario(channels={"availability": FOUR, "persistence": [0.5]}), "Give 4 values"),
        (scenario(channels={"availability": FOUR, "persistence": [0, 1]}), r"persistence\[1\]"),
        (
            scenario(
                availability=[0.5] * 256,
                devices=[{"policy": "random", "link_success": [i / 20] * 256} for i in range(17)],
            ),
            "Use 16 at most",
        ),
    ],
)
def test_bad_lists_are_refused(content, message):
    with pytest.raises(testbed.InputError, match=message):
        load(content)
