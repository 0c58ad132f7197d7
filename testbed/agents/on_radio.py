"""An episode on the loopback radio: an ordinary run, whose devices wait for their agents.

The controller works in a thread, so that the nodes are watched while the caller thinks.
"""

import contextlib
import queue
import secrets
import socket
import tempfile
import threading
from collections.abc import Sequence

from radio.attempt import Attempt
from testbed.agents.episode import Episode
from testbed.agents.stand_ins import relayed
from testbed.controller.run import run_on_radio
from testbed.core.errors import Interrupted, RunError
from testbed.core.progress import ChannelState, Progress
from testbed.scenario.experiment import Experiment

_POLL_S = 0.1
_GREETING_S = 2.0

_Played = tuple[Sequence[bool], Sequence[Attempt]]


class _Follower(Progress):
    """Hands each slot's rows from the controller's thread to the caller's."""

    sets_the_pace = True

    def __init__(self) -> None:
        self.slots: queue.SimpleQueue[_Played | None] = queue.SimpleQueue()
        """None follows the last."""
        self.is_closed = False

    def slot(self, rows: Sequence[Attempt], free: Sequence[bool]) -> None:
        self.slots.put((free, rows))

    def update(self, done: int, channels: Sequence[ChannelState] = ()) -> None:
        if self.is_closed:
            raise Interrupted("the environment was closed")


class RadioEpisode(Episode):
    """An episode on the loopback radio. Local players mirror the devices, to know what each saw."""

    def __init__(self, experiment: Experiment, may_sense: bool) -> None:
        super().__init__(experiment, may_sense)
        self._follower, self._failure = _Follower(), ""
        self._lines: dict[int, socket.socket] = {}
        token = secrets.token_hex(16)
        with socket.create_server(("127.0.0.1", 0), backlog=len(self._players)) as server:
            run = relayed(experiment, server.getsockname()[1], token)
            self._thread = threading.Thread(target=self._control, args=[run], daemon=True)
            self._thread.start()
            try:
                self._admit(server, token)
            except BaseException:
                self.close()
                raise

    def _control(self, experiment: Experiment) -> None:
        try:
            with tempfile.TemporaryDirectory(prefix="airbandit-") as folder:
                run_on_radio(experiment, folder, False, False, self._follower)
        except (Exception, Interrupted) as error:
            lines = str(error).splitlines()  # the folder that the last may name is gone
            self._failure = "\n".join(line for line in lines if "airbandit report" not in line)
        finally:
            self._follower.slots.put(None)

    def _admit(self, server: socket.socket, token: str) -> None:
        server.settimeout(_POLL_S)
        while len(self._lines) < len(self._players):
            if self._failure:
                raise RunError(self._failure)
            with contextlib.suppress(OSError), contextlib.ExitStack() as refusal:
                line = refusal.enter_context(server.accept()[0])
                line.settimeout(_GREETING_S)
                line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                with line.makefile("rb") as greeting:
                    given, _, device = greeting.readline(100).partition(b" ")
                if secrets.compare_digest(given, token.encode()):
                    self._lines[int(device)] = line
                    refusal.pop_all()

    def play(self, slot: int) -> None:
        chose = []
        self.board.clear()
        for device, player in enumerate(self._players):
            if player.traffic.due == slot:
                with contextlib.suppress(OSError):  # the controller says why a device has gone
                    self._lines[device].sendall(b"%d\n" % self.board.choices[device])
            if player.begin(slot):
                chose.append(device)
        if (played := self._follower.slots.get()) is None:
            raise RunError(self._failure)
        self._played = played
        for device in chose:
            player, row = self._players[device], played[1][device]
            for name in Attempt.__struct_fields__:
                setattr(player.attempt, name, getattr(row, name))
            player.forgo() if row.fault else player.finish()
        self.board.allow([player.traffic for player in self._players], slot + 1)

    def last_slot(self) -> _Played:
        return self._played

    def close(self) -> None:
        self._follower.is_closed = True
        self._thread.join()
        for line in self._lines.values():
            line.close()
