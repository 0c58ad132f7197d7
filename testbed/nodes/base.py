"""What all nodes share: the phases of a run, and a radio's ends."""

import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from flowgraphs.meter import PowerMeter
from radio.air import Air
from radio.detector import CALIBRATION_WINDOWS
from testbed.core.errors import RunError
from testbed.nodes import link_check
from testbed.nodes.ends import ends_of
from testbed.transport.direct import AnyServer
from testbed.transport.messages import Assignment, Done, Go, Readings
from testbed.transport.wire import Reporter, Wire

Answer = TypeVar("Answer")


class BaseNode:
    """One role in a run. The controller calls `connect`, then each phase on all nodes at once."""

    def __init__(self, wire: Wire, control: Reporter, host: str, assignment: Assignment) -> None:
        self.wire = wire
        self.control = control
        self.control.holds = not assignment.prompt
        self.cell = assignment.cell
        self.band = self.cell.band
        self.timing = self.cell.timing
        self.server: AnyServer | None = None
        self.deciding_since: float | None = None
        self.prepare(host, assignment)

    def prepare(self, host: str, assignment: Assignment) -> None:
        """Start flowgraphs, open radios and bind sockets."""

    def connect(self, addresses: dict[str, str]) -> None: ...

    def perform(self, go: Go) -> Done:
        raise NotImplementedError

    def close(self) -> None:
        """Silence the transmitter. Called from another thread, just before the process ends."""

    def decide(self, step: Callable[..., Answer], *arguments: object) -> Answer:
        """Run a policy's or an occupant's code, and time it so that a hang is reported."""
        self.deciding_since = time.monotonic()
        answer = step(*arguments)
        self.deciding_since = None
        return answer

    def slots_in(self, go: Go) -> int:
        return self.cell.slots if go.phase == "run" else link_check.length(self.cell)


class RadioNode(BaseNode):
    """A node with an antenna, which never asks whether that is simulated."""

    air: Air

    def prepare(self, host: str, assignment: Assignment) -> None:
        self.recorded = set(assignment.recorded)
        self.air = ends_of(self.cell.backend).open_air(self.wire, assignment)

    def connect(self, addresses: dict[str, str]) -> None:
        self.air.connect(addresses)

    def perform(self, go: Go) -> Done:
        if go.phase == "synchronize":
            return Done(self.air.synchronize(go.step, go.value), self.wire.bad_messages)
        if go.phase == "calibrate":
            radio = self.air.inspect()
            self.calibrate()
            return Done(0, self.wire.bad_messages, radio=radio)
        self.air.begin(go.value)
        if go.phase == "run":
            self.run(self.slots_in(go))
            return Done(0, self.wire.bad_messages)
        return Done(0, self.wire.bad_messages, self.check(self.slots_in(go)))

    def measure_noise(self, meter: PowerMeter) -> list[float]:
        samples = self.air.noise(CALIBRATION_WINDOWS * meter.window_ticks)
        noise = [meter.measure(samples, k, CALIBRATION_WINDOWS) for k in range(self.band.channels)]
        if not np.all(np.array(noise) > 0):
            raise RunError("it receives only zeros. Raise its rx_gain_db.")
        return noise

    def calibrate(self) -> None: ...

    def check(self, slots: int) -> Readings:
        raise NotImplementedError

    def run(self, slots: int) -> None: ...

    def close(self) -> None:
        self.air.close()
