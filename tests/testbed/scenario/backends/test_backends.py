import pytest

import testbed
from testbed.scenario.files.loading import load
from testbed.scenario.rules.modes import for_radio
from tests.support import scenario

USRP = {"args": "type=b200,serial=A", "frequency_hz": 868e6, "tx_gain_db": 50}


def lab(group=None, **nodes):
    nodes = {name.replace("_", "-"): node for name, node in nodes.items()}
    content = scenario("random", group=group, radio={"backend": "usrp"}, usrp=USRP, nodes=nodes)
    return for_radio(load(content))


def test_nodes_share_a_radio_that_they_name_alike_on_one_host():
    one = lab(gateway={"args": "serial = A, type=b200", "rx_gain_db": 12}).backend
    assert one.radios == {"radio-0": ["gateway", "primary", "device-0", "device-1"]}
    assert (one.sync, one.tuning("radio-0").rx_gain_db, one.tuning("gateway")) == (None, 12, None)

    far = {"host": "bench"}
    three = lab(gateway={"manual": True}, device_0=far, device_1=far).backend
    assert list(three.radios) == ["gateway", "primary", "radio-0"]
    assert (three.host("radio-0"), three.tuning("radio-0").beacon) == ("bench", "follow")


@pytest.mark.parametrize(
    ("nodes", "words"),
    [
        (
            {"gateway": {"tx_gain_db": 1}, "primary": {"tx_gain_db": 2}},
            "primary.tx_gain_db: differs",
        ),
        ({"gateway": {"args": "serial=A"}}, "names the same radio as gateway, in other words"),
        ({"primary": {"rx_antenna": "TX/RX"}}, "must hear itself"),
        ({"radio_0": {"host": "bench"}}, "no such node"),
    ],
)
def test_a_shared_radio_cannot_be_set_up_in_two_ways(nodes, words):
    with pytest.raises(testbed.InputError, match=words):
        lab(**nodes)


@pytest.mark.parametrize(
    ("gateway", "rivals"),
    [
        ({"args": "type=b200"}, ("gateway", "primary")),
        ({"args": "num_recv_frames=64"}, ("gateway", "primary")),
        ({"args": "type=b200", "host": "bench"}, None),
        ({"args": "type=x300"}, None),
        ({"args": "type=b200,serial=B"}, None),
        ({"args": "addr=192.168.10.2"}, None),
    ],
)
def test_args_that_name_no_single_radio_may_take_that_of_another_node(gateway, rivals):
    assert lab(gateway=gateway).backend.rivals() == rivals


def test_a_node_keeps_its_own_settings_and_takes_the_rest_from_the_usrp_table():
    common = {"rx_antenna": "TX/RX", "subdev": "B:0", "loop_delay_samples": 40}
    own = {"rx_antenna": "RX2", "subdev": "A:0", "loop_delay_samples": 0}
    nodes = {"gateway": {"args": "serial=B"}, "primary": own}
    content = scenario(radio={"backend": "usrp"}, usrp=USRP | common, nodes=nodes)
    backend = for_radio(load(content)).backend
    assert common.items() <= backend.tuning("gateway")._asdict().items()
    assert own.items() <= backend.tuning("radio-0")._asdict().items()


def test_a_path_is_modelled_only_on_a_shared_radio():
    group = {"path_loss_db": 3, "primary_loss_db": 3}
    shared = " ".join(lab(group).notes)
    assert ("primary_loss_db" in shared, "path_loss_db" in shared) == (True, False)
    assert "to itself: devices[0].path_loss_db" in " ".join(
        lab(group, device_1={"args": "x"}).notes
    )
