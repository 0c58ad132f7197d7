"""Every key of a scenario, with its type, its range and its default."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from msgspec import Meta, Struct, field

from radio.frame import MAX_PAYLOAD_BYTES
from radio.phys import DEFAULT_PHY, PHYS

MAX_CHANNELS = 256
MAX_DEVICES = 100_000
MAX_SLOTS = 1_000_000_000
MAX_REPETITIONS = 1_000_000
MAX_LOOP_DELAY = 1000
LOWEST_POWER_DB = -60.0

Probability = Annotated[float, Meta(ge=0, le=1)]
Fraction = Annotated[float, Meta(gt=0, le=1)]
SlotNumber = Annotated[int, Meta(ge=0, le=MAX_SLOTS)]
Decibels = Annotated[float, Meta(ge=-200, le=200)]
Gain = Annotated[float, Meta(ge=0, le=100)]
LoopDelay = Annotated[int, Meta(ge=0, le=MAX_LOOP_DELAY)]
Cost = Annotated[float, Meta(ge=0, le=1e12)]
Availability = Annotated[tuple[Probability, ...], Meta(min_length=1, max_length=MAX_CHANNELS)]
Persistence = Annotated[float, Meta(ge=0, lt=1)]
Persistences = Annotated[tuple[Persistence, ...], Meta(min_length=1, max_length=MAX_CHANNELS)]
Hertz = Annotated[float, Meta(gt=0, le=1e12)]
Centre = Annotated[float, Meta(ge=-1e12, le=1e12)]
"""It may be an offset from the centre of a recording."""
Centres = Annotated[tuple[Centre, ...], Meta(min_length=1, max_length=MAX_CHANNELS)]
SpreadingFactor = Annotated[int, Meta(ge=7, le=12)]
Power = Annotated[float, Meta(ge=LOWEST_POWER_DB, le=0)]
Feedback = Literal["sensing", "ack", "full"]
if TYPE_CHECKING:
    PhyName = str
else:
    PhyName = Literal[tuple(PHYS)]


class Table(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The base of every table in a scenario. It is frozen, and refuses unknown keys."""


class Change(Table, frozen=True, kw_only=True):
    """An entry of `channels.changes`: the availabilities from one slot on."""

    slot: Annotated[int, Meta(ge=1, le=MAX_SLOTS)]
    availability: Availability


class Channels(Table, frozen=True, kw_only=True):
    """The [channels] table: when each channel is free of primary users."""

    availability: Availability | Literal["uniform"] | None = None
    count: Annotated[int, Meta(ge=1, le=MAX_CHANNELS)] | None = None
    persistence: Persistence | Persistences = 0.0
    changes: Annotated[tuple[Change, ...], Meta(max_length=1000)] = ()
    trace: str | None = None
    trace_ones: Literal["busy", "free"] | None = None
    trace_format: str | None = None
    trace_rate_hz: Hertz | None = None
    trace_frequency_hz: Hertz | None = None
    threshold_db: Decibels | None = None
    centres_hz: Centres | None = None
    width_hz: Hertz | None = None
    occupant: str | None = None
    occupant_params: dict[str, Any] = field(default_factory=dict)


class Among(Table, frozen=True, kw_only=True):
    """A group's `choose_among`: what its policy chooses besides a channel."""

    spreading_factor: Annotated[tuple[SpreadingFactor, ...], Meta(min_length=1)] | None = None
    power_db: Annotated[tuple[Power, ...], Meta(min_length=1, max_length=64)] | None = None
    start: Annotated[tuple[Probability, ...], Meta(min_length=1, max_length=1024)] | None = None


class Group(Table, frozen=True, kw_only=True):
    """A [[devices]] table: devices that have the same policy, traffic and path."""

    name: str | None = None
    count: Annotated[int, Meta(ge=1, le=MAX_DEVICES)] = 1
    policy: str
    index: str | None = None
    params: dict[str, Any] = field(default_factory=dict)

    activity: Fraction = 1.0
    join: SlotNumber = 0
    leave: SlotNumber | None = None
    payload_bytes: Annotated[int, Meta(ge=0, le=MAX_PAYLOAD_BYTES)] = 4
    spreading_factor: SpreadingFactor | None = None
    choose_among: Among | None = None
    retries: Annotated[int, Meta(ge=0, le=1_000_000)] = 0
    backoff_slots: SlotNumber = 0
    duty_cycle: Annotated[float, Meta(ge=1e-9, le=1)] = 1.0
    confirm: Probability = 1.0
    ack_loss: Probability = 0.0
    link_success: Availability | None = None

    path_loss_db: Decibels = 0.0
    primary_loss_db: Decibels = 0.0
    frequency_offset_hz: Annotated[float, Meta(ge=-1e7, le=1e7)] | None = None
    timing_offset_us: Annotated[float, Meta(ge=-1e7, le=1e7)] | None = None
    fading: Literal["none", "rayleigh", "rician"] = "none"
    doppler_hz: Annotated[float, Meta(gt=0, le=200)] = 5.0
    rician_k: Annotated[float, Meta(ge=0, le=1000)] = 4.0


