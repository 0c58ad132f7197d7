"""A node's ends on a USRP: its own, or one that it shares."""

from radio.air import Air
from testbed.nodes.ends import Transceiver
from testbed.nodes.ends.shared import SharedAir
from testbed.scenario.names import GATEWAY
from testbed.transport.messages import Assignment
from testbed.transport.wire import Wire


def open_air(wire: Wire, assignment: Assignment) -> Air:
    cell = assignment.cell
    if assignment.carrier:
        return SharedAir(wire, cell, assignment.carrier)
    answers = wire.name == GATEWAY and cell.timing.downlink
    return open_radio(assignment, cell.timing.ack_start if answers else None, 1 / cell.most_acks)


def open_radio(assignment: Assignment, last_start: int | None, level: float) -> Transceiver:
    """The last two arguments describe the bursts that it will send, as in `Company`."""
    from flowgraphs.usrp.air import UsrpAir  # gr-uhd is slow to import
    from flowgraphs.usrp.beacon import Company

    assert assignment.tuning
    return UsrpAir(assignment.tuning, assignment.cell, Company(last_start, level))
