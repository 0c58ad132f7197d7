"""Typed messages over ZMQ: local and plain, or on any other address under CURVE."""

import contextlib
import ipaddress
import socket
import threading
import time
from collections import deque
from collections.abc import Sequence
from typing import Any, TypeVar

import msgspec
import zmq

from testbed.core.errors import InputError, RunError
from testbed.transport.keys import Keys, Pair
from testbed.transport.liveness import SILENCE_S
from testbed.transport.messages import PROTOCOL, AnyMessage, Join, Message
from testbed.transport.zmtp import MAX_MESSAGE_BYTES

_LINGER_MS = 500
_HOLD_S = 0.2
_MORE = int(zmq.SNDMORE)
_IN = int(zmq.POLLIN)

# pyzmq's wrappers of these cost more than the calls themselves.
_send: Any = zmq.backend.Socket.send
_poll: Any = zmq.backend.zmq_poll

Line = TypeVar("Line", bound="Client")

_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(tuple[int, int, list[AnyMessage]]).decode


def parse_address(text: str) -> tuple[str, int]:
    """Read `host`, `host:port` or `tcp://host:port` as an IPv4 address and a port, 0 for any."""
    host, _, port = text.removeprefix("tcp://").partition(":")
    if port and not (port.isdecimal() and int(port) <= 65533):
        raise InputError(f"{text!r} has no valid port. Write HOST:PORT, with a port up to 65533.")
    try:
        address = socket.gethostbyname(host.replace("*", ""))
    except (OSError, UnicodeError):
        raise InputError(f"{host!r} is not a known host. Give its IPv4 address.") from None
    if address == "0.0.0.0":
        raise InputError(f"{text!r} names no host. Give the address by which nodes reach this one.")
    return address, int(port or 0)


def is_local(address: str) -> bool:
    return ipaddress.ip_address(address).is_loopback


def own_address_towards(address: str) -> str:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((address, 9))  # picks a route, and sends nothing
        return str(probe.getsockname()[0])


class Wire:
    """Makes one process's sockets, and packs and unpacks its messages."""

    def __init__(self, name: str, keys: Keys | None) -> None:
        self.name = name
        self.keys = keys
        self.run = 0
        self.bad_messages = 0
        """Malformed, stale, duplicate or from a stranger: counted and dropped."""
        self.context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self.lost: list[str] = []
        """The peers whose connections were found broken without a monitor."""
        self._guard: Any = None
        self._monitors: dict[str, zmq.Socket[bytes]] = {}

    def socket(self, kind: int) -> zmq.Socket[bytes]:
        opened = self.context.socket(kind)
        opened.linger = _LINGER_MS
        opened.maxmsgsize = MAX_MESSAGE_BYTES
        return opened

    def depend_on(self, peer: str, line: zmq.Socket[bytes]) -> None:
        """Watch for a break in the connection. ZMQ would mend it in silence, and lose messages."""
        line.reconnect_ivl = -1
        # Only a probe finds out that the other end has forgotten the connection. These are the
        # kernel's: ZMQ's own heartbeats can abort a process whose queue is full.
        line.tcp_keepalive = line.tcp_keepalive_idle = line.tcp_keepalive_intvl = 1
        line.tcp_maxrt = line.connect_timeout = round(1e3 * SILENCE_S)
        self._monitors[peer] = line.get_monitor_socket(zmq.EVENT_DISCONNECTED | zmq.EVENT_CLOSED)

    def broken(self) -> list[str]:
        """The peers that this process depends on, and has lost. For one thread to ask."""
        monitors = list(self._monitors.items())
        return self.lost + [peer for peer, monitor in monitors if monitor.poll(0)]

    def pack(self, *messages: Message) -> bytes:
        return _encode((PROTOCOL, self.run, messages))

    def unpack(self, data: bytes | memoryview) -> Sequence[Message]:
        try:
            protocol, run, messages = _decode(data)
        except (msgspec.DecodeError, UnicodeDecodeError):
            protocol, messages = None, []
        # Until it has its assignment, a node does not know the run.
        if (protocol == PROTOCOL and messages) and (
            run == self.run or not self.run or (not run and isinstance(messages[0], Join))
        ):
            return messages
        self.bad_messages += 1
        return ()

    def admit_only_nodes(self) -> None:
        from zmq.auth.thread import ThreadAuthenticator

        self._guard = ThreadAuthenticator(self.context)
        self._guard.start()
        self._guard.configure_curve_callback(credentials_provider=self)

    def callback(self, domain: str, key: bytes) -> bool:
        """ZMQ's authenticator asks this whether a client's public key is allowed."""
        return self.keys is not None and key == self.keys.node.public.encode()

    def close(self) -> None:
        if self._guard:
            self._guard.stop()
        self.context.destroy()


