"""The lines that carry each slot of a loopback run, served by the thread that uses them.

The ZMQ library hands every message to a thread of its own at each end, which triples the wake-ups.
These ends speak its protocol themselves. Runs with keys or with deadlines use the library.
"""

import contextlib
import os
import select
import socket
import threading
from collections import deque
from typing import NoReturn

from radio.cell import Cell
from testbed.transport.messages import Message
from testbed.transport.wire import Client, Server, Wire, cannot_listen
from testbed.transport.zmtp import FrameReader, framed, opening


class DirectClient:
    """A connection to one server, on which no message may be lost."""

    def __init__(self, wire: Wire, address: str, peer: str) -> None:
        self._wire = wire
        self._peer = f"the {peer} at {address}"
        self._unread: deque[Message] = deque()
        self._line = socket.socket()
        self._line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self._reader = FrameReader(self._line)
        self._poller = select.poll()
        self._poller.register(self._line, select.POLLIN)
        host, _, port = address.partition(":")
        try:
            self._line.connect((host, int(port)))
            self._line.sendall(opening("DEALER", wire.name))
            while self._reader.name is None:
                self._reader.read()
        except OSError:
            self._give_up()

    def send(self, message: Message) -> None:
        try:
            self._line.sendall(framed(self._wire.pack(message)))
        except OSError:
            self._give_up()

    def receive(self, timeout_s: float | None = None) -> Message | None:
        """None in place of a bad message. There is no time-out where time waits for all."""
        assert timeout_s is None
        if not self._unread:
            try:
                while not self._reader.bodies:
                    self._reader.read()
            except OSError:
                self._give_up()
            self._unread.extend(self._wire.unpack(self._reader.bodies.popleft()))
        return self._unread.popleft() if self._unread else None

    def await_several(self, count: int, least: Message) -> None:
        """Wake once, and not for each, if so many are yet to be read and none is shorter."""
        size = count * len(framed(self._wire.pack(least)))
        self._line.setsockopt(socket.SOL_SOCKET, socket.SO_RCVLOWAT, size)
        self._poller.poll()  # a `recv` that took a part would never be woken for the rest
        self._line.setsockopt(socket.SOL_SOCKET, socket.SO_RCVLOWAT, 1)

    def _give_up(self) -> NoReturn:
        """The thread that beats reports the break, and ends the process."""
        self._wire.lost.append(self._peer)
        while True:
            threading.Event().wait()


class _Caller:
    """A server's connection to one client, with what that client has had no room for yet."""

    def __init__(self, line: socket.socket) -> None:
        line.setblocking(False)
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self.line = line
        self.reader = FrameReader(line)
        self.name = ""
        self.unsent: deque[memoryview] = deque()


class DirectServer:
    """A socket that knows its clients by name, and never waits for one of them to read.

    What does not fit into a connection at once is sent during later calls of `receive`.
    """

    def __init__(self, wire: Wire, host: str, port: int) -> None:
        self._wire = wire
        try:
            self._door = socket.create_server((host, port), backlog=socket.SOMAXCONN)
        except OSError as error:
            raise cannot_listen(wire, host, port, os.strerror(error.errno or 0)) from None
        self._door.setblocking(False)
        self.address = f"{host}:{self._door.getsockname()[1]}"
        self._poller = select.poll()
        self._poller.register(self._door, select.POLLIN)
        self._callers: dict[int, _Caller] = {}
        self._named: dict[str, _Caller] = {}
        self._unread: deque[tuple[str, Message | None]] = deque()

    def send(self, name: str, *messages: Message) -> None:
        """Several messages travel as one, and so wake the client once."""
        self.send_packed(name, self._wire.pack(*messages))

    def send_packed(self, name: str, data: bytes) -> None:
        if caller := self._named.get(name):
            self._write(caller, framed(data))

    def owes(self, name: str) -> bool:
        """Whether some of what was sent to this client still waits here."""
        return name in self._named and bool(self._named[name].unsent)

    def receive(self, timeout_s: float | None = None) -> tuple[str, Message | None]:
        """The name is empty if no whole message came, which may be before the time-out."""
        if not self._unread:
            for number, events in self._poller.poll(timeout_s and max(1e3 * timeout_s, 0)):
                if not (caller := self._callers.get(number)):
                    self._admit()
                elif events == select.POLLOUT:
                    self._catch_up(caller)
                else:
                    self._read(caller)
        return self._unread.popleft() if self._unread else ("", None)

    def _admit(self) -> None:
        with contextlib.suppress(OSError):
            caller = _Caller(self._door.accept()[0])
            self._callers[caller.line.fileno()] = caller
            self._poller.register(caller.line, select.POLLIN)
            self._write(caller, opening("ROUTER", ""))

    def _read(self, caller: _Caller) -> None:
        reader = caller.reader
        try:
            reader.read()
        except BlockingIOError:
            return
        except OSError:
            self._drop(caller)
            return
        if not caller.name and reader.name is not None:
            name = reader.name or f"stranger {caller.line.fileno()}"
            if self._named.setdefault(name, caller) is not caller:
                self._drop(caller)
                return
            caller.name = name
        while reader.bodies:
            for message in self._wire.unpack(reader.bodies.popleft()) or (None,):
                self._unread.append((caller.name, message))

    def _write(self, caller: _Caller, data: bytes) -> None:
        sent = 0 if caller.unsent else self._offer(caller, data)
        if sent < len(data):
            caller.unsent.append(memoryview(data)[sent:])
            self._poller.modify(caller.line, select.POLLIN | select.POLLOUT)

    def _catch_up(self, caller: _Caller) -> None:
        data = caller.unsent.popleft()
        if rest := data[self._offer(caller, data) :]:
            caller.unsent.appendleft(rest)
        elif not caller.unsent:
            self._poller.modify(caller.line, select.POLLIN)

    def _offer(self, caller: _Caller, data: bytes | memoryview) -> int:
        """Return how many of the bytes are dealt with."""
        try:
            return caller.line.send(data)
        except BlockingIOError:
            return 0
        except OSError:  # the next read drops it
            return len(data)

    def _drop(self, caller: _Caller) -> None:
        self._poller.unregister(caller.line)
        del self._callers[caller.line.fileno()]
        self._named.pop(caller.name, None)
        caller.line.close()


AnyServer = Server | DirectServer


def slot_server(wire: Wire, cell: Cell, host: str, port: int) -> AnyServer:
    return (Server if wire.keys or cell.real_time else DirectServer)(wire, host, port)


def slot_client(wire: Wire, cell: Cell, address: str, peer: str) -> Client | DirectClient:
    if wire.keys or cell.real_time:
        return Client(wire, address).connect(peer)
    return DirectClient(wire, address, peer)
