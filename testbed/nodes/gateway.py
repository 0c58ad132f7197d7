"""The gateway: decode all channels, and tell each device its own ACK."""

import math
from collections.abc import Mapping

from flowgraphs.meter import PowerMeter
from flowgraphs.modem import open_receiver
from policies.catalogue import POLICIES
from radio.acks import as_carried
from radio.air import DEADLINE, Fault
from radio.arrays import Samples, as_bytes
from radio.attempt import NO_SNR, Attempt, mark_collisions
from radio.frame import SEQUENCE_MODULUS
from radio.plan import GUARD_TICKS, SENSOR_TICKS_PER_SAMPLE
from radio.streams import Role, stream
from testbed.nodes import link_check
from testbed.nodes.base import RadioNode
from testbed.nodes.downlink import Answerer
from testbed.nodes.glimpses import Glimpser
from testbed.nodes.pacer import Pacer
from testbed.players.build import build_gateway_rule
from testbed.records import waterfall
from testbed.records.iq import Mark
from testbed.scenario.names import device_name
from testbed.transport.direct import slot_server
from testbed.transport.inbox import Hub
from testbed.transport.messages import (
    Ack,
    Assignment,
    Capture,
    Declaration,
    Decoded,
    Hello,
    Readings,
    Shared,
    SlotEnd,
)

_SNR_START_TICKS = 3 * GUARD_TICKS
"""A burst's power is measured there, so no physical layer's may end sooner."""


