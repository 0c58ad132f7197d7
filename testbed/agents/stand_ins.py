"""The policies through which an agent acts. The rule of the slot sees them as any other."""

import socket

from msgspec.structs import replace

from policies.interface import Observation, Setup
from testbed.scenario.experiment import Experiment
from testbed.user_code.gathering import gather_module

SILENCE = b"-"


class Puppet:
    """A policy in the caller's process that returns its agent's choice, and keeps what it sees."""

    explores = False  # so that its choice always stands

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.choice: int | None = None
        self.seen: Observation | None = None

    def choose(self, slot: int) -> int | None:
        return self.choice

    def observe(self, seen: Observation) -> None:
        self.seen = seen


class Relay:
    """A policy in a device's process that waits for its agent's choice on a socket."""

    explores = False  # so that its choice always stands

    def __init__(self, setup: Setup, port: int, token: str) -> None:
        line = socket.create_connection(("127.0.0.1", port))
        line.sendall(f"{token} {setup.device}\n".encode())
        self._choices = line.makefile("rb")

    def choose(self, slot: int) -> int | None:
        choice = self._choices.readline().strip()
        return None if choice == SILENCE else int(choice)

    def observe(self, seen: Observation) -> None:
        pass


PUPPET, RELAY = (f"{__name__}:{cls.__name__}" for cls in (Puppet, Relay))


def relayed(experiment: Experiment, port: int, token: str) -> Experiment:
    params = {"port": port, "token": token}
    groups = tuple(replace(g, policy=RELAY, params=params) for g in experiment.scenario.devices)
    scenario = replace(experiment.scenario, devices=groups)
    sources = {RELAY: gather_module(__name__)}
    return replace(experiment, scenario=scenario, sources=sources, stepped=True)
