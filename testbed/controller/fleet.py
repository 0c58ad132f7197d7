"""The nodes of one run: start them, hear them, notice when one is lost, and end them all."""

import secrets
import signal
import sys
import time
from collections.abc import Callable
from typing import TypeVar

from radio.facts import RadioFacts
from testbed.controller.assigning import Assigner
from testbed.controller.hosts import Host
from testbed.controller.network import Listening
from testbed.core import identity
from testbed.core.errors import RunError
from testbed.nodes.ticket import Ticket
from testbed.scenario.experiment import Experiment
from testbed.scenario.names import GATEWAY, MEDIUM, PRIMARY, radio_nodes
from testbed.transport import liveness
from testbed.transport.inbox import CONTROLLER
from testbed.transport.messages import (
    Beat,
    Directory,
    Done,
    Failure,
    Go,
    Gone,
    Join,
    Message,
    Ready,
    SlotMessage,
    Stop,
)
from testbed.transport.wire import Client, Server, Wire
from testbed.user_code.loader import short_name

_TICK_S = 0.1
_LAST_REPORTS_S = liveness.BEAT_S + 0.25
_OTHER_CODE = "runs other code of airbandit than the controller. Install the same on every host."
_PORT_STEPS = {GATEWAY: 1, MEDIUM: 2}

Reply = TypeVar("Reply", Ready, Done)


class Listener:
    """Is told what the nodes report during a phase. This base class ignores it all."""

    survives_devices = False
    patient = False
    """Whether a policy may take as long as it likes."""
    nap_s = 0.0
    """Letting reports pile up for this long costs far less than waking for each."""

    def hear(self, node: str, message: SlotMessage) -> None: ...

    def lost(self, node: str, reason: str) -> None: ...

    def deciding(self, node: str, seconds: float) -> None:
        """For how long the node's policy or occupant has been at its present call."""

    def tick(self) -> None:
        """Called ten times a second."""


