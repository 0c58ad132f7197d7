"""The policy that stands for an agent. The rule of the slot sees it as any other."""

import socket

from msgspec.structs import replace

from policies.interface import Action, Observation, Setup
from testbed.scenario.experiment import Experiment


class Relay:
    """A policy in a device's process that waits for its agent's choice on a socket.

    The simulator never builds it, and reads the choice from the `Board`, whose numbers these are.
    """

    explores = False  # so that its choice always stands

    def __init__(self, setup: Setup, port: int = 0, token: str = "") -> None:
        line = socket.create_connection(("127.0.0.1", port))
        line.sendall(f"{token} {setup.device}\n".encode())
        self._choices = line.makefile("rb")
        self._silence = setup.channels

    def choose(self, slot: int) -> int | Action | None:
        number = int(self._choices.readline())
        if number > self._silence:
            return Action(number - self._silence - 1, send=False)
        return None if number == self._silence else number

    def observe(self, seen: Observation) -> None:
        pass


RELAY = f"{__name__}:{Relay.__name__}"


def relayed(experiment: Experiment, port: int, token: str) -> Experiment:
    params = {"port": port, "token": token}
    groups = tuple(replace(group, params=params) for group in experiment.scenario.devices)
    return replace(experiment, scenario=replace(experiment.scenario, devices=groups), stepped=True)
