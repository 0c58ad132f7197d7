"""A node's ends on a USRP."""

from flowgraphs.usrp.air import UsrpAir
from radio.air import Air
from testbed.transport.messages import Assignment
from testbed.transport.wire import Wire


def open_air(wire: Wire, assignment: Assignment) -> Air:
    assert assignment.tuning
    return UsrpAir(assignment.tuning, assignment.cell)