def cannot_listen(wire: Wire, host: str, port: int, reason: str) -> RunError:
    return RunError(
        f"the {wire.name} cannot listen on {host}:{port}: {reason}. Set network.listen to an "
        "address of this host and a free port, with the next two ports free as well."
    )


def _readable(line: zmq.Socket[bytes], timeout_s: float | None) -> bool:
    return timeout_s is None or bool(_poll([(line, _IN)], max(int(timeout_s * 1e3), 0)))


class Client:
    """A connection to one server."""

    def __init__(
        self, wire: Wire, address: str, server_key: str | None = None, role: str = ""
    ) -> None:
        """The server holds the nodes' key, unless `server_key` says otherwise."""
        self._wire = wire
        self._address = address
        self._unread: deque[Message] = deque()
        self.socket = wire.socket(zmq.DEALER)
        self.socket.routing_id = (wire.name + role).encode()
        if wire.keys:
            self.socket.curve_publickey = wire.keys.node.public.encode()
            self.socket.curve_secretkey = wire.keys.node.secret.encode()
            self.socket.curve_serverkey = (server_key or wire.keys.node.public).encode()

    def connect(self: Line, vital: str = "") -> Line:
        """`vital` names a peer from which, and to which, no message may be lost."""
        if vital:
            self._wire.depend_on(f"the {vital} at {self._address}", self.socket)
        self.socket.connect(f"tcp://{self._address}")
        return self

    def send(self, message: Message) -> None:
        _send(self.socket, self._wire.pack(message))

    def offer(self, message: Message) -> None:
        """Send, or drop. After a failed handshake ZMQ gives up, and `send` waits for ever."""
        with contextlib.suppress(zmq.Again):
            self.socket.send(self._wire.pack(message), zmq.NOBLOCK)

    def receive(self, timeout_s: float | None = None) -> Message | None:
        """None after the time-out, or in place of a bad message."""
        if not self._unread and _readable(self.socket, timeout_s):
            self._unread.extend(self._wire.unpack(self.socket.recv()))
        return self._unread.popleft() if self._unread else None


class Reporter(Client):
    """A client that can hold messages back and send them together, which saves wake-ups.

    Another thread may `flush` it, while its owner is not receiving.
    """

    def __init__(self, wire: Wire, address: str, server_key: str | None, role: str = "") -> None:
        super().__init__(wire, address, server_key, role)
        self.holds = False
        self._held: list[Message] = []
        self._due = 0.0
        self._sending = threading.Lock()

    def send(self, message: Message) -> None:
        with self._sending:
            self._held.append(message)
            self._flush()

    def send_soon(self, message: Message) -> None:
        """A `send` must follow before the next `receive`."""
        with self._sending:
            self._held.append(message)
            if not self.holds or time.monotonic() > self._due:
                self._flush()

    def flush(self) -> None:
        """Send the messages that were held back, without waiting."""
        if self._sending.acquire(blocking=False):
            with contextlib.suppress(zmq.Again):
                self._flush(zmq.NOBLOCK)
            self._sending.release()

    def _flush(self, flags: int = 0) -> None:
        if self._held:
            _send(self.socket, self._wire.pack(*self._held), flags)
            self._held.clear()
        self._due = time.monotonic() + _HOLD_S


class Server:
    """A socket that knows its clients by name."""

    def __init__(self, wire: Wire, host: str, port: int, pair: Pair | None = None) -> None:
        self._wire = wire
        self._unread: deque[tuple[str, Message]] = deque()
        self.socket = wire.socket(zmq.ROUTER)
        if wire.keys:
            wire.admit_only_nodes()
            self.socket.curve_server = True
            self.socket.curve_secretkey = (pair or wire.keys.node).secret.encode()
        try:
            self.socket.bind(f"tcp://{host}:{port or '*'}")
        except zmq.ZMQError as error:
            raise cannot_listen(wire, host, port, error.strerror) from None
        self.address = self.socket.getsockopt_string(zmq.LAST_ENDPOINT).removeprefix("tcp://")

    def send(self, name: str, *messages: Message) -> None:
        """Several messages travel as one, and so wake the client once."""
        self.send_packed(name, self._wire.pack(*messages))

    def send_packed(self, name: str, data: bytes) -> None:
        _send(self.socket, name.encode(), _MORE)
        _send(self.socket, data)

    def owes(self, name: str) -> bool:
        """Never, since ZMQ's own thread sends what has to wait."""
        return False

    def receive(self, timeout_s: float | None = None) -> tuple[str, Message | None]:
        if not self._unread:
            if not _readable(self.socket, timeout_s):
                return "", None
            name, part = self.socket.recv().decode(errors="replace"), self.socket.recv(0, False)
            data: bytes | memoryview = part.buffer
            while part.more:
                part, data = self.socket.recv(0, False), b""
            self._unread.extend((name, message) for message in self._wire.unpack(data))
            if not self._unread:
                return name, None
        return self._unread.popleft()
