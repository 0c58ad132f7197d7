"""Ask an occupant which channels it takes, and tell it where it heard devices.

The primary users' node and the simulator both do so through these classes. Each keeps the slot in
an `Attempt`, which is the record that both compilers can share with the engine.
"""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from policies.catalogue import OCCUPANTS
from policies.occupants import NO_CHANNEL, OccupantSetup
from radio.attempt import NONE, Attempt
from radio.streams import Role, stream
from testbed.players.actions import InvalidChoice
from testbed.players.deciders import Guard
from testbed.scenario.experiment import Experiment
from testbed.user_code import loader


class OccupantDecider:
    """Runs a built-in occupant. `choose` fills `taken`, and `observe` reads `heard`."""

    def __init__(self, occupant: Any, channels: int) -> None:
        self.policy = occupant
        self.attempt = Attempt(0, NONE)
        self.taken = np.zeros(channels, dtype=np.bool_)
        self.heard = np.zeros(channels, dtype=np.bool_)

    def choose(self) -> None:
        for channel in range(len(self.taken)):
            self.taken[channel] = False
        busy = self.policy.busy(self.attempt.slot)
        for i in range(len(busy)):
            if busy[i] != NO_CHANNEL:
                self.taken[busy[i]] = True

    def observe(self) -> None:
        self.policy.observe(self.heard)

    def close(self) -> None:
        pass


class GuardedOccupant(Guard, OccupantDecider):
    """Runs a user's occupant. It checks the answers, and reports exceptions as the occupant's."""

    def __init__(self, name: str, build: Callable[[], Any], channels: int) -> None:
        self._who = f"the occupant ({name})"
        try:
            OccupantDecider.__init__(self, build(), channels)
        except (Exception, SystemExit) as error:
            self._fail("before slot 0", error)

    def choose(self) -> None:
        try:
            busy = self.policy.busy(self.attempt.slot)
        except (Exception, SystemExit) as error:
            self._fail(f"in slot {self.attempt.slot}", error)
        try:
            self.take(busy)
        except (InvalidChoice, TypeError):
            wanted = f"a list of whole numbers from 0 to {len(self.taken) - 1}, or [] to take none"
            if isinstance(busy, list | tuple | np.ndarray):
                wanted += ". Give each channel once, and pass flags through np.flatnonzero"
            self._refuse("busy", busy, wanted)

    def take(self, busy: Any) -> None:
        """This is translated with the occupant, so keep it to what docs/compiling.md lists."""
        if not isinstance(busy, (list, np.ndarray, tuple, range, set, frozenset)):
            raise InvalidChoice
        self.taken.fill(False)
        for channel in busy:
            if isinstance(channel, bool) or not isinstance(channel, (int, np.integer)):
                raise InvalidChoice
            if not 0 <= channel < len(self.taken):
                raise InvalidChoice
            if self.taken[channel]:  # as in a mask of 0s and 1s
                raise InvalidChoice
            self.taken[channel] = True

    def observe(self) -> None:
        try:
            self.policy.observe(self.heard.tolist())
        except (Exception, SystemExit) as error:
            self._fail(f"in slot {self.attempt.slot}", error)


def build_occupant(experiment: Experiment, repetition: int) -> OccupantDecider | None:
    scenario, channels = experiment.scenario, experiment.channels
    if (name := scenario.channels.occupant) is None:
        return None
    setup = OccupantSetup(
        channels, scenario.slots, stream(scenario.seed, repetition, Role.OCCUPANT)
    )
    cls = loader.find(name, experiment.sources.get(name), loader.OCCUPANT).build
    make = partial(cls, setup, **copy.deepcopy(scenario.channels.occupant_params))
    if name in OCCUPANTS:
        return OccupantDecider(make(), channels)
    return GuardedOccupant(name, make, channels)
