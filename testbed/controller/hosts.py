"""Start a launcher on each host, here or through the system's ssh."""

import contextlib
import os
import re
import shlex
import signal
import subprocess
from collections.abc import Iterator, Sequence

import msgspec

from testbed.core.errors import RunError
from testbed.nodes.launcher import FAREWELL, python_calling
from testbed.nodes.ticket import Event, Ticket
from testbed.scenario.model import Network

_NODES_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    # Or glibc hands each slot's long arrays back to the kernel, which clears them for the next.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(64 << 20),
}


def launcher_command(host: str | None, network: Network) -> Sequence[str]:
    """Nothing of the scenario but its `command` reaches a shell: the rest goes through stdin."""
    if host is None:
        return python_calling("serve_controller")
    remote = " ".join(map(_quoted, [*network.command, "node", "--tethered"]))
    ssh = map(os.path.expanduser, network.ssh)
    return [*ssh, "-T", "-o", "BatchMode=yes", "--", host, remote]


def _quoted(word: str) -> str:
    """Leave a leading ~/ or ~user/ bare, for the other host's shell to expand."""
    home = re.match(r"~[\w.-]*/", word)
    return home[0] + shlex.quote(word[home.end() :]) if home else shlex.quote(word)


class Host:
    """The launcher process on one computer, which starts and kills that computer's nodes."""

    def __init__(self, host: str | None, network: Network, ticket: Ticket) -> None:
        self.name = host
        self.nodes = ticket.nodes
        command = launcher_command(host, network)
        try:
            # In a session of its own, so that Ctrl-C reaches the controller alone.
            self._process = subprocess.Popen(
                command,
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,
                env={**_NODES_ENVIRONMENT, **os.environ},
            )
        except OSError as error:
            raise RunError(
                f"cannot start {command[0]}: {error.strerror}. Install it, or set network.ssh."
            ) from None
        assert self._process.stdin and self._process.stdout
        self._input, self._output = self._process.stdin, self._process.stdout
        os.set_blocking(self._output.fileno(), False)
        self._pending = b""
        self._say(msgspec.json.encode(ticket).decode())

    def _say(self, line: str) -> None:
        with contextlib.suppress(OSError):  # if it has died, `events` says so
            self._input.write(line.encode() + b"\n")

    def kill(self, node: str) -> None:
        self._say(node)

    def events(self) -> Iterator[Event]:
        while data := self._output.read(65536):
            *lines, self._pending = (self._pending + data).split(b"\n")
            for line in lines:
                with contextlib.suppress(msgspec.DecodeError):  # a login script's greeting
                    yield msgspec.json.decode(line, type=Event)
        if data is not None:
            if self.name is None:
                yield Event(error="the process that launches the nodes has died")
            yield Event(
                error=f"ssh to {self.name} ended. Check that `ssh {self.name}` needs no password, "
                "and that network.command finds airbandit there."
            )

    def dismiss(self) -> None:
        self._say(FAREWELL)
        self._input.close()

    def close(self, patience_s: float) -> None:
        """Wait for the launcher to end its nodes, then end whatever is left of them."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(patience_s)
        if self._process.returncode not in (0, 1):
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
        self._output.close()
