"""Count events as they happen, so that no run needs to keep its slots in memory."""

import numpy as np

from radio.arrays import Ints
from radio.attempt import ACK_DROPPED, CAUSES, NONE, UNKNOWN, Attempt, power_share

(
    ATTEMPTS,
    TRANSMISSIONS,
    ACKS,
    COLLISIONS,
    SWITCHES,
    PACKETS,
    DELIVERED,
    LATENCY,
    RETRANSMISSIONS,
    SILENCES,
    SENSINGS_ALONE,
) = range(11)
COUNTERS = 11

UNANSWERED, DOWNLINKS, UNCONFIRMED = 0, len(CAUSES), len(CAUSES) + 1
FATES = len(CAUSES) + 2
"""The columns of `Tally.fates`. Between these lies one for each cause. UNANSWERED counts decoded
bursts that by design got no ACK."""

_CHANNEL, _PACKET, _STAGE = range(3)
_HELD, _SENT, _DELIVERED = range(3)


class Tally:
    """Counts for each device, and for each stretch of slots up to a checkpoint.

    The arrays are flat because the simulator compiles this class.
    """

    def __init__(self, checkpoints: Ints, channels: int, links: Ints) -> None:
        """`links` numbers each device's link. Choices are counted by stretch, link and channel."""
        devices = len(links)
        self.checkpoints = checkpoints
        self.first_cell = links * channels
        self.cells = int(self.first_cell.max()) + channels
        self.stretch = 0
        self.chosen = np.zeros(len(checkpoints) * self.cells, dtype=np.int64)
        self.collided = np.zeros(len(checkpoints) * self.cells, dtype=np.int64)
        self.acks = np.zeros(len(checkpoints), dtype=np.int64)
        self.decoded = np.zeros(len(checkpoints), dtype=np.int64)
        self.switches = np.zeros(len(checkpoints), dtype=np.int64)
        self.counters = np.zeros(devices * COUNTERS, dtype=np.int64)
        self.last = np.full(devices * 3, -1, dtype=np.int64)
        self.shaped = np.zeros(devices)
        self.shaped_ms = np.zeros(devices)
        """Of bursts that are not plain: their count, and their time on air as if at full power."""
        self.fates = np.zeros(devices * FATES, dtype=np.int64)
        self.listen_ms = np.zeros(devices)

    def silence(self, device: int, slots: int) -> None:
        """Count slots in which a device could have sent its packet, and chose no channel."""
        self.counters[device * COUNTERS + SILENCES] += slots

    def count(self, attempt: Attempt) -> None:
        """Count a choice of a channel."""
        slot, device, channel = attempt.slot, attempt.device, attempt.channel
        packet, transmitted, acked = attempt.packet, attempt.transmitted, attempt.acked
        while slot >= self.checkpoints[self.stretch]:
            self.stretch += 1
        counters, at = self.counters, device * COUNTERS
        last, mine = self.last, device * 3
        cell = self.stretch * self.cells + self.first_cell[device] + channel

        if channel != last[mine + _CHANNEL]:
            switched = last[mine + _CHANNEL] >= 0
            self.switches[self.stretch] += switched
            counters[at + SWITCHES] += switched
            last[mine + _CHANNEL] = channel
        if packet == NONE:
            counters[at + SENSINGS_ALONE] += 1
            counters[at + SILENCES] += 1
            return
        if not (attempt.is_plain() & attempt.confirm) and transmitted:
            self.count_burst(attempt)

        self.chosen[cell] += 1
        self.acks[self.stretch] += acked
        self.decoded[self.stretch] += attempt.decoded
        counters[at + ATTEMPTS] += 1
        counters[at + TRANSMISSIONS] += transmitted
        counters[at + ACKS] += acked
        if attempt.collided:
            self.collided[cell] += 1
            counters[at + COLLISIONS] += 1

        if packet == slot:  # a first try, which most attempts are
            counters[at + PACKETS] += 1
            counters[at + DELIVERED] += attempt.decoded
            counters[at + LATENCY] += attempt.decoded
            stage = _HELD
        else:
            fresh = packet != last[mine + _PACKET]
            stage = _HELD if fresh else last[mine + _STAGE]
            delivered = attempt.decoded & (stage != _DELIVERED)  # a lost ACK brings a duplicate
            counters[at + PACKETS] += fresh
            counters[at + RETRANSMISSIONS] += transmitted & (stage != _HELD)
            counters[at + DELIVERED] += delivered
            counters[at + LATENCY] += slot - packet + 1 if delivered else 0
        last[mine + _PACKET] = packet
        reached = _SENT if transmitted else _HELD
        last[mine + _STAGE] = max(stage, _DELIVERED if attempt.decoded else reached)

    def count_burst(self, attempt: Attempt) -> None:
        """Count a burst that was not plain, or that asked for no ACK."""
        if not attempt.is_plain():
            self.shaped[attempt.device] += 1
            self.shaped_ms[attempt.device] += attempt.burst_ms * power_share(attempt.power_db)
        fates, at = self.fates, attempt.device * FATES
        if attempt.cause or not attempt.decoded:
            fates[at + (attempt.cause or UNKNOWN)] += 1
        if attempt.decoded and (attempt.cause == ACK_DROPPED or not attempt.confirm):
            fates[at + UNANSWERED] += 1
        fates[at + DOWNLINKS] += attempt.acked or attempt.window > 0
        fates[at + UNCONFIRMED] += not attempt.confirm
        self.listen_ms[attempt.device] += attempt.listen_ms
