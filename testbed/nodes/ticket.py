"""What the controller and a launcher say to each other, as lines of JSON on its pipes."""

from msgspec import Struct

from testbed.transport.keys import Keys


class Ticket(Struct, frozen=True):
    """Which nodes a launcher is to start, and how they reach the controller.

    It is the launcher's first line of input. Each later line names a node to kill, and the end of
    the input kills them all.
    """

    controller: str
    nodes: tuple[str, ...]
    keys: Keys | None = None
    wait_s: float = 120.0
    tethered: bool = True
    """False when a person started the launcher, and there are no pipes."""
    import_paths: tuple[str, ...] = ()


class Event(Struct, frozen=True):
    """A launcher's news that a node has started or ended or, with no node, of its own error."""

    node: str = ""
    pid: int = 0
    status: int | None = None
    error: str = ""
