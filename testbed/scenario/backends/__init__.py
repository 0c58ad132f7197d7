"""The ways in which samples travel. Each has its nodes' ends in `testbed.nodes.ends`."""

from testbed.scenario.backends.backend import Backend
from testbed.scenario.backends.loopback import Loopback
from testbed.scenario.backends.usrp import Usrps

BACKENDS: dict[str, type[Backend]] = {"loopback": Loopback, "usrp": Usrps}
