import contextlib
import struct

import pytest

from tests.relay import Relay
from tests.support import airbandit, finish, free_ports, scenario, start, write_scenario

SECRETS = [0.123456, 0.654321, 0.246813, 0.975318]


@pytest.mark.parametrize("node", ["device-0", "device-1", "primary"])
def test_the_availabilities_reach_the_primary_users_and_never_a_device(tmp_path, node):
    """All that the controller tells a node on another host passes through the relay."""
    port = free_ports()
    content = scenario(
        channels={
            "availability": SECRETS[:2],
            "changes": [{"slot": 5, "availability": SECRETS[2:]}],
        },
        devices=[{"policy": "mctopm", "ack_loss": SECRETS[0]}, {"policy": "oracle"}],
        nodes={node: {"manual": True}},
        network={"listen": f"127.0.0.1:{port}"},
        slots=10,
    )
    controller = start("run", write_scenario(tmp_path, content), "--no-report")
    assert any("Waiting for" in line for line in controller.stderr)
    with contextlib.closing(Relay(port)) as relay:
        airbandit("node", node, "--controller", relay.address)
    assert finish(controller).returncode == 0
    told = [struct.pack(">d", secret) in relay.delivered for secret in SECRETS]
    assert told == [node == "primary"] * 4
    assert (b"oracle" in relay.delivered) == (node != "device-0")  # nor its neighbours' policies