class Fleet:
    """All the node processes of one run, as the controller starts, commands and stops them."""

    def __init__(
        self, experiment: Experiment, at: Listening, check: Callable[[], None], pace: float | None
    ) -> None:
        self._experiment = experiment
        self._at = at
        self._check = check
        self._code = identity.our_code()
        self.wire = Wire(CONTROLLER, at.keys)
        self.wire.run = secrets.randbits(62) + 1
        self._assigner = Assigner(experiment, self.wire.run, pace)
        self.alive = set(experiment.node_names)
        self.reporters = set(radio_nodes(experiment.scenario))
        """Those that give an account of each slot."""
        self.versions: dict[str, str] = {}
        self.radios: dict[str, RadioFacts] = {}
        """By the node that opens each, once the nodes are calibrated."""
        self._server: Server | None = None
        self._hosts: list[Host] = []
        self._hubs: list[Client] = []
        self._joined: dict[str, str] = {}
        """The line on which each node asked."""
        self._silence: dict[str, float] = {}
        self._bad_messages: dict[str, int] = {}
        self._started = False
        self._waited_s = 0.0

    @property
    def bad_messages(self) -> int:
        return self.wire.bad_messages + sum(self._bad_messages.values())

    @property
    def server(self) -> Server:
        assert self._server
        return self._server

    def start(self, announce: Callable[[str], None]) -> None:
        """Return once every node is ready and connected to the others."""
        experiment, at = self._experiment, self._at
        network = experiment.scenario.network
        if identity.is_edited():
            raise RunError(f"{identity.RESTART}: the nodes would run other code.")
        self._server = Server(self.wire, at.host, at.port, at.controller_pair)
        address = self.server.address
        by_host: dict[str | None, list[str]] = {}
        for name in experiment.node_names:
            if experiment.scenario.node(name).manual:
                keys = " --keys FOLDER" if at.keys else ""
                announce(f"Waiting for: airbandit node {name} --controller {address}{keys}")
            else:
                by_host.setdefault(experiment.backend.host(name), []).append(name)
        for host, names in by_host.items():
            paths = tuple(sys.path) if host is None else ()
            ticket = Ticket(address, tuple(names), at.keys, network.join_timeout_s, True, paths)
            self._hosts.append(Host(host, network, ticket))

        ready = self._gather(Ready, Listener())
        self._started = True
        self.versions = ready[GATEWAY].versions
        addresses = {name: reply.address for name, reply in ready.items() if reply.address}
        self.command(Directory(addresses), Listener())
        self._hubs = [
            Client(self.wire, addresses[hub]).connect() for hub in addresses.keys() & _PORT_STEPS
        ]

    def command(self, message: Message, listener: Listener) -> dict[str, Done]:
        """Tell every node, and wait until each has done it."""
        for name in self.alive:
            self.server.send(name, message)
        try:
            return self._gather(Done, listener)
        except RunError:
            self._hear_last_reports(listener)
            raise

    def calibrate(self) -> None:
        replies = self.command(Go("calibrate"), Listener())
        self.radios = {name: done.radio for name, done in sorted(replies.items()) if done.radio}

    def _hear_last_reports(self, listener: Listener) -> None:
        """News of a failure can overtake the other nodes' accounts of the slots before it."""
        deadline = time.monotonic() + _LAST_REPORTS_S
        while (left := deadline - time.monotonic()) > 0:
            name, message = self.server.receive(left)
            if name in self.alive and isinstance(message, SlotMessage):
                listener.hear(name, message)

    def _gather(self, kind: type[Reply], listener: Listener) -> dict[str, Reply]:
        replies: dict[str, Reply] = {}
        last_tick = time.monotonic()
        while not replies.keys() >= self.alive:
            name, message = self.server.receive(0)
            if not name:
                time.sleep(listener.nap_s)
                name, message = self.server.receive(_TICK_S)
            if name in self.alive and isinstance(message, SlotMessage):
                listener.hear(name, message)
            elif name in self.alive and isinstance(message, kind):
                replies[name] = message
                if isinstance(message, Done):
                    self._bad_messages[name] = message.bad_messages
            elif message is not None:
                self._hear(name, message, listener)
            elif name in self.alive and name not in self._joined:  # as older versions ask to join
                raise RunError(f"{name} {_OTHER_CODE}")
            if (now := time.monotonic()) >= last_tick + _TICK_S:
                # A pause of the controller itself is not the nodes' silence.
                self._tick(min(now - last_tick, liveness.BEAT_S), listener, set(replies))
                last_tick = now
        self._check()
        return replies

    def _hear(self, sender: str, message: Message, listener: Listener) -> None:
        name = sender.removesuffix(liveness.WATCH)
        if isinstance(message, Join):
            self._greet(sender, message)
        elif name in self.alive and isinstance(message, Beat):
            self._silence[name] = 0.0
            self._bad_messages[name] = max(message.bad_messages, self._bad_messages.get(name, 0))
            self.server.send(sender, Beat())
            listener.deciding(name, message.deciding_s)
            is_patient = listener.patient and name != PRIMARY
            if message.deciding_s > liveness.POLICY_PATIENCE_S and not is_patient:
                who = "occupant" if name == PRIMARY else "policy"
                reason = f"the {who} of {name} has not returned in {message.deciding_s:.0f} s"
                self._lose(name, reason, listener)
        elif name in self.alive and isinstance(message, Failure):
            self._lose(name, message.reason, listener)
        elif name in self.alive or name not in self._joined:  # the lost may have a last word
            self.wire.bad_messages += 1

    def _greet(self, line: str, join: Join) -> None:
        name = join.node
        if name not in self.alive or self._joined.get(name, line) != line:
            self.wire.bad_messages += 1
            self.server.send(line, Stop(self._why_no_place(name)))
        elif join.code != self._code:
            self.server.send(line, Stop(f"this node {_OTHER_CODE}"))
            raise RunError(f"{name} {_OTHER_CODE}")
        else:
            self._joined[name] = line
            self._silence[name] = 0.0
            port = self._at.port and self._at.port + _PORT_STEPS.get(name, 0)
            self.server.send(line, self._assigner.assignment(name, port))

    def _why_no_place(self, name: str) -> str:
        awaited = ", ".join(sorted(self.alive.difference(self._joined)))
        others = f"The run still awaits: {awaited}." if awaited else "The run awaits no other."
        if name in self._joined:
            return (
                "a node of this name has already joined. If that one has stopped, start the run "
                f"again: no node can rejoin. {others}"
            )
        return f"the run has no node of this name. {others}"

    def _tick(self, elapsed_s: float, listener: Listener, finished: set[str]) -> None:
        self._check()
        listener.tick()
        for name in self._joined.keys() - self.alive:  # again and again, in case one is lost
            for hub in self._hubs:
                hub.offer(Gone(name))
        for host in self._hosts:
            for event in host.events():
                if event.error:
                    for name in self.alive.intersection(host.nodes):
                        self._lose(name, event.error, listener)
                elif event.status is None:
                    self._silence.setdefault(event.node, 0.0)
                elif event.node in self.alive:
                    reason = f"{event.node} {_ending(event.status)}"
                    if event.node == PRIMARY and (own := self._experiment.own_occupant):
                        reason += (
                            f". It runs the occupant ({short_name(own)}): if that crashed it, as "
                            "C code can, mend that"
                        )
                    self._lose(event.node, reason, listener)

        scenario = self._experiment.scenario
        # Opening a USRP can hold Python's lock for as long as an FPGA image takes to load.
        if self._started or not self._experiment.backend.radiates:
            for name in self.alive.intersection(self._silence):
                self._silence[name] += elapsed_s
                if self._silence[name] > liveness.SILENCE_S:
                    reason = f"{name} is frozen or cut off: silent for {liveness.SILENCE_S:g} s"
                    self._lose(name, reason, listener)
        self._waited_s += elapsed_s
        if not self._started and self._waited_s > scenario.network.join_timeout_s:
            raise RunError(
                f"{', '.join(sorted(self.alive - finished))} did not join in time. Check their "
                "address, keys and version of airbandit, or raise network.join_timeout_s."
            )

    def _lose(self, name: str, reason: str, listener: Listener) -> None:
        devices = {node for node in self.alive if node.startswith("device-")}
        if not listener.survives_devices or name not in devices or len(devices) == 1:
            raise RunError(reason)
        self.alive.remove(name)
        self.server.send(name + liveness.WATCH, Stop(reason))
        for host in self._hosts:
            host.kill(name)
        listener.lost(name, reason)

    def close(self, reason: str) -> None:
        if self._server:
            for name in self._joined:
                self._server.send(name + liveness.WATCH, Stop(reason))
        for host in self._hosts:
            host.dismiss()
        deadline = time.monotonic() + 2
        for host in self._hosts:
            host.close(max(deadline - time.monotonic(), 0))
        self.wire.close()


def _ending(status: int) -> str:
    return f"was killed by {signal.Signals(-status).name}" if status < 0 else f"exited ({status})"