class Radio(Table, frozen=True, kw_only=True):
    """The [radio] table: the backend, the physical layer, the levels and the slot's timing."""

    backend: Literal["loopback", "usrp"] = "loopback"
    phy: PhyName = DEFAULT_PHY.name
    ack: Literal["zmq", "air"] = "zmq"
    access: Literal["slotted", "unslotted"] = "slotted"
    snr_db: Decibels = 30.0
    primary_db: Decibels = 6.0
    false_alarm: Annotated[float, Meta(ge=1e-15, lt=1)] = 1e-9
    sensing_samples: Annotated[int, Meta(ge=4, le=4096)] = 48
    spacing_hz: Annotated[float, Meta(ge=10e3, le=1e6)] | None = None
    bins: Annotated[int, Meta(ge=4, le=512)] | None = None
    turnaround_ms: Annotated[float, Meta(ge=1, le=10_000)] | None = None
    slot_ms: Annotated[float, Meta(gt=0, le=86_400_000)] | None = None
    record_nodes: tuple[str, ...] = ()
    record_slots: Annotated[tuple[SlotNumber, ...], Meta(max_length=1000)] = ()


class LoraKeys(Table, frozen=True, kw_only=True):
    """The [lora] table: the modulation's settings."""

    bandwidth_hz: Hertz = 125e3
    spreading_factors: Annotated[tuple[SpreadingFactor, ...], Meta(min_length=1)] | None = None
    coding_rate: Literal["4/5", "4/6", "4/7", "4/8"] = "4/5"
    preamble: Annotated[int, Meta(ge=6, le=256)] = 8
    sync_word: Annotated[int, Meta(ge=0, le=0xFF)] = 0x12
    low_data_rate: bool | Literal["auto"] = "auto"


class AckWindow(Table, frozen=True, kw_only=True):
    """An entry of `gateway.ack_windows`: one chance for the gateway to answer an uplink."""

    delay_s: Annotated[float, Meta(ge=0, le=60)]
    duty_cycle: Annotated[float, Meta(ge=1e-9, le=1)] = 1.0
    spreading_factor: SpreadingFactor | None = None


class GatewayKeys(Table, frozen=True, kw_only=True):
    """The [gateway] table: the limits of a real gateway."""

    demodulators: Annotated[int, Meta(ge=1, le=MAX_DEVICES)] | None = None
    ack_windows: Annotated[tuple[AckWindow, ...], Meta(min_length=1, max_length=8)] | None = None


class Simulator(Table, frozen=True, kw_only=True):
    """The [simulator] table: repetitions, contenders and error rates."""

    repetitions: Annotated[int, Meta(ge=1, le=MAX_REPETITIONS)] = 100
    contenders: Annotated[tuple[str, ...], Meta(max_length=32)] = ()
    false_alarm: Probability = 0.0
    missed_detection: Probability = 0.0
    frame_loss: Probability = 0.0
    ideal_radio: bool = False


class Energy(Table, frozen=True, kw_only=True):
    """The [energy] table: what each of a device's actions costs."""

    sense_uj: Cost = 80.0
    send_mw: Cost = 100.0
    listen_uj: Cost = 200.0
    listen_mw: Cost = 40.0
    retune_uj: Cost = 10.0


class Usrp(Table, frozen=True, kw_only=True):
    """The [usrp] table: the settings that all USRPs have unless a node gives its own."""

    args: str | None = None
    frequency_hz: Annotated[float, Meta(ge=1e6, le=1e10)] | None = None
    tx_gain_db: Gain | None = None
    rx_gain_db: Gain = 30.0
    rx_antenna: str = "RX2"
    subdev: str | None = None
    loop_delay_samples: LoopDelay = 0
    sync: Literal["beacon", "pps", "gpsdo"] = "beacon"


class Node(Table, frozen=True, kw_only=True):
    """A [nodes.NAME] table: where one node runs, and its own radio's settings."""

    host: str | None = None
    manual: bool = False
    args: str | None = None
    tx_antenna: str = "TX/RX"
    rx_antenna: str | None = None
    subdev: str | None = None
    tx_gain_db: Gain | None = None
    rx_gain_db: Gain | None = None
    loop_delay_samples: LoopDelay | None = None
    clock_source: str | None = None
    time_source: str | None = None


class Network(Table, frozen=True, kw_only=True):
    """The [network] table: how the controller reaches nodes on other hosts."""

    listen: str = "127.0.0.1"
    keys: str | None = None
    ssh: Annotated[tuple[str, ...], Meta(min_length=1)] = ("ssh",)
    command: Annotated[tuple[str, ...], Meta(min_length=1)] = ("airbandit",)
    join_timeout_s: Annotated[float, Meta(ge=1, le=86_400)] = 120.0


class Scenario(Table, frozen=True, kw_only=True):
    """A whole scenario file."""

    name: Annotated[str, Meta(max_length=200)] = ""
    slots: Annotated[int, Meta(ge=1, le=MAX_SLOTS)] = 1000
    seed: Annotated[int, Meta(ge=0, le=2**63 - 1)] = 0
    feedback: Feedback = "sensing"
    keep_going: bool = False
    channels: Channels
    devices: Annotated[tuple[Group, ...], Meta(min_length=1, max_length=1000)]
    radio: Radio = Radio()
    lora: LoraKeys = LoraKeys()
    gateway: GatewayKeys = GatewayKeys()
    simulator: Simulator = Simulator()
    energy: Energy = Energy()
    usrp: Usrp = Usrp()
    network: Network = Network()
    nodes: dict[str, Node] = field(default_factory=dict)

    def node(self, name: str) -> Node:
        return self.nodes.get(name, Node())


def changed(table: Table, keys: tuple[str, ...]) -> list[str]:
    """Those of the keys whose values are not the default."""
    defaults = dict(
        zip(table.__struct_fields__[::-1], table.__struct_defaults__[::-1], strict=False)
    )
    return [key for key in keys if getattr(table, key) != defaults[key]]
