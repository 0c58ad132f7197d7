"""What each device did last, and its faults so far."""

from collections import Counter, deque

import numpy as np

from radio.attempt import DEVICE_LOST, NONE
from testbed.scenario.model import Group
from testbed.scenario.rules.contenders import group_label
from testbed.watching.tail import NO_FAULT, Rows
from testbed.watching.view import DeviceView

_BURSTS = 20
_UNHEARD_BURSTS = 5
_FAULTY_SLOTS = 20


class DeviceTrack:
    """Keeps one device's last choices and its faults, for the live page."""

    def __init__(self, name: str, group: Group) -> None:
        self._name, self._policy, self._leave = name, group_label(group), group.leave
        self._channel: int | None = None
        self._collided = self._faulty = False
        self._bursts: deque[tuple[int, int]] = deque(maxlen=_BURSTS)
        """Whether each was decoded, and acknowledged."""
        self._heard_in: int | None = None
        self._faults: Counter[str] = Counter()
        self._faulty_until = -1

    def add(self, rows: Rows) -> None:
        """Take in the device's next rows."""
        if len(chose := np.flatnonzero(rows["channel"] != NONE)):
            last = rows[chose[-1]]
            self._channel = int(last["channel"])
            self._collided = bool(last["collided"] and not last["decoded"])
        sent = np.flatnonzero(rows["transmitted"])[-_BURSTS:]
        self._bursts.extend(rows[["decoded", "acked"]][sent].tolist())
        if len(heard := rows["slot"][rows["decoded"] > 0]):
            self._heard_in = int(heard[-1])
        if len(faults := rows[rows["fault"] != NO_FAULT]):
            self._faults.update(map(bytes.decode, faults["fault"].tolist()))
            self._faulty_until = int(faults["slot"][-1]) + _FAULTY_SLOTS
        slot = int(rows["slot"][-1])
        self._faulty = slot < self._faulty_until
        if DEVICE_LOST in self._faults or (self._leave is not None and slot >= self._leave):
            self._channel, self._collided = None, False

    def view(self, level_db: float | None) -> DeviceView:
        last = [decoded for decoded, _ in self._bursts][-_UNHEARD_BURSTS:]
        return DeviceView(
            group=self._name,
            policy=self._policy,
            channel=self._channel,
            collided=self._collided,
            level_db=None if level_db is None else round(level_db, 1),
            unheard=last == [0] * _UNHEARD_BURSTS,
            heard_in=self._heard_in,
            bursts=len(self._bursts),
            acks=sum(acked for _, acked in self._bursts),
            faults=dict(self._faults),
            faulty=self._faulty,
        )
