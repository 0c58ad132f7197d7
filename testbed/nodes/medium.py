"""The simulated medium: it scales, shifts and adds samples, and knows nothing of their meaning."""

import numpy as np

from radio.arrays import Samples, as_bytes, as_samples, tone, white_noise
from radio.plan import AMPLITUDE, GUARD_TICKS, primary_density
from radio.streams import Role, stream
from testbed.nodes.base import Node
from testbed.nodes.ends.loopback import NOISE_SLOT, PRIMARY_LEAD
from testbed.scenario.experiment import Experiment
from testbed.scenario.names import GATEWAY, PRIMARY, device_name
from testbed.transport.inbox import Hub
from testbed.transport.messages import Assignment, Done, Go, Hello, Listen, Signal
from testbed.transport.wire import Server

_CRYSTAL_SPACINGS = 0.02
"""A device's own frequency offset is within this: 1 kHz by default, 1.2 ppm at 868 MHz."""
_TIMING_TICKS = GUARD_TICKS / 4


def _amplitude(decibels: float) -> float:
    return float(10 ** (decibels / 20))


class Path:
    """From one device to the gateway."""

    def __init__(self, experiment: Experiment, device: int) -> None:
        group, band = experiment.groups[device], experiment.band
        self._rng = stream(experiment.scenario.seed, 0, Role.PROPAGATION, device)
        offset, delay = self._rng.uniform(-1, 1, 2) * (_CRYSTAL_SPACINGS, _TIMING_TICKS)
        if group.frequency_offset_hz is not None:
            offset = group.frequency_offset_hz / band.spacing_hz
        if group.timing_offset_us is not None:
            delay = group.timing_offset_us * 1e-6 * band.spacing_hz
        self.delay: int = round(delay * band.bins)
        count = experiment.phy.burst_ticks(group.payload_bytes) * band.bins
        self._carrier = tone(count, offset / band.bins) * _amplitude(-group.path_loss_db)
        self._fader = None
        if group.fading != "none":
            from flowgraphs.fading import Fader

            rician_k = group.rician_k if group.fading == "rician" else 0.0
            self._fader = Fader(band, group.doppler_hz, rician_k, int(self._rng.integers(1, 2**31)))

    def carry(self, burst: Samples, first_sample: int) -> Samples:
        arrived: Samples = burst * self._carrier
        arrived *= np.complex64(np.exp(2j * np.pi * self._rng.random()))
        if self._fader:
            arrived *= self._fader.gains(first_sample, len(burst))
        return arrived


class Medium(Node):
    def prepare(self, host: str, assignment: Assignment) -> None:
        experiment = assignment.experiment
        radio, seed = experiment.scenario.radio, experiment.scenario.seed
        devices = {device_name(d): d for d in range(len(experiment.groups))}
        self.server = Server(self.wire, host, assignment.port)
        self._hub = Hub(self.wire, self.server, Signal, [PRIMARY, *devices])
        self._paths = {name: Path(experiment, d) for name, d in devices.items()}
        self._noise_power = self.band.bins * (AMPLITUDE / _amplitude(radio.snr_db)) ** 2
        self._primary_gain = (
            AMPLITUDE * _amplitude(radio.primary_db) / primary_density(self.band.channels) ** 0.5
        )
        self._noise = {GATEWAY: stream(seed, 0, Role.GATEWAY_NOISE)}
        self._hearing: dict[str, float] = {}
        if self.cell.senses:
            for name, d in devices.items():
                self._noise[name] = stream(seed, 0, Role.DEVICE_NOISE, d)
                self._hearing[name] = _amplitude(-experiment.groups[d].primary_loss_db)

    def connect(self, addresses: dict[str, str]) -> None:
        self._hub.gather(Hello, [GATEWAY, *self._hub.inbox.senders])

    def perform(self, go: Go) -> Done:
        if go.phase == "calibrate":
            for name, request in self._hub.gather(Listen, self._noise).items():
                assert isinstance(request, Listen)
                self._deliver(name, NOISE_SLOT, self._noise_at(name, request.ticks))
        elif go.phase != "synchronize":
            slots = self.slots_in(go)
            for slot in range(slots):
                self._carry_slot(slot, paced=slot + PRIMARY_LEAD < slots)
        return Done(go.value, self.wire.bad_messages)

    def _noise_at(self, name: str, ticks: int) -> Samples:
        return white_noise(self._noise[name], ticks * self.band.bins, self._noise_power)

    def _deliver(self, name: str, slot: int, received: Samples) -> None:
        self._hub.server.send(name, Signal(slot, 0, as_bytes(received)))

    def _carry_slot(self, slot: int, paced: bool) -> None:
        hub, bins = self._hub, self.band.bins
        while (primary := hub.inbox.peek(PRIMARY)) is None:
            hub.pump()
        air = as_samples(primary.samples) * np.float32(self._primary_gain)
        sensing, uplink = self.timing.sensing, self.timing.uplink
        for name, gain in self._hearing.items():
            heard = air[sensing.start * bins : sensing.end * bins] * gain
            self._deliver(name, slot, heard + self._noise_at(name, sensing.ticks))
        noise = self._noise_at(GATEWAY, uplink.ticks)  # now, while nobody waits for it

        while hub.inbox.missing():
            hub.pump()
        signals = hub.inbox.take()
        for name, path in self._paths.items():  # in a fixed order, since sums round
            # Not by the view's truth: msgspec 0.19 gives it the length of the whole message.
            if name in signals and signals[name].samples.nbytes:
                start = signals[name].start * bins + path.delay
                first_sample = slot * self.timing.ticks * bins + start
                burst = path.carry(as_samples(signals[name].samples), first_sample)
                air[start : start + len(burst)] += burst
        self._deliver(GATEWAY, slot, air[uplink.start * bins : uplink.end * bins] + noise)
        if paced:
            hub.server.send(PRIMARY, Signal(slot))
