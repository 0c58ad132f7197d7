"""Judge a link check: for each device and channel, what works and what to change."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from radio import detector
from radio.arrays import Floats
from radio.attempt import NONE
from radio.facts import RadioFacts
from radio.plan import SENSOR_TICKS_PER_SAMPLE
from testbed.controller.assigning import threshold_of
from testbed.controller.fleet import Fleet, Listener
from testbed.nodes.link_check import ALL_BUSY, SNR_SAMPLES, listening_end, trials_start
from testbed.scenario.experiment import Experiment
from testbed.scenario.names import GATEWAY, device_name
from testbed.transport.inbox import Inbox
from testbed.transport.messages import Account, Decoded, Go, Readings, SlotMessage

_SAFE_HEARING_DB = 3.0
_RARE = 1e-3
"""The most of a device's sensing that may be wrong, by the levels. These are only estimates, so it
is a tenth of what a run can bear."""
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
    """What it senses on this channel when all others are busy, over its threshold."""
    acked: int | None = None
    """How many ACKs it decoded, if those are on the air."""
    false_alarm: float = math.nan
    """How often it would then sense this channel as busy."""
    ack_snr_db: float = math.nan
    """Of the ACKs at the device, where a real radio hears them and a meter can tell."""


class Check(NamedTuple):
    """The whole outcome of a link check."""

    links: list[CheckedLink]
    readings: dict[str, Readings]
    """By node."""
    leakage: dict[str, Floats]
    """By node that measures it: what busy channels add to each free one, over the noise."""
    radios: dict[str, RadioFacts]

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

    def __init__(self, experiment: Experiment, fleet: Fleet) -> None:
        self._cell = experiment.cell
        self._inbox: Inbox[SlotMessage] = Inbox(fleet.wire, fleet.reporters)
        self.trials: dict[tuple[int, int], list[_Trial]] = defaultdict(list)
        self.primary_snr: list[tuple[float, ...]] = []
        self.free_levels: list[list[float]] = [[] for _ in range(experiment.channels)]

    def hear(self, node: str, message: SlotMessage) -> None:
        self._inbox.put(node, message)
        while not self._inbox.missing():
            accounts = self._inbox.take()
            heard = accounts[GATEWAY]
            assert isinstance(heard, Decoded)
            if heard.slot < ALL_BUSY and heard.snr:
                self.primary_snr.append(heard.snr)
            elif heard.slot < listening_end(self._cell) and heard.snr:
                free = heard.slot % len(heard.snr)
                self.free_levels[free].append(1 + SENSOR_TICKS_PER_SAMPLE * heard.snr[free])
            in_trials = heard.slot >= trials_start(self._cell)
            decoded = {device for device, _ in heard.frames}
            for a in (each.attempt for each in accounts.values() if isinstance(each, Account)):
                if in_trials and a.channel != NONE and not (a.fault or heard.fault):
                    trial = _Trial(heard.snr[a.channel], a.device in decoded, a.acked)
                    self.trials[a.device, a.channel].append(trial)


def _mean_db(ratios: Sequence[float]) -> float:
    if not ratios:
        return math.nan
    return round(10 * math.log10(max(sum(ratios) / len(ratios), 0.01)), 1) + 0.0  # never -0.0


def safe_hearing_db(experiment: Experiment) -> float:
    """By how much a primary user must exceed a device's threshold."""
    level = detector.level_for_rate(1 - _RARE, experiment.scenario.radio.sensing_samples)
    return max(_SAFE_HEARING_DB, 10 * math.log10(level))


def _leakage(levels: Sequence[float], samples: Sequence[int]) -> Floats:
    """What each free channel holds besides noise, given its mean level over so many samples.

    One channel's few samples say little. So it is taken to have the level of all together, as far
    as its own allows. What chance can explain counts as none.
    """
    counts, own = np.array(samples), np.nan_to_num(levels, nan=1.0)
    if not counts.any():
        return np.zeros(len(own))
    doubt = 1 + 3 / np.sqrt(np.maximum(counts, 1))
    level = np.clip(np.average(own, weights=counts), own / doubt, own * doubt)
    return np.where(level > 1 + 4 / math.sqrt(counts.sum()), level - 1, 0.0)


