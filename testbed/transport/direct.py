"""The lines that carry each slot of a loopback run, served by the thread that uses them.

The ZMQ library hands every message to a thread of its own at each end, which triples the wake-ups.
These ends speak its protocol themselves. Runs with keys or with deadlines use the library.
"""

import contextlib
import os
import select
import socket
import sys
import threading
from collections import deque
from functools import partial
from typing import NoReturn

from radio.cell import Cell
from testbed.transport.messages import Message
from testbed.transport.wire import Client, Server, Wire, cannot_listen
from testbed.transport.zmtp import FrameReader, framed, opening

_ROOM_BYTES = 1 << 20


def _shortcut(address: str) -> str:
    """A server's second door: a Unix socket with no file, which costs less than TCP. Linux only."""
    return f"\0airbandit {address}"


def _tuned(line: socket.socket) -> socket.socket:
    if line.family == socket.AF_UNIX:
        line.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _ROOM_BYTES)
    else:
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    return line


def _dial(address: str) -> socket.socket:
    line = socket.socket(socket.AF_UNIX)
    if line.connect_ex(_shortcut(address)):
        line.close()
        host, _, port = address.partition(":")
        line = socket.create_connection((host, int(port)), None)
    return _tuned(line)


class DirectClient:
    """A connection to one server, on which no message may be lost."""

    def __init__(self, wire: Wire, address: str, peer: str) -> None:
        self._wire = wire
        self._peer = f"the {peer} at {address}"
        self._unread: deque[Message] = deque()
        try:
            self._line = _dial(address)
            self._reader = FrameReader(self._line)
            self._poller = select.poll()
            self._poller.register(self._line, select.POLLIN)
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
                    self._poller.poll()  # a `recv` would also be woken when the server reads
                    self._reader.read()
            except OSError:
                self._give_up()
            self._unread.extend(self._wire.unpack(self._reader.bodies.popleft()))
        return self._unread.popleft() if self._unread else None

    def await_several(self, count: int, least: Message) -> None:
        """Wait in the kernel for all, if so many are yet to be read and none is shorter."""
        try:
            self._reader.read(count * len(framed(self._wire.pack(least))))
        except OSError:
            self._give_up()

    def _give_up(self) -> NoReturn:
        """The thread that beats reports the break, and ends the process."""
        self._wire.lost.append(self._peer)
        while True:
            threading.Event().wait()


class _Caller:
    """A server's connection to one client, with what that client has had no room for yet."""

    def __init__(self, line: socket.socket) -> None:
        line.setblocking(False)
        self.line = _tuned(line)
        self.reader = FrameReader(line)
        self.name = ""
        self.unsent: deque[memoryview] = deque()


class DirectServer:
    """A socket that knows its clients by name, and never waits for one of them to read.

    What does not fit into a connection at once is sent during later calls of `receive`.
    """

    def __init__(self, wire: Wire, host: str, port: int) -> None:
        self._wire = wire
        listen = partial(socket.create_server, backlog=socket.SOMAXCONN)
        try:
            doors = [listen((host, port))]
            self.address = f"{host}:{doors[0].getsockname()[1]}"
            if sys.platform == "linux":
                doors.append(listen(_shortcut(self.address), family=socket.AF_UNIX))
        except OSError as error:
            raise cannot_listen(wire, host, port, os.strerror(error.errno or 0)) from None
        self._doors = {door.fileno(): door for door in doors}
        self._poller = select.poll()
        for door in doors:
            door.setblocking(False)
            self._poller.register(door, select.POLLIN)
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
                    self._admit(self._doors[number])
                elif events == select.POLLOUT:
                    self._catch_up(caller)
                else:
                    self._read(caller)
        return self._unread.popleft() if self._unread else ("", None)

    def _admit(self, door: socket.socket) -> None:
        with contextlib.suppress(OSError):
            caller = _Caller(door.accept()[0])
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
