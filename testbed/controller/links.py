"""Judge a link check: for each device and channel, what works and what to change."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from radio.attempt import NONE
from radio.plan import SENSOR_TICKS_PER_SAMPLE
from testbed.controller.fleet import Fleet, Listener
from testbed.nodes.link_check import BUSY_SLOTS
from testbed.scenario.experiment import Experiment
from testbed.scenario.names import GATEWAY, device_name
from testbed.transport.inbox import Inbox
from testbed.transport.messages import Account, Decoded, Go, SlotMessage

_SAFE_HEARING_DB = 3.0


class Link(NamedTuple):
    device: int
    channel: int
    snr_db: float
    """Of its burst at the gateway."""
    sent: int
    decoded: int
    primary_db: float
    """The primary user's power at the device, over its threshold. NaN if it does not sense."""
    margin_db: float
    """By how much its burst exceeds the primary user at the gateway."""
    advice: str


class _Collector(Listener):
    def __init__(self, fleet: Fleet) -> None:
        self._inbox: Inbox[SlotMessage] = Inbox(fleet.wire, fleet.reporters)
        self.trials: dict[tuple[str, int], list[tuple[float, bool]]] = defaultdict(list)
        self.primary_snr: list[tuple[float, ...]] = []

    def hear(self, node: str, message: SlotMessage) -> None:
        self._inbox.put(node, message)
        while not self._inbox.missing():
            reports = self._inbox.take()
            heard = reports[GATEWAY]
            assert isinstance(heard, Decoded)
            if heard.slot < BUSY_SLOTS and heard.snr:
                self.primary_snr.append(heard.snr)
            decoded = {device_name(device) for device, _ in heard.frames}
            for a in (each.attempt for each in reports.values() if isinstance(each, Account)):
                if a.channel != NONE and not (a.fault or heard.fault):
                    name = device_name(a.device)
                    self.trials[name, a.channel].append((heard.snr[a.channel], name in decoded))


def _mean_db(ratios: Sequence[float]) -> float:
    return round(10 * math.log10(max(sum(ratios) / len(ratios), 0.01)), 1) if ratios else math.nan


def _advice(experiment: Experiment, link: Link) -> str:
    remedies, advice = experiment.backend.remedies, []
    if not link.sent:
        advice.append("every burst was late or lost to a fault: raise radio.slot_ms")
    elif link.snr_db < experiment.phy.safe_snr_db:
        advice.append(f"weak at the gateway: {remedies.weak}")
    elif link.decoded < link.sent:
        advice.append(f"strong but not decoded: {remedies.garbled}")
    if link.primary_db < _SAFE_HEARING_DB:
        advice.append(f"does not hear the primary users clearly: {remedies.deaf}")
    if not experiment.cell.senses and link.margin_db > 0:
        advice.append(f"may be decoded even on a busy channel: {remedies.too_strong}")
    return "; ".join(advice)


def check_links(experiment: Experiment, fleet: Fleet, origin: int) -> list[Link]:
    collector = _Collector(fleet)
    replies = fleet.command(Go("check", value=origin), collector)
    links = []
    for device in range(len(experiment.groups)):
        levels = replies[device_name(device)].levels
        for channel in range(experiment.channels):
            trials = collector.trials[device_name(device), channel]
            snr_db = _mean_db([snr for snr, _ in trials])
            primary_db = _mean_db(levels[channel : channel + 1])
            decoded = sum(ok for _, ok in trials)
            rival = _mean_db(
                [snr[channel] * SENSOR_TICKS_PER_SAMPLE for snr in collector.primary_snr]
            )
            margin_db = round(snr_db - rival, 1)
            link = Link(device, channel, snr_db, len(trials), decoded, primary_db, margin_db, "")
            links.append(link._replace(advice=_advice(experiment, link)))
    return links


def advice_lines(links: list[Link]) -> list[str]:
    """One line for each device and piece of advice."""
    channels: dict[tuple[int, str], list[str]] = defaultdict(list)
    for link in links:
        if link.advice:
            channels[link.device, link.advice].append(str(link.channel))
    return [
        f"{device_name(device)}, channel {', '.join(numbers)}: {advice}."
        for (device, advice), numbers in channels.items()
    ]
