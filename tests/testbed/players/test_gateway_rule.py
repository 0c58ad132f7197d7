"""The gateway's rule, on bursts that are placed by hand. Times are from Semtech's formula."""

import pytest

from radio.attempt import CAUSES, Attempt
from radio.frame import Frame, address_of
from testbed.players.build import build_gateway_rule
from testbed.scenario.files.loading import load
from tests.support import EUROPE, lorawan

ACK_MS = {7: 41.216, 8: 72.192, 9: 144.384, 10: 288.768, 11: 577.536, 12: 991.232}
UPLINK_MS = {7: 66.816, 9: 226.304, 12: 1646.592}
TICK_MS = 0.005


class Gateway:
    def __init__(self, policy="planned", **keys):
        self.attempts = [Attempt(0, device) for device in range(9)]
        self.rule = build_gateway_rule(load(lorawan(policy, 9, gateway=keys)), self.attempts)

    def serve(self, *bursts, slot=0):
        """Each burst is a start or a pair of that and keys. Return each one's window, or fate."""
        for device, burst in enumerate(bursts):
            start_ms, keys = burst if isinstance(burst, tuple) else (burst, {})
            keys = {"decoded": True, "spreading_factor": 7, "burst_ms": 100.0} | keys
            self.attempts[device] = Attempt(slot, device, start_ms=start_ms, **keys)
            self.rule.add(self.attempts[device])
        self.rule.serve(slot)
        return [a.window or CAUSES[a.cause] or a.decoded for a in self.attempts[: len(bursts)]]


QUIET = {"confirm": False}


def test_uplinks_and_acks_last_as_long_as_lorawans():
    experiment = load(lorawan("planned", gateway={"ack_windows": EUROPE}))
    first, second = experiment.windows
    assert first.ack_ms[7:] == pytest.approx(list(ACK_MS.values()), abs=TICK_MS)
    assert second.ack_ms[7:] == pytest.approx([ACK_MS[12]] * 6, abs=TICK_MS)
    town = load("lorawan-town")
    ticks = town.airtime(town.groups[0]).burst_ticks
    assert {f: ticks[f] * TICK_MS for f in UPLINK_MS} == pytest.approx(UPLINK_MS, abs=TICK_MS)


def test_an_ack_goes_in_the_first_open_window_and_is_dropped_if_none_is():
    # The first window reopens 4,122 ms after its ACK began, and the second after 9,912 ms.
    gateway = Gateway(ack_windows=EUROPE)
    assert gateway.serve(0, 200, 400, 4120, 4123) == [1, 2, "ack-dropped", "ack-dropped", 1]
    assert [attempt.acked for attempt in gateway.attempts[:5]] == [True, True, False, False, True]
    assert all(attempt.decoded for attempt in gateway.attempts[:5])


def test_the_order_of_time_counts_and_not_that_of_the_devices():
    long = {"burst_ms": 900.0}
    assert Gateway(ack_windows=EUROPE).serve(400, (0, long), 200) == [2, "ack-dropped", 1]


def test_a_sending_gateway_loses_what_it_overlaps_at_either_end():
    # Its ACK is on the air from 1,100 to 1,141.2 ms.
    others = [(start_ms, QUIET) for start_ms in (999, 1001, 1141, 1142)]
    fates = Gateway(ack_windows=EUROPE).serve(0, *others)
    assert fates == [1, True, "gateway-sending", "gateway-sending", True]


def test_one_transmitter_serves_all_windows():
    # The second ACK lasts from 2,300 to 3,291 ms. The third would begin within it.
    windows = [{"delay_s": 1, "duty_cycle": 0.04}, EUROPE[1]]
    assert Gateway(ack_windows=windows).serve(0, 200, 1500) == [1, 2, "ack-dropped"]


def test_rests_and_deafness_hold_across_periods():
    gateway = Gateway(ack_windows=EUROPE[:1])
    assert gateway.serve(59_500) == [1]
    assert gateway.serve(550, 2000, 3700, slot=1) == ["gateway-sending", "ack-dropped", 1]


def test_a_spoilt_burst_keeps_its_demodulator_and_a_refused_one_takes_none():
    spoilt = {"decoded": False, "burst_ms": 500.0}
    fates = Gateway(demodulators=2).serve((0, spoilt), 10, 100, 111, 150, 501, 502)
    assert fates == [False, True, "no-demodulator", True, "no-demodulator", True, True]


def test_the_server_spends_a_downlink_only_to_change_something_or_when_asked():
    gateway = Gateway("network-adr")

    def command(snr_db, factor, status=0):
        gateway.serve((0, QUIET | {"spreading_factor": factor, "snr_db": snr_db, "status": status}))
        assert not gateway.attempts[0].acked
        return gateway.attempts[0].command

    # -2 dB in the spacing is 0 in the bandwidth: 10 dB to spare at SF12, which buys SF9.
    assert [command(-2, 12) for _ in range(19)] == [0] * 19
    to_sf9 = command(-2, 12)
    assert to_sf9 == command(-2, 12) != 0  # again, as the device has not changed
    assert [command(-2, 9) for _ in range(30)] == [0] * 30
    assert command(-2, 9, status=8) == to_sf9


@pytest.mark.parametrize("device", [0, 127])
@pytest.mark.parametrize(("confirm", "status"), [(True, 0), (False, 0), (True, 31), (False, 9)])
def test_a_frame_carries_what_the_gateway_must_know(device, confirm, status):
    frame = Frame(address_of(device, confirm, status), 0, b"")
    assert (frame.device, frame.confirm, frame.status) == (device, confirm, status)
    assert frame.address < 0xFFFE and (frame.address == device) == (confirm and not status)
