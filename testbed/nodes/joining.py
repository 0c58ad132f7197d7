"""Ask the controller for a place in its run, or say why there is none."""

import secrets
import time

import zmq
from zmq.utils.monitor import recv_monitor_message

from testbed.core import identity
from testbed.core.errors import RunError
from testbed.nodes.ticket import Ticket
from testbed.transport.messages import Assignment, Join, Stop
from testbed.transport.wire import Reporter, Wire

_CONNECTED = zmq.EVENT_HANDSHAKE_SUCCEEDED
_REFUSED = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
_CLOSED = zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
_TRIES = 3


def line_to_controller(wire: Wire, ticket: Ticket, role: str = "") -> Reporter:
    return Reporter(wire, ticket.controller, ticket.keys.controller if ticket.keys else None, role)


def join(wire: Wire, ticket: Ticket) -> Assignment:
    # ZMQ ignores a second client of one name, so this line has a name that no other can have.
    line = line_to_controller(wire, ticket, f"/{secrets.token_hex(8)}")
    events = line.socket.get_monitor_socket(_CONNECTED | _REFUSED | _CLOSED)
    line.connect()
    closings, deadline = 0, time.monotonic() + ticket.wait_s
    while time.monotonic() < deadline:
        message = line.receive(0.005 if events.poll(0) else 0.02)
        if isinstance(message, Assignment):
            line.socket.disable_monitor()
            line.socket.close()
            return message
        if isinstance(message, Stop):
            raise RunError(message.reason)
        event = recv_monitor_message(events)["event"] if events.poll(0) else 0
        closings += event == _CLOSED
        if event == _CONNECTED:  # each time, as a broken connection loses what was in it
            line.offer(Join(wire.name, identity.our_code()))
        elif event & _REFUSED or closings == _TRIES:
            raise RunError(_refusal(ticket, event))
    raise RunError(
        f"no controller answered at {ticket.controller} in {ticket.wait_s:g} s. Check that "
        "`airbandit run` is waiting there, with this version of airbandit."
    )


def _refusal(ticket: Ticket, event: int) -> str:
    keys = "Give --keys a copy of the folder that the scenario names as network.keys, if any."
    if event == _CLOSED:
        return (
            f"whatever listens at {ticket.controller} closes the connection at once. Check that "
            f"`airbandit run` printed this address. If it did, controller.key may be wrong. {keys}"
        )
    if ticket.keys is None:
        return f"the controller at {ticket.controller} asks for keys. {keys}"
    return f"the controller at {ticket.controller} refused this node's keys. {keys}"
