"""ZMQ's wire protocol, without security (ZMTP 3.0, NULL), on a plain socket."""

import socket
import struct
from collections import deque

import numpy as np

MAX_MESSAGE_BYTES = 1 << 29

_GREETING = b"\xff" + bytes(8) + b"\x7f\x03\x00" + b"NULL".ljust(52, b"\x00")
_MECHANISM = slice(12, 32)
_MORE, _LONG, _COMMAND = 1, 2, 4
_LONG_HEAD = struct.Struct(">BQ")
_READY = b"\x05READY"
_READ_BYTES = 2048

Body = bytes | memoryview


def framed(body: bytes, flags: int = 0) -> bytes:
    return _LONG_HEAD.pack(_LONG | flags, len(body)) + body


def opening(kind: str, name: str) -> bytes:
    """All that one end says before its first message. `kind` is that of a ZMQ socket."""
    properties = ((b"Socket-Type", kind.encode()), (b"Identity", name.encode()))
    listed = (bytes([len(k)]) + k + len(v).to_bytes(4, "big") + v for k, v in properties)
    return _GREETING + framed(_READY + b"".join(listed), _COMMAND)


def _name_in(properties: bytes) -> str:
    while properties:
        start = properties[0] + 5
        end = start + int.from_bytes(properties[start - 4 : start], "big")
        if properties[1 : start - 4].lower() == b"identity":
            return properties[start:end].decode(errors="replace")
        properties = properties[end:]
    return ""


class FrameReader:
    """Cuts what arrives on one connection into messages. One of several parts is read as empty."""

    def __init__(self, line: socket.socket) -> None:
        self._line = line
        self.name: str | None = None
        """What the other end calls itself, once it has said so."""
        self.bodies: deque[Body] = deque()
        self._greeted = self._in_parts = False
        self._uncut = b""
        self._flags = 0
        self._body = self._unfilled = memoryview(b"")

    def read(self, count: int = 0) -> None:
        """Take in what has come, or wait for `count` bytes.

        Raise `ConnectionError` at the end, or at another protocol.
        """
        if not self._unfilled:
            if not (data := self._line.recv(count or _READ_BYTES, count and socket.MSG_WAITALL)):
                raise ConnectionResetError
            self._cut(self._uncut + data)
        while self._unfilled:
            try:
                count = self._line.recv_into(self._unfilled, 0, socket.MSG_WAITALL)
            except BlockingIOError:
                return
            if not count:
                raise ConnectionResetError
            self._unfilled = self._unfilled[count:]
            if not self._unfilled:
                self._take(self._flags, self._body)

    def _cut(self, data: bytes) -> None:
        if not self._greeted and len(data) >= len(_GREETING):
            if data[0] != _GREETING[0] or data[_MECHANISM] != _GREETING[_MECHANISM]:
                raise ConnectionAbortedError
            self._greeted, data = True, data[len(_GREETING) :]
        while self._greeted and data and len(data) >= (head := 9 if data[0] & _LONG else 2):
            flags, size = data[0], int.from_bytes(data[1:head], "big")
            if len(data) < head + size <= _READ_BYTES:
                break
            body, data = data[head : head + size], data[head + size :]
            if len(body) == size:
                self._take(flags, body)
            elif size > MAX_MESSAGE_BYTES:
                raise ConnectionAbortedError
            else:
                # Samples end a message, and NumPy is far quicker with them if they are aligned.
                self._flags, self._body = flags, np.empty(size + 15 & -16, np.uint8).data[-size:]
                self._body[: len(body)] = body
                self._unfilled = self._body[len(body) :]
        self._uncut = data

    def _take(self, flags: int, body: Body) -> None:
        if flags & _COMMAND:
            if self.name is None and body[: len(_READY)] == _READY:
                self.name = _name_in(bytes(body[len(_READY) :]))
        elif self.name is None:
            raise ConnectionAbortedError
        elif flags & _MORE:
            self._in_parts = True
        else:
            self.bodies.append(b"" if self._in_parts else body)
            self._in_parts = False
