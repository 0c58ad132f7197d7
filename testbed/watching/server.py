"""Serve the page on 127.0.0.1, and stream views to each browser from a thread of its own."""

import contextlib
import re
import socketserver
import threading
import time
from collections.abc import Iterator
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path

import msgspec

from testbed.core.errors import InputError, refuse_unless
from testbed.watching.follower import Follower
from testbed.watching.view import View

_ADDRESS = "127.0.0.1"
_OUR_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?", re.IGNORECASE)
"""With any port, for tunnels. Another name is another site's, made to resolve to this host."""
_PAGE = Path(__file__).with_name("page")
_FILES = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    # The report inherits this, and has its styles and pictures inline.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; connect-src 'self'; img-src data:; "
        "style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"
    ),
}
_EVERY_S = 0.25
_STALLED_S = 30
_FAREWELL_S = 5.0
"""For how long browsers may delay the end, to be given the last view and the report."""


class _Server(socketserver.ThreadingTCPServer):
    """The live page's server. It is no `HTTPServer`, since that asks DNS for its own name."""

    allow_reuse_address = daemon_threads = True

    def __init__(self, folder: Path, port: int) -> None:
        self.follower = Follower(folder)
        self.closing = threading.Event()
        self.streams: set[threading.Thread] = set()
        self._lock = threading.Lock()
        self._latest: tuple[float, View] | None = None
        super().__init__((_ADDRESS, port), _Handler)

    def view(self, since: float) -> View:
        """A view that was taken after `since`. Browsers share it."""
        with self._lock:
            if self._latest is None or self._latest[0] < since:
                self._latest = time.monotonic(), self.follower.view()
            return self._latest[1]


class _Handler(BaseHTTPRequestHandler):
    """Answers one browser's request, with a file of the page or a stream of views."""

    server: _Server
    timeout = _STALLED_S

    def handle(self) -> None:
        with contextlib.suppress(OSError):  # the browser has gone
            super().handle()

    def log_message(self, format: str, *args: object) -> None:
        pass

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if not _OUR_HOST.fullmatch(self.headers.get("Host", "")):
            self.send_error(HTTPStatus.FORBIDDEN, f"Open this page as {_ADDRESS} or localhost")
        elif path == "/events":
            self._begin("text/event-stream")
            self.server.streams.add(threading.current_thread())
            try:
                self._stream()
            finally:
                self.server.streams.discard(threading.current_thread())
        elif path in _FILES:
            name, kind = _FILES[path]
            self._begin(kind)
            self.wfile.write((_PAGE / name).read_bytes())
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _begin(self, kind: str) -> None:
        self.send_response(HTTPStatus.OK)
        for name, value in {"Content-Type": f"{kind}; charset=utf-8", **_HEADERS}.items():
            self.send_header(name, value)
        self.end_headers()

    def _send(self, event: str, content: object) -> None:
        self.wfile.write(
            b"event: %b\ndata: %b\n\n" % (event.encode(), msgspec.json.encode(content))
        )

    def _stream(self) -> None:
        """The report goes whole, since a page cannot link to a file, and outlives the server."""
        server, reported, last = self.server, False, False
        while not last:
            last = server.closing.is_set()
            view = server.view(time.monotonic() - (0 if last else _EVERY_S / 2))
            self._send("view", view)
            if not view.report_command:
                reported = False
            elif not reported and (report := server.follower.report()):
                self._send("report", report)
                reported = True
            server.closing.wait(_EVERY_S)


def _listening(folder: Path, port: int) -> _Server:
    refuse_unless(
        type(port) is int and 0 <= port <= 65535, f"--port is {port!r}. Give 1 to 65535, or none."
    )
    try:
        return _Server(folder, port)
    except OSError as error:
        raise InputError(
            f"cannot listen on {_ADDRESS}:{port}: {error.strerror}. Give another --port, or none."
        ) from None


def require_free(port: int) -> None:
    _listening(Path(), port).server_close()


@contextlib.contextmanager
def serving(folder: Path, port: int = 0) -> Iterator[str]:
    """Yield the address of the folder's live page."""
    with _listening(folder, port) as server:
        threading.Thread(target=server.serve_forever, args=(_EVERY_S,), daemon=True).start()
        try:
            yield f"http://{_ADDRESS}:{server.server_address[1]}/"
        finally:
            server.shutdown()
            server.closing.set()
            deadline = time.monotonic() + _FAREWELL_S
            for stream in list(server.streams):
                stream.join(max(deadline - time.monotonic(), 0))
