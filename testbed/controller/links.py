"""Judge a link check: for each device and channel, what works and what to change."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from radio.attempt import NONE
from radio.plan import SENSOR_TICKS_PER_SAMPLE
from testbed.controller.fleet import Fleet, Listener
from testbed.nodes.link_check import ALL_BUSY, PREAMBLE
from testbed.scenario.experiment import Experiment
from testbed.scenario.names import GATEWAY, device_name
from testbed.transport.inbox import Inbox
from testbed.transport.messages import Account, Decoded, Go, Readings, SlotMessage

SAFE_HEARING_DB = 3.0
CLIPPING = 0.9
"""Of full scale. A radio's own filters round off a clipped signal, so it may not reach 1."""


class CheckedLink(NamedTuple):
    """What a link check found for one device on one channel: a row of links.csv."""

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
    beside_db: float = math.nan
    """What it senses on this channel when only its neighbours are busy, over its threshold."""
    acked: int | None = None
    """How many ACKs it decoded, if those are on the air."""


class Check(NamedTuple):
    """The whole outcome of a link check."""

    links: list[CheckedLink]
    readings: dict[str, Readings]
    """By node."""

    def clipping(self, experiment: Experiment) -> list[str]:
        """The nodes whose receivers reached full scale."""
        peaks = {
            name: own.peak for name, own in self.readings.items() if experiment.backend.radiates
        }
        return [name for name, peak in sorted(peaks.items()) if peak >= CLIPPING]


class _Trial(NamedTuple):
    """What became of one burst in a link check."""

    snr: float
    decoded: bool
    acked: bool


class _Collector(Listener):
    """Gathers the nodes' reports during a link check."""

    def __init__(self, fleet: Fleet) -> None:
        self._inbox: Inbox[SlotMessage] = Inbox(fleet.wire, fleet.reporters)
        self.trials: dict[tuple[int, int], list[_Trial]] = defaultdict(list)
        self.primary_snr: list[tuple[float, ...]] = []

    def hear(self, node: str, message: SlotMessage) -> None:
        self._inbox.put(node, message)
        while not self._inbox.missing():
            accounts = self._inbox.take()
            heard = accounts[GATEWAY]
            assert isinstance(heard, Decoded)
            if heard.slot < ALL_BUSY and heard.snr:
                self.primary_snr.append(heard.snr)
            decoded = {device for device, _ in heard.frames}
            for a in (each.attempt for each in accounts.values() if isinstance(each, Account)):
                if a.slot >= PREAMBLE and a.channel != NONE and not (a.fault or heard.fault):
                    trial = _Trial(heard.snr[a.channel], a.device in decoded, a.acked)
                    self.trials[a.device, a.channel].append(trial)


def _mean_db(ratios: Sequence[float]) -> float:
    return round(10 * math.log10(max(sum(ratios) / len(ratios), 0.01)), 1) if ratios else math.nan


def _advice(experiment: Experiment, link: CheckedLink, clipping: list[str]) -> str:
    remedies, advice = experiment.backend.remedies(link.device), []
    group = experiment.groups[link.device]
    safe_db = experiment.phy.safe_snr_db(factor := experiment.spreading_factor(group))
    if not link.decoded:  # the SNR is then a sensor's, which tells little below the noise
        safe_db = max(safe_db, 0)
    if not link.sent:
        advice.append("every burst was late or lost to a fault: raise radio.slot_ms")
    elif GATEWAY in clipping:
        pass  # which would make a strong burst seem weak
    elif link.snr_db < safe_db:
        advice.append(f"weak at the gateway: {remedies.weak}")
    elif link.decoded < link.sent:
        advice.append(f"strong but not decoded: {remedies.garbled}")
    if link.primary_db < SAFE_HEARING_DB:
        advice.append(f"does not hear the primary users clearly: {remedies.deaf}")
    if link.beside_db > 0:
        advice.append(f"senses it busy when only its neighbours are: {remedies.swamped}")
    if link.acked is not None and link.acked < link.decoded:
        advice.append(f"misses ACKs: {remedies.unanswered}")
    if not experiment.cell.senses and link.margin_db > experiment.phy.buried_db(factor):
        advice.append(f"may be decoded even on a busy channel: {remedies.too_strong}")
    return "; ".join(advice)


def check_links(experiment: Experiment, fleet: Fleet, origin: int) -> Check:
    collector = _Collector(fleet)
    replies = fleet.command(Go("check", value=origin), collector)
    readings = {name: reply.readings for name, reply in replies.items()}
    links = []
    for device in range(len(experiment.groups)):
        own = readings[device_name(device)]
        for channel in range(experiment.channels):
            trials = collector.trials[device, channel]
            snr_db = _mean_db([trial.snr for trial in trials])
            rival = [snr[channel] * SENSOR_TICKS_PER_SAMPLE for snr in collector.primary_snr]
            link = CheckedLink(
                device,
                channel,
                snr_db,
                sent=len(trials),
                decoded=sum(trial.decoded for trial in trials),
                primary_db=_mean_db([own.busy[channel]]),
                margin_db=round(snr_db - _mean_db(rival), 1),
                advice="",
                beside_db=_mean_db([own.beside[channel]]),
                acked=sum(trial.acked for trial in trials) if experiment.slot.downlink else None,
            )
            links.append(link)
    clipping = Check(links, readings).clipping(experiment)
    return Check([x._replace(advice=_advice(experiment, x, clipping)) for x in links], readings)


def advice_lines(experiment: Experiment, check: Check) -> list[str]:
    """One line for each device and piece of advice, and one for the receivers that clip."""
    channels: dict[tuple[int, str], list[str]] = defaultdict(list)
    for link in check.links:
        if link.advice:
            channels[link.device, link.advice].append(str(link.channel))
    lines = [
        f"{device_name(device)}, channel {', '.join(numbers)}: {advice}."
        for (device, advice), numbers in channels.items()
    ]
    if clipping := check.clipping(experiment):
        lines.append(f"{', '.join(clipping)}: the receiver clips: lower its rx_gain_db.")
    return lines


def why_no_run(experiment: Experiment, check: Check) -> str | None:
    if {link.device for link in check.links if link.decoded} != set(range(len(experiment.groups))):
        return "the gateway cannot decode every device"
    if {x.device for x in check.links if x.acked != 0} != set(range(len(experiment.groups))):
        return "some device hears no ACK"
    overdriven = experiment.cell.senses and set(check.clipping(experiment)) - {GATEWAY}
    if overdriven or any(link.primary_db < 0 or link.beside_db > 0 for link in check.links):
        return "some device cannot tell a free channel from a busy one"
    return None