class Gateway(RadioNode):
    """The node that decodes the devices' frames and acknowledges them."""

    def prepare(self, host: str, assignment: Assignment) -> None:
        super().prepare(host, assignment)
        groups = self._groups = assignment.experiment.groups
        self._names = [device_name(d) for d in range(len(groups))]
        self.server = slot_server(self.wire, self.cell, host, assignment.port)
        self._hub = Hub(self.wire, self.server, Declaration, self._names)
        self._receiver = open_receiver(self.cell.phy, self.band, self.timing.uplink.ticks)
        self._answerer = Answerer(self.cell) if self.timing.downlink else None
        self._meter = PowerMeter(self.band, link_check.SNR_SAMPLES)
        self._pace = assignment.pace
        self._attempts = [Attempt(0, device) for device in range(len(groups))]
        self._rule = build_gateway_rule(assignment.experiment, self._attempts)
        self._ack_streams = [
            stream(assignment.experiment.scenario.seed, 0, Role.ACK_LOSS, d)
            for d in range(len(groups))
        ]

    def connect(self, addresses: dict[str, str]) -> None:
        super().connect(addresses)
        self._hub.gather(Hello, self._names)

    def calibrate(self) -> None:
        self._noise = self.measure_noise(self._meter)
        self._glimpser = Glimpser(self.band, self._noise)

    def _hear(self, slot: int) -> tuple[Samples | None, list[Mark], str]:
        """Return the slot's samples, the frames that were sent in it, and any fault."""
        try:
            samples = self.air.listen(slot, self.timing.uplink, self.timing.ticks)
        except Fault as error:
            return None, [], str(error)
        marks = [
            Mark(channel, round(start), frame, spreading_factor, snr_db)
            for frame, channel, start, _, spreading_factor, snr_db in self._receiver.decode(samples)
            if frame.device < len(self._names) and frame.sequence == slot % SEQUENCE_MODULUS
        ]
        return samples, marks, ""

    def _answer(self, slot: int, marks: list[Mark], acked: Mapping[int, float]) -> str:
        """Send the ACKs on the air, if that is their way. Return any fault."""
        if not self._answerer:
            return ""
        decoded: dict[int, dict[int, float]] = {}
        for channel, _, frame, *_ in marks:
            if frame and frame.device in acked:
                decoded.setdefault(channel, {})[frame.device] = acked[frame.device]
        try:
            self.air.send(slot, self.timing.ack_start, self._answerer.answer(slot, decoded))
            self.air.confirm(slot)
        except Fault as error:
            return str(error)
        return ""

    def _snr(self, samples: Samples, channel: int, start: int = GUARD_TICKS) -> float:
        """Of a burst that starts so many ticks into the samples."""
        first, bins = max(start, 0) + _SNR_START_TICKS, self.band.bins
        window = samples[first * bins : (first + self._meter.window_ticks) * bins]
        # The sensor sees all of a burst, but only its share of the channel's noise.
        ratio = self._meter.measure(window, channel) / self._noise[channel]
        return (ratio - 1) / SENSOR_TICKS_PER_SAMPLE

    def _snr_of(self, samples: Samples, mark: Mark) -> float:
        """The receiver's own estimate, if it makes one."""
        if mark.snr_db is None:
            return self._snr(samples, mark.channel, mark.start_ticks)
        return 10 ** (mark.snr_db / 10)

    def _snr_db(self, samples: Samples | None, device: int, marks: list[Mark]) -> float:
        """The SNR for an ACK. Measuring takes time, so only policies that read it get one."""
        entry = POLICIES.get(self._groups[device].policy)
        if samples is None or (entry and not entry.adapts):
            return NO_SNR
        # A very strong burst can also be decoded on a neighbouring channel.
        own = [mark for mark in marks if mark.frame and mark.frame.device == device]
        snr = max(self._snr_of(samples, mark) for mark in own)
        return as_carried(10 * math.log10(max(snr, 1e-9)))

    def _level(self, samples: Samples, mark: Mark) -> float:
        """A burst's SNR by the meter, where that can tell. A receiver's own estimate saturates."""
        if mark.snr_db is None or mark.frame is None:
            return self._snr_of(samples, mark)
        phy, ticks = self.cell.phy, self._meter.window_ticks
        first = max(mark.start_ticks, 0)
        length = phy.burst_ticks(len(mark.frame.payload), mark.spreading_factor)
        windows = min(length, self.timing.uplink.ticks - first) // ticks
        burst = samples[first * self.band.bins : (first + windows * ticks) * self.band.bins]
        ratio = self._meter.measure(burst, mark.channel, windows) / self._noise[mark.channel]
        # Of a burst that is wider than itself, the sensor sees the density.
        snr: float = (ratio - 1) * max(10 ** (phy.bandwidth_db / 10), 1 / SENSOR_TICKS_PER_SAMPLE)
        return snr if snr > 1 else self._snr_of(samples, mark)

    def check(self, slots: int) -> Readings:
        peak = 0.0
        for slot in range(slots):
            samples, marks, fault = self._hear(slot)
            fault = (
                self._answer(slot, marks, dict.fromkeys(range(self.cell.devices), NO_SNR)) or fault
            )
            snr = []
            if samples is not None:
                peak = max(peak, link_check.peak(samples))
                snr = [self._snr(samples, k) for k in range(self.band.channels)]
                for mark in marks:
                    snr[mark.channel] = self._level(samples, mark)
            self.control.send(Decoded(slot, _frames(marks), fault, tuple(snr)))
        return Readings(peak=peak)

    def run(self, slots: int) -> None:
        pacer = Pacer(self._pace) if self._pace else None
        for slot in range(slots):
            samples, marks, fault = self._hear(slot)
            served = self._serve(slot, samples, marks)
            answers = {each.device: each for each in served if each.has_downlink()}
            if self._answerer:
                unsent = self._answer(slot, marks, {d: a.snr_db for d, a in answers.items()})
                fault, answers = fault or unsent, {}
            shared: set[str] = set()
            if self.cell.feedback == "full":
                shared, complete = self._sharing(slot)
                fault = fault or ("" if complete else DEADLINE)
            if pacer:
                pacer.wait()
            self._tell(SlotEnd(slot, fault), answers, shared)

            if samples is not None and (slot < waterfall.SLOTS or slot in self.recorded):
                self.control.send(Capture(slot, as_bytes(samples), tuple(marks)))
            frames = tuple((each.device, each.channel) for each in served if each.decoded)
            causes = tuple((each.device, each.cause) for each in served if each.cause)
            self.control.send_soon(Decoded(slot, frames, fault, causes=causes))
            if glimpse := self._glimpser.take(slot, samples, marks):
                self.control.send(glimpse)
            while self._hub.pump(0):  # count what strangers sent
                pass

    def _serve(self, slot: int, samples: Samples | None, marks: list[Mark]) -> list[Attempt]:
        """Apply the gateway's rule to the decoded frames, knowing only what they show."""
        served, milliseconds = [], self.band.milliseconds
        latest = {mark.frame.device: (mark, mark.frame) for mark in marks if mark.frame}
        for device, (mark, frame) in latest.items():
            ticks = self.cell.phy.burst_ticks(len(frame.payload), mark.spreading_factor)
            self._attempts[device] = attempt = Attempt(
                slot,
                device,
                mark.channel,
                decoded=True,
                spreading_factor=mark.spreading_factor or 0,
                start_ms=milliseconds(self.timing.uplink.start + mark.start_ticks),
                burst_ms=milliseconds(ticks),
                confirm=frame.confirm,
                snr_db=self._snr_db(samples, device, marks),
                status=frame.status,
            )
            self._rule.add(attempt)
            served.append(attempt)
        self._rule.serve(slot)
        for attempt in filter(Attempt.has_downlink, served):
            loss = self._groups[attempt.device].ack_loss
            if loss and self._ack_streams[attempt.device].random() < loss:
                attempt.lose_downlink()
        return served

    def _tell(self, end: SlotEnd, answers: Mapping[int, Attempt], shared: set[str]) -> None:
        server, bare = self._hub.server, self.wire.pack(end)
        for device, name in enumerate(self._names):
            if (own := answers.get(device)) or name in shared:
                ack = [Ack(end.slot, own.snr_db, own.window, own.command)] if own else []
                server.send(name, *ack, *([Shared(end.slot)] if name in shared else []), end)
            else:
                server.send_packed(name, bare)

    def _sharing(self, slot: int) -> tuple[set[str], bool]:
        """Return the devices that declared the same channel as another, and whether all spoke."""
        inbox = self._hub.inbox
        while inbox.missing():
            left = self.air.time_left(slot, self.timing.declarations_due)
            if not self._hub.pump(left) and left is not None and left <= 0:
                break
        complete = not inbox.missing()
        declared = {
            name: Attempt(slot, number, word.channel, packet=slot, burst_ms=1.0)
            for number, (name, word) in enumerate(inbox.take().items())
        }
        mark_collisions(declared.values())
        return {name for name, attempt in declared.items() if attempt.collided}, complete


def _frames(marks: list[Mark]) -> tuple[tuple[int, int], ...]:
    """One for each device: a very strong burst can leak into a neighbour, and decode there too."""
    return tuple({mark.frame.device: mark.channel for mark in marks if mark.frame}.items())
