import pytest
import zmq

from testbed.transport.keys import Keys, Pair
from testbed.transport.messages import Beat
from testbed.transport.wire import Client, Server, Wire
from tests.support import wait_until


def keys():
    pair = Pair(*(key.decode() for key in zmq.curve_keypair()))
    return Keys(pair, pair.public)


@pytest.mark.timeout(60)
def test_a_heartbeat_does_not_wait_on_a_line_that_zmq_has_given_up():
    ours, theirs = Wire("device-0", keys()), Wire("controller", keys())
    try:
        server = Server(theirs, "127.0.0.1", 0)
        line = Client(ours, server.address, theirs.keys.controller).connect()
        wait_until(lambda: not line.socket.poll(0, zmq.POLLOUT))
        line.offer(Beat())
        assert server.receive(0) == ("", None)
    finally:
        ours.close()
        theirs.close()
