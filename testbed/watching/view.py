"""What the page is sent. Its size does not grow with the run."""

from typing import Literal

from msgspec import Struct

from testbed.records.live import Strip

Phase = Literal[
    "starting", "running", "waiting", "complete", "interrupted", "failed", "killed", "unreadable"
]


class Status(Struct, frozen=True):
    """The phase that a run is in, with what it waits for, or why it ended badly."""

    phase: Phase
    detail: str = ""


class DeviceView(Struct, frozen=True):
    """What the page shows of one device."""

    group: str
    policy: str
    channel: int | None
    """Its last choice, unless it has left or is lost."""
    collided: bool
    """Whether that choice collided, and the gateway decoded no frame of it."""
    level_db: float | None
    unheard: bool
    """Whether its last few bursts all went undecoded, so that the level is an old one."""
    heard_in: int | None
    """The slot of its last frame that was decoded."""
    bursts: int
    acks: int
    """Of those last bursts."""
    faults: dict[str, int]
    faulty: bool
    """Whether it had a fault in the last few slots."""


class StateView(Struct, frozen=True):
    """What the page shows of one name that `state()` returned."""

    name: str
    slot: int
    values: dict[int, list[str]]
    """By device."""
    left_out: int
    """How many items lie beyond these."""


class Run(Struct, frozen=True):
    """What the page shows of a run that has begun."""

    stamp: str
    """Changes when another run takes over the folder."""
    name: str
    description: str
    channels: int
    slots: int
    planned_slots: int
    slot_s: float
    """How long a slot has taken on average."""
    catching_up: bool
    notes: tuple[str, ...]
    measure: str
    meaning: str
    """Of the measure, for a newcomer."""
    fault_meaning: str
    value: str
    verdict: str
    """The result so far in a sentence, against its yardstick."""
    curve: list[list[float]]
    devices: list[DeviceView]
    waterfall: tuple[Strip, ...]
    states: list[StateView]


class View(Struct, frozen=True):
    """One update of the page."""

    folder: str
    status: Status
    run: Run | None = None
    report_command: str = ""
    """What draws the report, once the run has ended."""
