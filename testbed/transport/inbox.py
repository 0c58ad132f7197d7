"""Sort slot messages by slot and sender."""

from collections.abc import Iterable
from typing import Generic, TypeVar

from testbed.transport.direct import AnyServer
from testbed.transport.messages import Gone, Hello, Listen, Message, SlotMessage
from testbed.transport.wire import Wire

CONTROLLER = "controller"

Kind = TypeVar("Kind", bound=SlotMessage)


class Inbox(Generic[Kind]):
    """Collects one message from each sender for each slot. Stale and repeated ones count as bad."""

    def __init__(self, wire: Wire, senders: Iterable[str]) -> None:
        self._wire = wire
        self.senders = set(senders)
        self.slot = 0
        self._slots: dict[int, dict[str, Kind]] = {}

    def put(self, sender: str, message: Kind) -> None:
        repeated = sender in self._slots.get(message.slot, ())
        if repeated or sender not in self.senders or message.slot < self.slot:
            self._wire.bad_messages += 1
        else:
            self._slots.setdefault(message.slot, {})[sender] = message

    def peek(self, sender: str, ahead: int = 0) -> Kind | None:
        return self._slots.get(self.slot + ahead, {}).get(sender)

    def is_complete(self) -> bool:
        return len(self._slots.get(self.slot, ())) >= len(self.senders) and not self.missing()

    def missing(self) -> set[str]:
        return self.senders.difference(self._slots.get(self.slot, ()))

    def take(self) -> dict[str, Kind]:
        """Return what has come for the present slot, and move to the next."""
        self.slot += 1
        return self._slots.pop(self.slot - 1, {})


class Hub(Generic[Kind]):
    """A server with an inbox, through which a node gathers each slot's messages from others."""

    def __init__(
        self, wire: Wire, server: AnyServer, kind: type[Kind], senders: Iterable[str]
    ) -> None:
        self._wire = wire
        self.server = server
        self._kind = kind
        self._gone: set[str] = set()
        self.inbox: Inbox[Kind] = Inbox(wire, senders)

    def gather(self, kind: type[Hello] | type[Listen], names: Iterable[str]) -> dict[str, Message]:
        """Wait for one such message from each of these nodes."""
        expected = set(names)
        found: dict[str, Message] = {}
        while len(found) < len(expected):
            name, message = self.server.receive()
            if isinstance(message, kind) and name in expected:
                found[name] = message
            else:
                self._file(name, message)
        return found

    def pump(self, timeout_s: float | None = None) -> bool:
        """Take in one message, and return whether there was one."""
        name, message = self.server.receive(timeout_s)
        self._file(name, message)
        return bool(name)

    def drain(self, names: Iterable[str]) -> None:
        """Wait until all that was sent to these nodes has left, unless they are gone."""
        for name in names:
            while self.server.owes(name) and name not in self._gone:
                self.pump()

    def _file(self, name: str, message: Message | None) -> None:
        if isinstance(message, self._kind):
            self.inbox.put(name, message)
        elif isinstance(message, Gone) and name == CONTROLLER:
            self.inbox.senders.discard(message.node)
            self._gone.add(message.node)
        elif message is not None:
            self._wire.bad_messages += 1
