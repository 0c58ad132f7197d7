"""What the controller and a launcher say to each other, as lines of JSON on its pipes."""

from msgspec import Struct

from testbed.transport.keys import Keys


class Ticket(Struct, frozen=True):
    """The first line of input. Each later line names a node to kill; the input's end kills all."""

    controller: str
    nodes: tuple[str, ...]
    keys: Keys | None = None
    wait_s: float = 120.0
    tethered: bool = True
    """False when a person started the launcher, and there are no pipes."""
    import_paths: tuple[str, ...] = ()


class Event(Struct, frozen=True):
    """A node has started or, with a status, ended. With no node, the launcher has an error."""

    node: str = ""
    pid: int = 0
    status: int | None = None
    error: str = ""
