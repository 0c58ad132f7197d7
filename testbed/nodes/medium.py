"""The simulated medium: it scales, shifts and adds samples, and knows nothing of their meaning."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from radio.arrays import Samples, as_bytes, as_samples, white_noise
from radio.plan import AMPLITUDE, Window
from radio.streams import Role, stream
from testbed.nodes.base import BaseNode
from testbed.nodes.ends.loopback import NOISE_SLOT, PRIMARY_LEAD
from testbed.nodes.paths import Path, amplitude, primary_gain
from testbed.scenario.names import GATEWAY, PRIMARY, device_name
from testbed.transport.direct import slot_server
from testbed.transport.inbox import Hub
from testbed.transport.messages import Assignment, Done, Go, Hello, Listen, Signal


@dataclass
class _Batch:
    """Some slots in a row, and the devices that have yet to be sent their sensing windows."""

    slots: range
    unserved: list[str]
    windows: Samples | None = None
    """What the primary users put into them."""


class Medium(BaseNode):
    """The node that stands in for the air on loopback."""

    def prepare(self, host: str, assignment: Assignment) -> None:
        experiment = assignment.experiment
        radio, seed = experiment.scenario.radio, experiment.scenario.seed
        devices = {device_name(d): d for d in range(len(experiment.groups))}
        self.server = slot_server(self.wire, self.cell, host, assignment.port)
        senders = [PRIMARY, *devices, GATEWAY] if self.timing.downlink else [PRIMARY, *devices]
        self._hub = Hub(self.wire, self.server, Signal, senders)
        self._paths = {name: Path(experiment, d) for name, d in devices.items()}
        self._noise_power = self.band.bins * (AMPLITUDE / amplitude(radio.snr_db)) ** 2
        self._primary_gain = np.float32(primary_gain(experiment))
        self._hearing = {
            name: amplitude(-experiment.groups[d].primary_loss_db) for name, d in devices.items()
        }
        self._sensers = list(devices) if self.cell.senses else []
        self._noise = {
            name: stream(seed, 0, Role.DEVICE_NOISE, devices[name]) for name in self._sensers
        }
        self._noise[GATEWAY] = stream(seed, 0, Role.GATEWAY_NOISE)
        if self.cell.primary_listens:
            self._noise[PRIMARY] = stream(seed, 0, Role.HEARING)
        self._ack_noise = {name: stream(seed, 0, Role.ACK_NOISE, d) for name, d in devices.items()}

    def connect(self, addresses: dict[str, str]) -> None:
        self._hub.gather(Hello, {GATEWAY, *self._hub.inbox.senders})

    def perform(self, go: Go) -> Done:
        if go.phase == "calibrate":
            for name, request in self._hub.gather(Listen, self._noise).items():
                assert isinstance(request, Listen)
                self._deliver(name, NOISE_SLOT, 0, self._noise_at(self._noise[name], request.ticks))
        elif go.phase != "synchronize":
            for path in self._paths.values():
                path.in_run = go.phase == "run"
            self._carry(self.slots_in(go), self.cell.primary_listens and go.phase == "run")
        self._hub.drain([GATEWAY, PRIMARY, *self._paths])
        return Done(go.value, self.wire.bad_messages)

    def _carry(self, slots: int, is_overheard: bool) -> None:
        """While the gateway decodes a slot, do a share of the next batch's work, and let the
        primary users make one more slot."""
        size, inbox = self.cell.batch_slots, self._hub.inbox
        share = math.ceil(len(self._sensers) / max(size - 1, 1))
        coming = _Batch(range(min(size, slots)), self._sensers.copy())
        for first in range(0, slots, size):
            present = coming
            coming = _Batch(range(slots)[first + size : first + 2 * size], self._sensers.copy())
            self._hand_out(present, first, len(self._sensers))
            for slot in present.slots:
                self._carry_slot(slot, is_overheard)
                if slot + PRIMARY_LEAD * size < slots:
                    self._hub.server.send(PRIMARY, Signal(slot))
                if coming.slots and inbox.peek(PRIMARY, coming.slots[-1] - slot - 1):
                    self._hand_out(coming, slot + 1, share)

    def _noise_at(self, rng: np.random.Generator, ticks: int) -> Samples:
        return white_noise(rng, ticks * self.band.bins, self._noise_power)

    def _deliver(self, name: str, slot: int, start: int, received: Samples) -> None:
        self._hub.server.send(name, Signal(slot, start, as_bytes(received)))

    def _await(self, sender: str, ahead: int = 0) -> Samples:
        while (signal := self._hub.inbox.peek(sender, ahead)) is None:
            self._hub.pump()
        return as_samples(signal.samples)

    def _hand_out(self, batch: _Batch, now: int, count: int) -> None:
        """Send the batch's sensing windows to so many more devices. `now` is the present slot."""
        bins, sensing = self.band.bins, self.timing.sensing
        for _ in range(min(count, len(batch.unserved))):
            if batch.windows is None:
                airs = (self._await(PRIMARY, slot - now) for slot in batch.slots)
                parts = [air[sensing.start * bins : sensing.end * bins] for air in airs]
                batch.windows = np.concatenate(parts) * self._primary_gain
            name = batch.unserved.pop()
            heard = self._noise_at(self._noise[name], len(batch.slots) * sensing.ticks)
            heard += batch.windows * self._hearing[name]
            self._deliver(name, batch.slots[0], sensing.start, heard)

    def _carry_slot(self, slot: int, is_overheard: bool) -> None:
        bins, uplink = self.band.bins, self.timing.uplink
        air = self._await(PRIMARY) * self._primary_gain
        noise = self._noise_at(self._noise[GATEWAY], uplink.ticks)  # now, while nobody waits for it

        senders = []
        if is_overheard:
            self._carry_to_primary(slot, air.copy())
        for name, path, start, burst in self._bursts():
            first_sample = slot * self.timing.ticks * bins + start
            air[start : start + len(burst)] += path.carry(burst, first_sample)
            senders.append(name)
        noise += air[uplink.start * bins : uplink.end * bins]
        self._deliver(GATEWAY, slot, uplink.start, noise)
        self._hub.drain([GATEWAY])
        if self.timing.downlink:
            self._carry_acks(slot, self.timing.downlink, air, senders)
        self._hub.inbox.take()

    def _bursts(self) -> Iterator[tuple[str, Path, int, Samples]]:
        """The slot's, each with its first sample. Their order is fixed, since sums round."""
        inbox = self._hub.inbox
        for name, path in self._paths.items():
            while (signal := inbox.peek(name)) is None and name in inbox.senders:
                self._hub.pump()
            if signal and signal.samples:
                start = signal.start * self.band.bins + path.delay
                yield name, path, start, as_samples(signal.samples)

    def _carry_to_primary(self, slot: int, air: Samples) -> None:
        """Bursts reach the primary users by the path on which those reach each device."""
        bins, uplink = self.band.bins, self.timing.uplink
        for name, path, start, burst in self._bursts():
            air[start : start + len(burst)] += path.as_sent(burst) * self._hearing[name]
        heard = self._noise_at(self._noise[PRIMARY], uplink.ticks)
        heard += air[uplink.start * bins : uplink.end * bins]
        self._deliver(PRIMARY, slot, uplink.start, heard)

    def _carry_acks(self, slot: int, window: Window, air: Samples, listeners: list[str]) -> None:
        bins, acks = self.band.bins, self._await(GATEWAY) * np.float32(self.cell.most_acks)
        for name in listeners:
            path, heard = self._paths[name], air * self._hearing[name]
            start = self.timing.ack_start * bins - path.delay  # a late clock finds it early
            first_sample = slot * self.timing.ticks * bins + start
            heard[start : start + len(acks)] += path.carry_back(acks, first_sample)
            heard = heard[window.start * bins : window.end * bins]
            heard += self._noise_at(self._ack_noise[name], window.ticks)
            self._deliver(name, slot, window.start, heard)
