"""Progress for a terminal or a pipe, and plain tables."""

import contextlib
import shutil
import sys
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from testbed.cli import fitting
from testbed.core import progress
from testbed.core.progress import ChannelState, Progress

if TYPE_CHECKING:
    from rich.text import Text

_BAR = 20


def say(text: str) -> None:
    with contextlib.suppress(OSError):  # a closed pipe must not end a run
        print(text, flush=True)


def say_parts(parts: Sequence[str]) -> None:
    """Join short phrases with dots, beginning a new line only between two of them."""
    for line in fitting.lines_of([f"{part} · " for part in parts], _width() + 2):
        say(line.removesuffix(" ·"))


def say_prose(paragraphs: Sequence[str]) -> None:
    for paragraph in paragraphs:
        for line in fitting.lines_of([f"{word} " for word in paragraph.split()], _width()):
            say(line)


def print_table(rows: Sequence[Sequence[object]], text_columns: int = 1) -> None:
    """If any columns follow those of text, they hold numbers, and the first row is a header."""
    cells = [[str(cell) for cell in row] for row in rows]
    for line in fitting.table(cells, text_columns, _width()):
        say(line)


def _width() -> int:
    return max(shutil.get_terminal_size().columns, 40)


class Lines(Progress):
    """Progress for a pipe or a log: a line at each tenth of the way."""

    def __init__(self) -> None:
        self._said: set[str] = set()
        self._confirmed: set[str] = set()

    def note(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            print(f"note: {text}", file=sys.stderr, flush=True)

    def doing(self, text: str) -> None:
        say(text)

    def confirm(self, question: str) -> bool:
        if question not in self._confirmed and sys.stdin and sys.stdin.isatty():
            print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
            if sys.stdin.readline().strip().lower() in ("y", "yes"):
                self._confirmed.add(question)
        return question in self._confirmed

    def start(self, title: str, unit: str, total: int, done: int = 0) -> None:
        self._title = f"{self.context}: {title}" if self.context else title
        self._unit, self._total, self._first, self._shown = unit, total, done, done
        self._started = time.monotonic()

    def _status(self, done: int) -> str:
        status = f"{done:,}/{self._total:,} {self._unit}"
        if not self._first < done < self._total:
            return status
        left = (time.monotonic() - self._started) * (self._total - done) / (done - self._first)
        return f"{status}, {_minutes(left)} left"

    def update(self, done: int, channels: Sequence[ChannelState] = ()) -> None:
        steps = 1 if self.context else 10
        if steps * done // self._total > steps * self._shown // self._total:
            self._shown = done
            say(f"{self._title}: {self._status(done)}")


class Bars(Lines):
    """Progress for a terminal: a bar, and a line for each channel, redrawn in place.

    Its clock goes on between updates, as while the simulator compiles.
    """

    def __init__(self) -> None:
        from rich.live import Live

        super().__init__()
        self._latest: tuple[str, Sequence[ChannelState]] | None = None
        self._live = Live(refresh_per_second=1, get_renderable=self._text)

    def start(self, title: str, unit: str, total: int, done: int = 0) -> None:
        super().start(title, unit, total, done)
        self._live.start()
        self.update(done)

    def update(self, done: int, channels: Sequence[ChannelState] = ()) -> None:
        self._latest = f"{_bar(done / self._total)}  {self._status(done)}", channels
        with contextlib.suppress(OSError):
            self._live.refresh()

    def _text(self) -> "Text":
        from rich.text import Text

        if not self._latest:
            return Text()
        (status, channels), width = self._latest, self._live.console.width
        clock = _minutes(time.monotonic() - self._started)
        # A part of a larger job has a long title, which would fit beside only some states.
        parts = [f"{self._title}  ", f"{clock}  {status}"]
        lines = parts if self.context else fitting.lines_of(parts, width)
        for number, (busy, devices) in enumerate(channels):
            line = f"  channel {number:2}  {_bar(busy)} {busy:4.0%} busy  "
            users = ", ".join(map(str, devices))
            who = f"device{'s' if len(devices) > 1 else ''} {users}" if devices else ""
            lines.append(line + (who if len(line + who) <= width else f"{len(devices)} in all"))
        return Text("\n".join(lines))

    def stop(self) -> None:
        with contextlib.suppress(OSError):
            self._live.stop()


def _minutes(seconds: float) -> str:
    return f"{round(seconds) // 60}:{round(seconds) % 60:02}"


def _bar(share: float) -> str:
    return ("█" * round(share * _BAR)).ljust(_BAR, "·")


def show_progress() -> Progress:
    shown = Bars() if sys.stdout.isatty() else Lines()
    progress.current.set(shown)
    return shown
