"""The life of one node's process: join the controller, follow it, and end when it is lost."""

import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import NoReturn

from msgspec.structs import replace

from flowgraphs.locate import gnuradio_version
from flowgraphs.modem import modem_of
from radio.air import RadioError
from radio.phys import DEFAULT_PHY
from testbed.core.errors import AirbanditError, PolicyError, RunError
from testbed.nodes.base import BaseNode
from testbed.nodes.device import Device
from testbed.nodes.gateway import Gateway
from testbed.nodes.joining import join, line_to_controller
from testbed.nodes.medium import Medium
from testbed.nodes.primary import Primary
from testbed.nodes.station import Station
from testbed.nodes.ticket import Ticket
from testbed.players.briefing import Briefing
from testbed.scenario.names import GATEWAY, MEDIUM, PRIMARY
from testbed.transport import liveness
from testbed.transport.inbox import CONTROLLER
from testbed.transport.messages import (
    Assignment,
    Beat,
    Directory,
    Done,
    Failure,
    Go,
    Ready,
    Stop,
)
from testbed.transport.wire import Reporter, Wire, own_address_towards
from testbed.user_code.running import finish_policies, watching_reads

_ROLES: dict[str, type[BaseNode]] = {MEDIUM: Medium, GATEWAY: Gateway, PRIMARY: Primary}
_NEWS_BEATS = 2
"""A broken connection is reported this late, so that news of a peer's death comes first."""


def preload() -> None:
    """Import, once for all forks, the modem that most runs use."""
    modem_of(DEFAULT_PHY)


def _role(name: str, assignment: Assignment) -> type[BaseNode]:
    if isinstance(assignment.part, Briefing):
        return Device
    return _ROLES.get(name, Station)


class NodeProcess:
    """Runs one node in this process, and keeps its connection to the controller."""

    def __init__(self, name: str, ticket: Ticket) -> None:
        self._ticket = ticket
        self._wire = Wire(name, ticket.keys)
        self._node: BaseNode | None = None
        self._ending = threading.Lock()
        self._crash = ""
        threading.excepthook = self._thread_died

    def main(self) -> NoReturn:
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda received, _: self._signalled(received))
        try:
            assignment = join(self._wire, self._ticket)
        except RunError as error:
            self._end(1, str(error))
        self._wire.run = assignment.run
        control = line_to_controller(self._wire, self._ticket).connect(CONTROLLER)
        threading.Thread(target=self._watch, daemon=True).start()
        name = self._wire.name
        try:
            with watching_reads(assignment.codes) as unlisted:
                self._follow(control, assignment, unlisted)
        except PolicyError as error:
            reason = str(error)
        except (AirbanditError, RadioError) as error:
            reason = f"{name}: {error}"
        except Exception:
            reason = f"{name} crashed:\n{traceback.format_exc().rstrip()}"
        control.send(Failure(reason))
        while True:  # the controller answers with Stop
            time.sleep(1)

    def _thread_died(self, death: threading.ExceptHookArgs) -> None:
        lines = traceback.format_exception(death.exc_type, death.exc_value, death.exc_traceback)
        self._crash = (
            self._crash or f"a thread of {self._wire.name} crashed:\n{''.join(lines).rstrip()}"
        )

    def _signalled(self, number: int) -> None:
        if not self._ending.locked():
            self._end(128 + number)

    def _follow(
        self, control: Reporter, assignment: Assignment, unlisted: Callable[[], dict[str, str]]
    ) -> NoReturn:
        wire = self._wire
        host = own_address_towards(self._ticket.controller.partition(":")[0])
        if not assignment.cell.real_time:
            _prefer_throughput()
        node = self._node = _role(wire.name, assignment)(wire, control, host, assignment)
        address = node.server.address if node.server else ""
        control.send(Ready(address, {"gnuradio": gnuradio_version()}))
        while True:
            message = control.receive()
            if isinstance(message, Directory):
                node.connect(message.addresses)
                control.send(Done(0, wire.bad_messages))
            elif isinstance(message, Go):
                control.send(replace(node.perform(message), unlisted=unlisted()))
            elif message is not None:
                wire.bad_messages += 1

    def _watch(self) -> None:
        """Prove to the controller that we live, and end the process when it says so or is gone."""
        line = line_to_controller(self._wire, self._ticket, liveness.WATCH).connect()
        broken_beats = 0
        silent_beats = 0  # counted, not timed, so that a suspended machine wakes unharmed
        while silent_beats * liveness.BEAT_S < liveness.SILENCE_S + 1:
            since = self._node.deciding_since if self._node else None
            line.offer(Beat(self._wire.bad_messages, time.monotonic() - since if since else 0.0))
            silent_beats += 1
            if self._node:
                self._node.control.flush()  # in case its next slot never comes
            if self._crash:
                line.offer(Failure(self._crash))
            if (broken := self._wire.broken()) and (broken_beats := broken_beats + 1) > _NEWS_BEATS:
                line.offer(
                    Failure(
                        f"{self._wire.name} lost its connection to {broken[0]}. Check the network "
                        "and any firewall between them."
                    )
                )
            next_beat = time.monotonic() + liveness.BEAT_S
            while (left := next_beat - time.monotonic()) > 0.001:
                message = line.receive(left)
                if isinstance(message, Stop):
                    self._end(
                        1 if message.reason else 0, "" if self._ticket.tethered else message.reason
                    )
                if message is not None:
                    silent_beats = 0
        self._end(liveness.CONTROLLER_LOST)

    def _end(self, status: int, complaint: str = "") -> NoReturn:
        self._ending.acquire()  # Stop and SIGTERM often come together
        threading.Timer(1.0, os._exit, [status]).start()  # in case the radio will not close
        try:
            if self._node:
                self._node.close()
            finish_policies()
            if complaint:
                print(f"{self._wire.name}: {complaint}", file=sys.stderr)
            sys.stdout.flush()
            sys.stderr.flush()
        finally:
            os._exit(status)


def _prefer_throughput() -> None:
    """With no real-time deadline, a woken thread need not pre-empt the one that woke it."""
    if sys.platform == "linux" and os.sched_getscheduler(0) == os.SCHED_OTHER:
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
