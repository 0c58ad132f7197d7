"""Recover from a run's rows how often each device held a packet and chose no channel.

slots.csv shows silence and sleep alike. When a device was due follows from its seed and its rows.
"""

import numpy as np

from radio.traffic import Traffic
from testbed.records.slots import NONE, Slots


def count_silences(slots: Slots, device: int, traffic: Traffic, end: int) -> int:
    """`traffic` is the device's own, unused. `end` is the first slot that was not recorded."""
    rows = np.flatnonzero(slots.channel[:, device] != NONE)
    columns = (slots.packet, slots.transmitted, slots.acked, slots.fault)
    count = 0
    for slot, packet, sent, acked, fault in zip(
        rows.tolist(), *(column[rows, device].tolist() for column in columns), strict=True
    ):
        if slot < traffic.due or packet != traffic.arrival:
            return count  # the rows no longer follow from the seed, so cannot tell
        count += slot - traffic.due
        if fault and not fault.startswith("primary-"):  # of which a device cannot know
            traffic.postpone(slot, sent > 0)
        else:
            traffic.attempted(slot, sent > 0, acked > 0)
    return count + max(min(end, traffic.leave) - traffic.due, 0)
