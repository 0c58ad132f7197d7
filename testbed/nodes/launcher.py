"""Start one host's nodes, and see that none outlives the controller.

GNU Radio is imported once and each node is forked from that, before any thread or socket exists.
So start-up hardly grows with the number of devices.
"""

import contextlib
import gc
import os
import select
import signal
import sys
import time
import traceback

import msgspec

from testbed.errors import Interrupted, RunError
from testbed.nodes.liveness import CONTROLLER_LOST
from testbed.nodes.ticket import Event, Ticket

_GRACE_S = 1.5
_LOST = (
    "the controller is gone, so its nodes have stopped. `airbandit report` draws what it recorded."
)

FAREWELL = "."
"""The controller's last line, which tells a planned end of the input from its death."""


def serve_controller() -> int:
    """Take a ticket from standard input, as the controller sends it, also through ssh."""
    with open(0, "rb", buffering=0, closefd=False) as stdin:
        line = stdin.readline()
    if not line:
        return 1
    try:
        return launch(msgspec.json.decode(line, type=Ticket))
    except Interrupted:  # the controller says so
        return 1


def launch(ticket: Ticket) -> int:
    """Run the nodes until they end, and return an exit status."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")
    launcher = _Launcher(ticket)
    from flowgraphs.locate import diagnose

    if problem := diagnose():
        if not ticket.tethered:
            raise RunError(problem)
        launcher.tell(Event(error=problem))
        return 1
    return launcher.run()


def _terminated(number: int, frame: object) -> None:
    raise Interrupted("interrupted by SIGTERM, so this host's nodes have left the run")


class _Launcher:
    def __init__(self, ticket: Ticket) -> None:
        self._ticket = ticket
        self._children: dict[int, str] = {}
        self._statuses: list[int] = []
        self._events = os.dup(1)
        if ticket.tethered:
            os.dup2(2, 1)  # what policies and drivers print must not mix with the events

    def tell(self, event: Event) -> None:
        if self._ticket.tethered:
            with contextlib.suppress(OSError):
                os.write(self._events, msgspec.json.encode(event) + b"\n")

    def run(self) -> int:
        from testbed.nodes.process import NodeProcess

        sys.path += [path for path in self._ticket.import_paths if path not in sys.path]
        gc.freeze()  # a collection that walked all the imports would stall a node for a slot
        orphaned = False
        try:
            for name in self._ticket.nodes:
                if (pid := os.fork()) == 0:
                    try:
                        self._become(name)
                        NodeProcess(name, self._ticket).main()
                    except BaseException:
                        traceback.print_exc()
                        os._exit(1)
                self._children[pid] = name
                self.tell(Event(name, pid))
            signal.signal(signal.SIGTERM, _terminated)
            orphaned = self._supervise()
        finally:
            self._end_all()
        if orphaned or CONTROLLER_LOST in self._statuses:
            with contextlib.suppress(OSError):
                print(f"airbandit: {_LOST}", file=sys.stderr, flush=True)
        return 1 if orphaned or any(self._statuses) else 0

    def _become(self, name: str) -> None:
        os.close(self._events)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        with contextlib.suppress(OSError), open("/proc/self/comm", "w") as comm:
            comm.write(name)  # so that `top` and `ps -e` tell the nodes apart

    def _supervise(self) -> bool:
        """Return whether the controller vanished."""
        pending = b""
        while self._reap() and CONTROLLER_LOST not in self._statuses:
            if not select.select([0] if self._ticket.tethered else [], [], [], 0.05)[0]:
                continue
            if not (data := os.read(0, 4096)):
                return True
            *lines, pending = (pending + data).split(b"\n")
            for line in map(bytes.decode, lines):
                if line == FAREWELL:
                    return False
                for pid, name in self._children.items():
                    if name == line:
                        os.kill(pid, signal.SIGKILL)
        return False

    def _reap(self) -> bool:
        """Report the nodes that have ended, and return whether any is left."""
        for pid in list(self._children):
            ended, status = os.waitpid(pid, os.WNOHANG)
            if ended:
                self._statuses.append(os.waitstatus_to_exitcode(status))
                self.tell(Event(self._children.pop(pid), pid, self._statuses[-1]))
        return bool(self._children)

    def _end_all(self) -> None:
        for number in (signal.SIGTERM, signal.SIGKILL):
            for pid in self._children:
                os.kill(pid, number)
                os.kill(pid, signal.SIGCONT)
            deadline = time.monotonic() + _GRACE_S
            while self._reap() and time.monotonic() < deadline:
                time.sleep(0.005)
