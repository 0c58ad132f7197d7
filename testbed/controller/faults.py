"""Say when much of a run is faults: as it happens, and at the end."""

from collections import Counter, deque
from collections.abc import Iterable, Sequence

from radio.air import DEADLINE, LATE, OVERFLOW, UNDERFLOW, UNLOCKED
from radio.attempt import DEVICE_LOST, Attempt

_MUCH = 0.1
"""Of the slots."""
_RECENT_SLOTS = 50
_REMEDIES = {
    LATE: "Raise radio.turnaround_ms, or unload the host.",
    UNDERFLOW: "Unload the host.",
    OVERFLOW: "Unload the host, or give each radio its own USB controller.",
    UNLOCKED: "Check the reference cables, or raise the gateway's tx_gain_db for its beacon.",
    DEADLINE: "Raise radio.slot_ms.",
}


class FaultWatch:
    """Counts the slots that had a fault, and warns when they are many."""

    def __init__(self) -> None:
        self._recent: deque[str] = deque(maxlen=_RECENT_SLOTS)
        self._all: Counter[str] = Counter()
        self._warned = False

    def add(self, attempts: Sequence[Attempt]) -> str | None:
        """Take in a slot. The first time that many recent ones had a fault, return a note."""
        fault = next((a.fault for a in attempts if a.fault not in ("", DEVICE_LOST)), "")
        self._recent.append(fault)
        self._all[fault] += 1
        if not fault or self._warned or sum(map(bool, self._recent)) <= _MUCH * _RECENT_SLOTS:
            return None
        self._warned = True
        return _described(Counter(self._recent), f"the last {len(self._recent)} slots have had")

    def verdict(self) -> Iterable[str]:
        total = self._all.total()
        if total - self._all[""] > _MUCH * total:
            yield _described(self._all, f"the {total:,} slots had")


def _described(counts: Counter[str], slots: str) -> str:
    faults = Counter({kind: count for kind, count in counts.items() if kind})
    ((kind, _),) = faults.most_common(1)
    remedy = _REMEDIES[kind.removeprefix("gateway-").removeprefix("primary-")]
    return (
        f"{faults.total():,} of {slots} a fault, most often {kind}, so the measures describe the "
        f"radios as much as the policies. {remedy}"
    )
