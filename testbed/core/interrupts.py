"""Take Ctrl-C and SIGTERM at a moment of our choosing, never in the middle of a write."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from testbed.core.errors import Interrupted

_NAMES = {signal.SIGINT: "Ctrl-C", signal.SIGTERM: "SIGTERM", signal.SIGHUP: "SIGHUP"}

_at_once = ContextVar("at_once", default=False)


@contextmanager
def deferred_interrupts() -> Iterator[Callable[[], None]]:
    """Yield a function that raises `Interrupted` if a signal has come."""
    received: list[str] = []

    def check() -> None:
        if received:
            raise Interrupted(f"interrupted by {received[0]}")

    def take(number: int, frame: object) -> None:
        received.append(_NAMES[signal.Signals(number)])
        if _at_once.get():
            check()

    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in _NAMES:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                previous[number] = signal.signal(number, take)
    try:
        yield check
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def interruptible(check: Callable[[], None]) -> Iterator[None]:
    """Raise at once within this: for work that writes nothing, and may never return."""
    token = _at_once.set(True)
    try:
        check()
        yield
    finally:
        _at_once.reset(token)
