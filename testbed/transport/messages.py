"""Every message between nodes. They travel as MessagePack, inside a versioned envelope."""

from typing import Literal

from msgspec import Struct, field

from radio.air import Tuning
from radio.attempt import NO_SNR, Attempt
from radio.cell import Cell
from radio.facts import RadioFacts
from testbed.players.briefing import Briefing
from testbed.players.state import Sample
from testbed.records.iq import Mark
from testbed.scenario.experiment import Experiment
from testbed.user_code.gathering import Code

PROTOCOL = 2

Phase = Literal["calibrate", "synchronize", "check", "run"]


class Message(Struct, frozen=True, array_like=True, tag=True):
    """The base of all messages. Each is tagged with its class's name."""


class Join(Message, frozen=True):
    """A node asks the controller for a place in the run. It may ask again."""

    node: str
    code: str
    """Which airbandit the node runs."""


class Hello(Message, frozen=True):
    """A node makes itself known to the gateway, the medium or a station."""


class Assignment(Message, frozen=True):
    """The controller tells a node all that its role needs."""

    run: int
    """Marks every later message, so that those of another run are told apart."""
    cell: Cell
    part: Briefing | Experiment
    """A device gets its briefing, and every other node the experiment."""
    tuning: Tuning | None
    carrier: str | None
    """The node that carries its samples, unless it has a radio to itself."""
    threshold_factor: float
    recorded: tuple[int, ...]
    """The slots whose samples it sends to the controller."""
    port: int
    """On which to serve; 0 for any."""
    prompt: bool = True
    """Whether each slot's report must leave at once."""
    pace: float | None = None
    """The most slots that the gateway may end in a second."""

    @property
    def experiment(self) -> Experiment:
        assert isinstance(self.part, Experiment)
        return self.part

    @property
    def codes(self) -> list[Code]:
        """The users' code that the node runs."""
        if isinstance(self.part, Experiment):
            return list(self.part.sources.values())
        return [self.part.code] if self.part.code else []


class Ready(Message, frozen=True):
    """A node tells the controller that it is prepared, and where it serves."""

    address: str
    versions: dict[str, str]


class Directory(Message, frozen=True):
    """The controller tells the nodes each other's addresses."""

    addresses: dict[str, str]


class Go(Message, frozen=True):
    """The controller tells the nodes to do one phase, or one step of it."""

    phase: Phase
    step: int = 0
    value: int = 0
    """In a phase with slots, its origin on the shared clock."""


class Readings(Struct, frozen=True):
    """What a node measured in a link check."""

    busy: tuple[float, ...] = ()
    """For each channel, the primary user's power over the threshold."""
    beside: tuple[float, ...] = ()
    """The same for the channel when it alone is free."""
    beside_windows: tuple[int, ...] = ()
    """How many sensing windows each of those is the mean of."""
    peak: float = 0.0
    """The largest I or Q that it received, where 1 is full scale."""
    answer: float | None = None
    """The meter's mean reading of the gateway's ACKs, if those are on the air."""


class Done(Message, frozen=True):
    """A node tells the controller that it has finished a phase."""

    value: int
    bad_messages: int
    readings: Readings = Readings()
    radio: RadioFacts | None = None
    """After calibration, from a node that opens a real radio."""
    unlisted: dict[str, str] = field(default_factory=dict)
    """The digest of each file that its user's code has read, and does not list."""


class Beat(Message, frozen=True):
    """The heartbeat by which a node and the controller know that the other is alive."""

    bad_messages: int = 0
    deciding_s: float = 0.0
    """For how long the node's policy or occupant has been running."""


class Stop(Message, frozen=True):
    """The controller tells a node to end."""

    reason: str = ""
    """Empty when the run is complete."""


class Failure(Message, frozen=True):
    """A node tells the controller why it cannot go on."""

    reason: str


class Gone(Message, frozen=True):
    """The controller tells the gateway and the medium that a node is lost."""

    node: str


class Listen(Message, frozen=True):
    """Asks the medium, or a shared radio, for noise."""

    ticks: int


class SlotMessage(Message, frozen=True):
    """The base of the messages that concern one slot."""

    slot: int


class Signal(SlotMessage, frozen=True):
    """Samples, to the medium or a shared radio, or from the medium; none from a silent node."""

    start: int = 0
    samples: memoryview = memoryview(b"")


class Now(Message, frozen=True):
    """A shared radio's time, in ticks from the phase's start."""

    ticks: int
    over: bool = False


class Heard(SlotMessage, frozen=True):
    """What a shared radio received in a window."""

    start: int
    samples: memoryview
    fault: str = ""
    noise_rise: float = 1.0


class Fate(SlotMessage, frozen=True):
    """What became of a node's burst on a shared radio."""

    fault: str


class Declaration(SlotMessage, frozen=True):
    """Under `full` feedback, a device's channel."""

    channel: int


class Ack(SlotMessage, frozen=True):
    """The gateway answers this device's frame: with an ACK if one was asked for, or a command."""

    snr_db: float = NO_SNR
    window: int = 0
    command: int = 0


class Shared(SlotMessage, frozen=True):
    """Under `full` feedback: another device declared the same channel."""


class SlotEnd(SlotMessage, frozen=True):
    """The gateway has no more to say of this slot. Every device gets one."""

    fault: str


class Account(SlotMessage, frozen=True):
    """A device's part of the record."""

    attempt: Attempt


class Shown(SlotMessage, frozen=True):
    """What a device's policy showed of its state, after this slot."""

    sample: Sample


class Truth(SlotMessage, frozen=True):
    """The primary users' part of the record. It goes to the controller alone."""

    free: tuple[bool, ...]
    fault: str


class Decoded(SlotMessage, frozen=True):
    """The gateway's part of the record."""

    frames: tuple[tuple[int, int], ...]
    """The device and the channel of each."""
    fault: str
    snr: tuple[float, ...] = ()
    """In a link check, for each channel."""
    causes: tuple[tuple[int, int], ...] = ()
    """The device and the cause, for each frame or ACK that the gateway's limits cost."""


class Capture(SlotMessage, frozen=True):
    """A node's samples of one slot, for a recording."""

    samples: memoryview
    marks: tuple[Mark, ...]


class Glimpse(SlotMessage, frozen=True):
    """A sample of the air from the gateway, for the live page. It is no part of the record."""

    excerpt: memoryview
    """Samples for the waterfall, scaled so that the noise has a power of 1."""
    levels_db: dict[int, float]
    """The SNR of the devices that were decoded since the last one."""


AnyMessage = (
    Join
    | Hello
    | Assignment
    | Ready
    | Directory
    | Go
    | Done
    | Beat
    | Stop
    | Failure
    | Gone
    | Listen
    | Signal
    | Now
    | Heard
    | Fate
    | Declaration
    | Ack
    | Shared
    | SlotEnd
    | Account
    | Shown
    | Truth
    | Decoded
    | Capture
    | Glimpse
)
