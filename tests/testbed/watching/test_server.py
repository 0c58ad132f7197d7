import contextlib
import http.client
import json
import re
import socket
from pathlib import Path

import pytest

import testbed
from testbed.core.errors import InputError
from testbed.records import ledger
from testbed.watching import server
from testbed.watching.server import serving
from tests.support import scenario


def port_of(address):
    return int(re.fullmatch(r"http://127\.0\.0\.1:(\d+)/", address)[1])


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    (folder / "scenario.toml").write_text("private")
    with serving(folder) as address:
        yield port_of(address)


def status_of(port, path="/", method="GET", host="127.0.0.1"):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
        connection.putrequest(method, path, skip_host=True)
        if host is not None:
            connection.putheader("Host", host)
        connection.endheaders()
        return connection.getresponse().status


@pytest.mark.parametrize("path", ["/", "/events"])
def test_only_this_hosts_own_names_are_served(port, path):
    ours = [f"127.0.0.1:{port}", "localhost:8000"]
    foreign = [f"lab.example:{port}", "127.0.0.1.example", "localhost:1.example", "", None]
    assert [status_of(port, path, host=host) for host in ours + foreign] == [200] * 2 + [403] * 5


def test_it_serves_no_other_file_and_takes_nothing(port):
    paths = ["/scenario.toml", "/../server.py", "/%2e%2e/server.py", "/page.js/../index.html"]
    assert {status_of(port, path) for path in paths} == {404}
    assert {status_of(port, method=method) for method in ("POST", "PUT", "DELETE")} == {501}


def test_a_port_in_use_is_named(port):
    with pytest.raises(InputError, match=f"{port}.*another --port"), serving(Path(), port):
        pass


def test_browsers_that_stall_or_vanish_change_no_file(monkeypatch, capfd):
    stalled = socket.socket()

    @contextlib.contextmanager
    def with_browsers(folder, port):
        with serving(folder, port) as address:
            with socket.socket() as vanishing:
                for browser in (stalled, vanishing):
                    browser.connect(("127.0.0.1", port_of(address)))
                    browser.sendall(b"GET /events HTTP/1.0\r\nHost: localhost\r\n\r\n")
                    browser.recv(1)
            yield address

    def padded(self, event, content):
        """So that an unread socket is soon full."""
        send(self, event, [content, " " * (1 << 24)])

    send = server._Handler._send
    monkeypatch.setattr(server._Handler, "_send", padded)
    monkeypatch.setattr(server, "serving", with_browsers)
    monkeypatch.setattr(server, "_FAREWELL_S", 0.1)
    noisy = scenario(radio={"snr_db": 7})
    with stalled:
        for out, watch in ("watched", True), ("alone", False):
            testbed.run(noisy, out=out, report=False, watch=watch)
    printed = capfd.readouterr()
    assert (printed.out.count("Watch: http://127.0.0.1:"), printed.err) == (1, "")

    def files(folder):
        found = {path.name: path.read_bytes() for path in Path(folder).iterdir()}
        summary = json.loads(found["summary.json"]) | {"loop_seconds": 0}
        listed = list(ledger.listed(Path(folder)))
        return found | {"summary.json": summary, ledger.LEDGER: listed}

    assert files("watched") == files("alone")
    assert not any("live" in name for name in [*files("alone"), *files("alone")[ledger.LEDGER]])
