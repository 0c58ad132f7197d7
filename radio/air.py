"""The ends of a node's flowgraphs: a simulated medium, or a USRP."""

from typing import Literal, NamedTuple, Protocol

from radio.arrays import Samples
from radio.facts import RadioFacts
from radio.plan import Window


class Fault(Exception):
    """This node's radio failed it in one slot. The argument is the name that the record shows."""


class RadioError(Exception):
    """The node's radio cannot be used. The message names the remedy."""


LATE, UNDERFLOW, OVERFLOW = "late", "underflow", "overflow"
UNLOCKED, DEADLINE = "lost-lock", "missed-deadline"


class Tuning(NamedTuple):
    """How to set up one real radio."""

    args: str
    frequency_hz: float
    tx_gain_db: float
    rx_gain_db: float
    tx_antenna: str
    rx_antenna: str
    clock_source: str | None
    time_source: str | None
    beacon: Literal["lead", "follow"] | None
    """None where a shared pulse sets the slots."""
    subdev: str | None = None
    loop_delay_samples: int = 0


class Air(Protocol):
    """What a node sends and listens through, whichever radio it has.

    Slots count from the start of the present phase. Samples are at the band's rate.
    """

    @property
    def noise_rise(self) -> float:
        """The receiver's noise power now, as a multiple of what `noise` heard."""

    def connect(self, addresses: dict[str, str]) -> None:
        """Join the process that carries this node's samples, if there is one."""

    def inspect(self) -> RadioFacts | None:
        """Describe the node's radio, if it has one to itself. Every transmitter must be silent."""

    def noise(self, ticks: int) -> Samples:
        """Listen while every transmitter is silent, before there are slots."""

    def synchronize(self, step: int, agreed: int) -> int:
        """Do one step towards common slots, and return a number for the controller to compare."""

    def begin(self, origin: int) -> None:
        """Make this slot of the shared clock slot 0."""

    def listen(self, slot: int, window: Window, due: int) -> Samples:
        """Wait for the window's samples. They are of no use after tick `due` of the slot."""

    def early(self, slot: int, window: Window) -> list[Samples]:
        """That window of the slots after this one, as far as a simulated medium has sent it."""

    def send(self, slot: int, start: int, samples: Samples | None) -> None:
        """Hand over the slot's burst, or say that there is none. A sender does so in every slot."""

    def confirm(self, slot: int) -> None:
        """Wait for the radio's word on the slot's burst, and raise its fault if it had one."""

    def time_left(self, slot: int, due: int) -> float | None:
        """Seconds until tick `due` of the slot; None where time waits for the nodes."""

    def close(self) -> None: ...


FIND_EDGE, ARM, VERIFY, LOCK = range(4)
"""With a PPS: see a pulse, name the next one, check it.

LOCK holds the slots, and names the present one."""
