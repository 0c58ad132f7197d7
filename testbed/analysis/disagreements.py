"""Where the radio's account of a slot differs from the truth."""

from typing import NamedTuple

import numpy as np

from radio.arrays import Bools
from radio.attempt import ACK_DROPPED, CAUSES, NO_DEMODULATOR, SENDING
from testbed.analysis.recorded import Slots


class Disagreement(NamedTuple):
    """One kind of difference between the radio and the truth, with the rows that show it."""

    name: str
    meaning: str
    rows: Bools
    possible: Bools
    """The rows in which it could have happened."""

    @property
    def chances(self) -> int:
        return int(self.possible.sum())


def disagreements(slots: Slots, channels: int) -> list[Disagreement]:
    """Faults and the gateway's limits are counted elsewhere, so their rows are left out."""
    free, sent, decoded = slots.free == 1, slots.transmitted == 1, slots.decoded == 1
    cell = np.arange(len(slots))[:, None] * channels + slots.channel.clip(0)
    alone = np.bincount(cell[sent], minlength=len(slots) * channels)[cell] == 1
    clear = free & (alone | (slots.collided == 0))  # unslotted bursts can take turns
    sensed = slots.sensed_free >= 0
    limited = np.isin(
        slots.cause, [CAUSES[each] for each in (NO_DEMODULATOR, SENDING, ACK_DROPPED)]
    )
    answered = decoded & (slots.confirm == 1) & ~limited
    kinds = [
        ("False alarms", "sensed busy, was free", sensed & free, slots.sensed_free == 0),
        ("Missed detections", "sensed free, was busy", sensed & ~free, slots.sensed_free == 1),
        (
            "Lost frames",
            "sent alone on a free channel, not decoded",
            sent & clear & ~limited,
            ~decoded,
        ),
        ("Captures", "decoded despite another signal", sent & ~clear, decoded),
        ("Lost ACKs", "decoded, but no ACK arrived", answered, slots.acked == 0),
    ]
    sound = slots.fault == ""
    return [
        Disagreement(name, meaning, sound & could & did, sound & could)
        for name, meaning, could, did in kinds
    ]
