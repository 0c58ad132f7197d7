"""Start one host's nodes, and see that none outlives the controller.

GNU Radio is imported once and each node is forked from that, so start-up hardly grows with the
number of devices. A fork is safe only in a process with one thread, so the libraries are told to
start none. Where one does all the same, each node starts a fresh Python instead.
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

from testbed.core.errors import Interrupted, RunError
from testbed.core.siblings import ROOT
from testbed.nodes.ticket import Event, Ticket
from testbed.transport.liveness import CONTROLLER_LOST

_GRACE_S = 1.5
_LOST = (
    "the controller is gone, so its nodes have stopped. `airbandit report` draws what it recorded."
)

FAREWELL = "."
"""The controller's last line, which tells a planned end of the input from its death."""


def python_calling(function: str) -> list[str]:
    """The command that calls a function of this module in a fresh Python."""
    # The working folder comes off the path first, as the user's files could shadow any module.
    code = (
        "import sys; sys.path[:] = [*filter(None, sys.path), sys.argv[1]]; "
        f"from {__name__} import {function}; sys.exit({function}())"
    )
    return [sys.executable, "-c", code, ROOT]


def serve_node() -> None:
    _be(sys.argv[2], msgspec.json.decode(sys.stdin.buffer.read(), type=Ticket))


def _be(name: str, ticket: Ticket) -> None:
    from testbed.nodes.process import NodeProcess

    sys.path += [path for path in ticket.import_paths if path not in sys.path]
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    with contextlib.suppress(OSError), open("/proc/self/comm", "w") as comm:
        comm.write(name)  # so that `top` and `ps -e` tell the nodes apart
    gc.freeze()  # a collection that walked all the imports would stall a node for a slot
    NodeProcess(name, ticket).main()


def _is_single_threaded() -> bool:
    with contextlib.suppress(OSError):
        return len(os.listdir("/proc/self/task")) == 1
    return False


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
    os.environ.setdefault("GR_CONF_THRIFT_NTHREADS", "1")  # or ControlPort, though off, starts ten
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
    """Starts this host's node processes, reports when they end, and kills them when told."""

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
        from testbed.nodes.process import preload

        preload()
        alone = _is_single_threaded()
        orphaned = False
        try:
            for name in self._ticket.nodes:
                pid = self._fork(name) if alone else self._spawn(name)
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

    def _fork(self, name: str) -> int:
        if pid := os.fork():
            return pid
        try:
            os.close(self._events)
            _be(name, self._ticket)
        except BaseException:
            traceback.print_exc()
        os._exit(1)

    def _spawn(self, name: str) -> int:
        read_end, write_end = os.pipe()
        stdin = [(os.POSIX_SPAWN_DUP2, read_end, 0)]
        command = [*python_calling("serve_node"), name]
        pid = os.posix_spawn(sys.executable, command, os.environ, file_actions=stdin)
        os.close(read_end)
        with open(write_end, "wb") as pipe:
            pipe.write(msgspec.json.encode(self._ticket))
        return pid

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
