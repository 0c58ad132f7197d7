"""A TCP relay between a node and its controller."""

import contextlib
import select
import socket
import struct
import threading


class Relay:
    """Carries TCP to a port, and at a word in the data resets that connection and drops it.

    `delivered` is all that came back from the port.
    """

    def __init__(self, port, word=b"no such word", after=0):
        self._port, self._word, self._after = port, word, after
        self._server = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._server.getsockname()[1]}"
        self.delivered = b""
        self.broke = threading.Event()
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(
                    target=self._carry, args=self._server.accept(), daemon=True
                ).start()

    def _carry(self, near, _):
        far_end = ("127.0.0.1", self._port)
        with near, contextlib.suppress(OSError), socket.create_connection(far_end) as far:
            while data := (end := select.select([near, far], [], [])[0][0]).recv(1 << 16):
                self._after -= data.count(self._word)
                if self._after < 0 and self._word in data and not self.broke.is_set():
                    for each in (near, far):
                        each.setsockopt(
                            socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
                        )
                    self.broke.set()
                    return
                self.delivered += data * (end is far)
                (far if end is near else near).sendall(data)
