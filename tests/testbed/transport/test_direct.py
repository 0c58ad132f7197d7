"""The lines without threads, with the ZMQ library as the reference for their protocol."""

import contextlib
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from radio.arrays import as_bytes, as_samples
from testbed.transport.direct import DirectClient, DirectServer
from testbed.transport.inbox import CONTROLLER, Hub
from testbed.transport.messages import Gone, Hello, Signal, SlotEnd
from testbed.transport.wire import Client, Server, Wire
from testbed.transport.zmtp import MAX_MESSAGE_BYTES, framed, opening

pytestmark = pytest.mark.timeout(60)


@pytest.fixture
def wire():
    wires = []
    yield lambda name: wires.append(Wire(name, None)) or wires[-1]
    for each in wires:
        each.close()


def signal(slot, count):
    return Signal(slot, 0, as_bytes(np.arange(count).astype(np.complex64)))


def next_from(server):
    while not (found := server.receive())[0]:
        pass
    return found


def client_of(server, wire):
    """Its handshake needs the server's thread."""
    with ThreadPoolExecutor(1) as pool:
        client = pool.submit(DirectClient, wire, server.address, "medium")
        while not client.done():
            assert server.receive(0.01) == ("", None)
        return client.result()


def dial(server):
    host, port = server.address.split(":")
    return socket.create_connection((host, int(port)))


@pytest.mark.parametrize("ends", ["library client", "library server", "neither"])
def test_messages_of_all_sizes_pass_both_ways(wire, ends):
    server = (Server if ends == "library server" else DirectServer)(wire("medium"), "127.0.0.1", 0)
    if ends == "library client":
        client = Client(wire("device-0"), server.address).connect()
    else:
        client = client_of(server, wire("device-0"))
    for sent in (signal(slot, count) for slot, count in enumerate([0, 1, 40, 255, 256, 5000])):
        client.send(sent)
        assert next_from(server) == ("device-0", sent)
        server.send("device-0", sent, Hello())
        assert [client.receive(), client.receive()] == [sent, Hello()]


def test_a_message_may_come_a_byte_at_a_time_and_its_samples_are_aligned(wire):
    server, sent = DirectServer(wire("medium"), "127.0.0.1", 0), signal(3, 301)
    with dial(server) as line:
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        assert server.receive() == ("", None)
        *early, last = opening("DEALER", "device-0") + framed(wire("device-0").pack(sent))
        for byte in early:
            line.send(bytes([byte]))
            assert server.receive() == ("", None)
        line.send(bytes([last]))
        name, received = server.receive()
    assert (name, received) == ("device-0", sent)
    assert as_samples(received.samples).flags.aligned


def test_a_client_that_does_not_read_holds_nobody_up_and_loses_nothing(wire):
    server = DirectServer(medium := wire("medium"), "127.0.0.1", 0)
    hub, names = Hub(medium, server, Signal, ()), ["device-0", "device-1"]
    slow, _frozen = (client_of(server, wire(name)) for name in names)
    for client in (slow, _frozen):
        client.send(Hello())
    hub.gather(Hello, names)
    sent, received = [signal(slot, 1 << 20) for slot in range(3)], []
    for message in sent:
        for name in names:
            server.send(name, message)
    assert all(map(server.owes, names))
    reader = threading.Thread(target=lambda: received.extend(slow.receive() for _ in sent))
    reader.start()
    controller = Client(wire(CONTROLLER), server.address).connect()
    controller.send(Gone("device-1"))
    hub.drain(names)
    reader.join()
    assert [bytes(each.samples) for each in received] == [bytes(each.samples) for each in sent]


@pytest.mark.parametrize(
    "said",
    [
        b"GET / HTTP/1.1\r\n" * 5,
        opening("DEALER", "")[:64] + framed(b"before it is ready"),
        opening("DEALER", "") + b"\x02" + (MAX_MESSAGE_BYTES + 1).to_bytes(8, "big"),
        opening("DEALER", "device-0"),
    ],
    ids=["another protocol", "no handshake", "too long", "a taken name"],
)
def test_a_stranger_is_hung_up_on_and_the_others_go_on(wire, said):
    server = DirectServer(wire("medium"), "127.0.0.1", 0)
    client = client_of(server, wire("device-0"))
    client.send(Hello())
    assert next_from(server) == ("device-0", Hello())
    with dial(server) as line:
        line.sendall(said)
        assert [server.receive(), server.receive()] == [("", None)] * 2
        with contextlib.suppress(ConnectionResetError):
            while line.recv(1000):
                pass
    server.send("device-0", Hello())
    assert client.receive() == Hello()


def test_a_client_can_sleep_through_several_messages(wire):
    server = DirectServer(wire("gateway"), "127.0.0.1", 0)
    client, ends = client_of(server, wire("device-0")), [SlotEnd(slot, "") for slot in range(4)]
    client.send(Hello())
    next_from(server)
    server.send("device-0", ends[0])
    sleeper = threading.Thread(target=client.await_several, args=(3, ends[0]), daemon=True)
    sleeper.start()
    server.send("device-0", ends[1])
    sleeper.join(0.2)
    assert sleeper.is_alive()
    server.send("device-0", ends[2])
    sleeper.join()
    assert [client.receive() for _ in range(3)] == ends[:3]
    server.send("device-0", ends[3])
    assert client.receive() == ends[3]
