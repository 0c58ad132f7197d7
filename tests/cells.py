"""Draw small cells at random, and play the same bursts over the radio and in the link model.

A run keeps one carrier and clock error for each device, so its results vary much by seed. Here the
nodes' own transmitter, paths and receiver work in one process, and a seed lasts a few slots.
"""

from contextlib import ExitStack, closing

import numpy as np
from msgspec.structs import replace

from flowgraphs.modem import open_receiver, open_transmitter
from flowgraphs.primary import PrimarySignal
from radio.arrays import white_noise
from radio.attempt import Attempt
from radio.frame import Frame
from radio.plan import AMPLITUDE
from testbed.nodes.paths import Path, amplitude, primary_gain
from testbed.scenario.files.loading import load
from testbed.simulator.link_model import LinkModel

SLOTS_OF_A_SEED = 3
DRAWS = 20
"""Of the link model, for each slot."""


def cell(snr_db, groups, availability=(1.0,), **radio):
    return {
        "feedback": "ack",
        "channels": {"availability": list(availability)},
        "devices": [{"policy": "random"} | group for group in groups],
        "radio": {"snr_db": snr_db} | radio,
    }


def random_cell(seed):
    """Even seeds give GFSK and odd ones LoRa. A third are unslotted."""
    rng, lora = np.random.default_rng(seed), seed % 2 == 1
    count, channels = rng.integers(2, 6), rng.choice([1, 1, 2, 3])
    losses_db = [0.0, *rng.uniform(0, rng.choice([4, 12]), count - 1).round(1).tolist()]
    groups = [
        {"path_loss_db": db, "payload_bytes": int(rng.choice([4, 4, 12]))} for db in losses_db
    ]
    for group in groups:
        if rng.random() < 0.15:
            group["fading"] = str(rng.choice(["rayleigh", "rician"]))
    radio, longest_ms = {}, 20
    if lora:
        factors = rng.choice([7, 7, 8, 9], count if rng.random() < 0.5 else 1)
        for group, factor in zip(groups, np.resize(factors, count).tolist(), strict=True):
            group["spreading_factor"] = factor
        radio = {"phy": "lora", "primary_db": int(rng.choice([6, 20]))}
        longest_ms = 50 << int(max(factors) - 7)
    if rng.random() < 1 / 3:
        radio |= {"access": "unslotted", "slot_ms": round(longest_ms * rng.uniform(1.5, 3), -1)}
    availability = np.minimum(rng.uniform(0.5, 1.3, channels), 1).round(2).tolist()
    return cell(round(rng.uniform(3, 25) + (-14 if lora else 4), 1), groups, availability, **radio)


def random_attempts(experiment, slot, free, rng):
    for device, group in enumerate(experiment.groups):
        airtime, factor = experiment.airtime(group), experiment.spreading_factor(group) or 0
        channel, ticks = int(rng.integers(len(free))), airtime.burst_ticks[factor]
        attempt = Attempt(slot, device, channel, bool(free[channel]), spreading_factor=factor)
        attempt.packet = slot
        attempt.burst_ms = ticks * airtime.tick_ms
        if experiment.unslotted:
            start = airtime.first_tick + rng.integers(airtime.span_ticks - ticks + 1)
            attempt.start_ms = float(start * airtime.tick_ms)
        yield attempt


def modelled(model, attempts):
    """The share of draws in which each is decoded. Each draw has another fade."""
    decoded, model.attempts = np.zeros(len(attempts)), attempts
    for _ in range(DRAWS):
        slot = int(model.rng.integers(1 << 30))
        for attempt in attempts:
            model.add(replace(attempt, slot=slot), True)
        for attempt in attempts:
            model.meet(attempt)
            decoded[attempt.device] += model.decodes(attempt)
        for attempt in attempts:
            model.remove(attempt.device)
    return decoded / DRAWS


class Radio(ExitStack):
    def __init__(self, experiment, rng):
        super().__init__()
        self.experiment, self.rng = experiment, rng
        phy, band, slot = experiment.phy, experiment.band, experiment.slot
        self.transmitter = self.enter_context(closing(open_transmitter(phy, band)))
        self.receiver = self.enter_context(closing(open_receiver(phy, band, slot.uplink.ticks)))
        self.primary = self.enter_context(closing(PrimarySignal(band, slot.air_ticks, rng)))

    def decoded(self, paths, free, attempts):
        experiment, rng = self.experiment, self.rng
        band, slot, frames = experiment.band, experiment.slot, []
        noise = band.bins * (AMPLITUDE / amplitude(experiment.scenario.radio.snr_db)) ** 2
        air = white_noise(rng, slot.air_ticks * band.bins, noise)
        if not free.all():
            air += self.primary.radiate(~free) * np.float32(primary_gain(experiment))
        sequence = int(rng.integers(1000))
        for attempt, path, group in zip(attempts, paths, experiment.groups, strict=True):
            frames.append(Frame(attempt.device, sequence, rng.bytes(group.payload_bytes)))
            burst = self.transmitter.burst(frames[-1], attempt.channel, attempt.spreading_factor)
            start = (band.ticks(attempt.start_ms) or slot.burst_start) * band.bins + path.delay
            first_sample = attempt.slot * slot.ticks * band.bins + start
            air[start : start + len(burst)] += path.carry(burst, first_sample)
        heard = self.receiver.decode(
            air[slot.uplink.start * band.bins : slot.uplink.end * band.bins]
        )
        return [frame in [reception.frame for reception in heard] for frame in frames]


def seeds_of(content):
    """For seed after seed, each device's share of decoded frames: over the radio, and modelled."""
    experiment, rng = load(content), np.random.default_rng(0)
    model, occupancy = LinkModel(experiment, 0, []), experiment.occupancy(0)
    with Radio(experiment, rng) as radio:
        for seed in range(1 << 30):
            seeded = replace(experiment, scenario=replace(experiment.scenario, seed=seed))
            paths, rows = [Path(seeded, device) for device in range(len(experiment.groups))], []
            for slot, free in enumerate(occupancy.take(SLOTS_OF_A_SEED)):
                attempts = list(random_attempts(experiment, slot, free, rng))
                rows.append((radio.decoded(paths, free, attempts), modelled(model, attempts)))
            for path in paths:
                path.close()
            yield np.mean(rows, axis=0)


def compare(content, is_enough, least_seeds=40):
    """Add seeds until `is_enough(gaps, errors)`. Return seeds × sides × devices."""
    found = []
    with closing(seeds_of(content)) as seeds:
        while len(found) < least_seeds or not is_enough(*gaps(found)):
            found.append(next(seeds))
    return np.array(found)


def gaps(found):
    """Each device's mean gap, the model less the radio, and its standard error."""
    each = np.diff(found, axis=1)[:, 0]
    return each.mean(axis=0), each.std(axis=0, ddof=1) / len(each) ** 0.5
