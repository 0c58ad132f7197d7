"""Measure a run from its recorded slots, with the tally that the simulator uses."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radio.airtime import Airtime
from radio.attempt import CAUSES, COLUMNS, DEVICE_LOST, NONE, SHAPE, Attempt
from radio.traffic import NEVER, Traffic
from testbed.analysis.measures import Yardstick
from testbed.analysis.outcome import Batch, Outcome, Pool
from testbed.scenario.experiment import Experiment
from testbed.scenario.rules.contenders import label

Column = NDArray[np.int32]

_BLOCK_SLOTS = 2000


@dataclass(frozen=True)
class Slots:
    """The columns of slots.csv, each an array of slots × devices. An empty number is −1."""

    channel: Column
    free: Column
    collided: Column
    sensed_free: Column
    transmitted: Column
    acked: Column
    fault: NDArray[np.object_]
    decoded: Column
    packet: Column
    spreading_factor: Column
    power_db: NDArray[np.float64]
    start_ms: NDArray[np.float64]
    burst_ms: NDArray[np.float64]
    """These four are from bursts.csv. Where that is empty the first is −1, and the others 0."""
    confirm: Column
    cause: NDArray[np.object_]
    window: Column
    listen_ms: NDArray[np.float64]
    """These four are from fates.csv. Where that is empty they are 1, no text, −1 and 0."""

    def __len__(self) -> int:
        return len(self.channel)


def measure_slots(experiment: Experiment, slots: Slots, traffic: Sequence[Traffic]) -> Outcome:
    """`traffic` is each device's own, unused."""
    lost = slots.fault == DEVICE_LOST
    leave = np.where(lost[-1], lost.argmax(axis=0), NEVER)
    yardstick = Yardstick(experiment, len(slots), leave)
    tally = yardstick.new_tally()
    for device, end in enumerate(np.minimum(leave, len(slots)).tolist()):
        airtime = experiment.airtime(experiment.groups[device])
        tally.silence(device, _silences(slots, device, traffic[device], airtime, end))
    for attempt in _attempts(slots):
        tally.count(attempt)
    pool = Pool()
    pool.add(Batch.of([yardstick.measure(tally, 0)]))
    return pool.outcome(label(experiment.scenario), yardstick.checkpoints)


def _attempts(slots: Slots) -> Iterator[Attempt]:
    for first in range(0, len(slots), _BLOCK_SLOTS):
        row, device = np.nonzero(slots.channel[first : first + _BLOCK_SLOTS] != NONE)
        at = first + row, device
        columns = [*at, *(getattr(slots, name)[at] for name in COLUMNS[2:])]
        columns += [slots.spreading_factor[at].clip(0), *(getattr(slots, x)[at] for x in SHAPE[1:])]
        causes = np.array(list(map(CAUSES.index, slots.cause[at])))
        columns += [slots.confirm[at], causes, slots.window[at].clip(0), slots.listen_ms[at]]
        yield from map(Attempt, *(column.tolist() for column in columns))


def _silences(slots: Slots, device: int, traffic: Traffic, airtime: Airtime, end: int) -> int:
    """How often before `end` the device held a packet and chose no channel.

    The rows show silence and sleep alike. When it was due follows from its seed and its rows.
    """
    rows = np.flatnonzero(slots.channel[:, device] != NONE)
    columns = (
        slots.packet,
        slots.transmitted,
        slots.acked,
        slots.fault,
        slots.spreading_factor,
        slots.confirm,
        slots.start_ms,
    )
    count = 0
    for slot, packet, sent, acked, fault, factor, confirm, start_ms in zip(
        rows.tolist(), *(column[rows, device].tolist() for column in columns), strict=True
    ):
        if slot < traffic.due or packet not in (traffic.arrival, NONE):
            return count  # the rows no longer follow from the seed, so cannot tell
        count += slot - traffic.due
        if factor < len(airtime.rest_slots):
            traffic.rest_slots = airtime.rest(max(factor, 0), start_ms)
        is_own = fault and not fault.startswith("primary-")  # of which a device cannot know
        if is_own or packet == NONE:
            traffic.postpone(slot, sent > 0)
        else:
            traffic.attempted(slot, sent > 0, acked > 0, confirm > 0)
    return count + max(min(end, traffic.leave) - traffic.due, 0)