def _ack_snr_db(experiment: Experiment, fleet: Fleet, node: str, power: float | None) -> float:
    """Over the noise of the node's radio. LoRa's ACKs may lie below that, so are only counted."""
    for owner, nodes in experiment.backend.radios.items():
        tuning = experiment.backend.tuning(owner)
        if node in nodes and tuning and power and experiment.phy.safe_snr_db() > 0:
            noise_db = fleet.radios[owner].input_noise_db(tuning.rx_gain_db) + tuning.rx_gain_db
            ratio = power * experiment.band.bins / 10 ** (noise_db / 10)
            return _mean_db([(ratio - 1) / SENSOR_TICKS_PER_SAMPLE])
    return math.nan


def _advice(experiment: Experiment, link: CheckedLink, check: Check) -> str:
    remedies, advice = experiment.backend.remedies(link.device), []
    group = experiment.groups[link.device]
    safe_db = experiment.phy.safe_snr_db(factor := experiment.spreading_factor(group))
    if not link.decoded:  # the SNR is then a sensor's, which tells little below the noise
        safe_db = max(safe_db, 0)
    if not link.sent:
        advice.append("every burst was late or lost to a fault: raise radio.slot_ms")
    elif GATEWAY in check.clipping(experiment):
        pass  # which would make a strong burst seem weak
    elif link.snr_db < safe_db:
        advice.append(f"weak at the gateway: {remedies.weak}")
    elif link.decoded < link.sent:
        advice.append(f"strong but not decoded: {remedies.garbled}")
    elif link.snr_db < safe_db + 10 * math.log10(1 + check.leakage[GATEWAY][link.channel]):
        advice.append(f"drowned at the gateway when other channels are busy: {remedies.swamped}")
    if link.primary_db < safe_hearing_db(experiment):
        advice.append(f"does not hear the primary users clearly: {remedies.deaf}")
    if link.false_alarm > max(_RARE, 2 * experiment.scenario.radio.false_alarm):
        advice.append(f"senses it busy when only its neighbours are: {remedies.swamped}")
    if link.acked is not None and link.acked < link.decoded:
        advice.append(f"misses ACKs: {remedies.unanswered}")
    elif link.ack_snr_db < experiment.phy.safe_snr_db():
        advice.append(f"hears ACKs too faintly: {remedies.unanswered}")
    if not experiment.cell.senses and link.margin_db > experiment.phy.buried_db(factor):
        advice.append(f"may be decoded even on a busy channel: {remedies.too_strong}")
    return "; ".join(advice)


def check_links(experiment: Experiment, fleet: Fleet, origin: int) -> Check:
    collector = _Collector(experiment, fleet)
    replies = fleet.command(Go("check", value=origin), collector)
    readings = {name: reply.readings for name, reply in replies.items()}
    radio, factor = experiment.scenario.radio, threshold_of(experiment)
    leakage = {
        name: _leakage(
            [ratio * factor for ratio in own.beside],
            [windows * radio.sensing_samples for windows in own.beside_windows],
        )
        for name, own in readings.items()
        if own.beside
    }
    leakage[GATEWAY] = _leakage(
        [sum(levels) / max(len(levels), 1) for levels in collector.free_levels],
        [SNR_SAMPLES * len(levels) for levels in collector.free_levels],
    )
    links = []
    for device in range(len(experiment.groups)):
        own, leaks = readings[device_name(device)], leakage[device_name(device)]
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
                ack_snr_db=_ack_snr_db(experiment, fleet, device_name(device), own.answer),
            )
            if own.beside_windows[channel]:
                leak = float(leaks[channel])
                rate = detector.busy_probability(radio.false_alarm, radio.sensing_samples, leak)
                link = link._replace(false_alarm=round(rate, 4))
            links.append(link)
    check = Check(links, readings, leakage, fleet.radios)
    return check._replace(links=[x._replace(advice=_advice(experiment, x, check)) for x in links])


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
    blinding = max(0.5, 2 * experiment.scenario.radio.false_alarm)
    if overdriven or any(x.primary_db < 0 or x.false_alarm > blinding for x in check.links):
        return "some device cannot tell a free channel from a busy one"
    return None
