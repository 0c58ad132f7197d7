"""The air's clock, which waits for the processes under test: a busy machine is slow, not late."""

import contextlib
import ctypes
import os
import platform
import threading
import time

import psutil

from tests.support import family

STEP_S = 0.004
_SLOWDOWN = 1.5
"""At least. Nodes sleep by the wall for spans of the air's time, and must not oversleep."""
_PATIENCE_S = 0.5
"""For one step. A node takes a radio that gives nothing for seconds to be unplugged."""
_RECOUNT_S = 0.5
_SYS_FUTEX = 202 if platform.machine() == "x86_64" else 98
_FUTEX_WAKE = 1


def _is_busy(stat):
    try:
        return os.pread(stat, 64, 0).rpartition(b") ")[2][:1] in (b"R", b"D")
    except OSError:
        return False


class Clock:
    """Adds to `now[0]`, and wakes the radios, which sleep on `steps[0]`."""

    def __init__(self, now, steps):
        self._now, self._steps = now, steps
        self.process = None
        """It and its descendants are waited for."""
        self._stats = {}
        self._counted = 0.0
        self._open = True
        threading.Thread(target=self._run, daemon=True).start()

    def close(self):
        self._open = False

    def _run(self):
        syscall, word = ctypes.CDLL(None).syscall, ctypes.c_void_p(self._steps.ctypes.data)
        while self._open:
            time.sleep(STEP_S * _SLOWDOWN)
            self._await_rest()
            self._now[0] += STEP_S
            self._steps[0] += 1
            syscall(_SYS_FUTEX, word, _FUTEX_WAKE, 1 << 30)
        for stat in self._stats.values():
            os.close(stat)

    def _await_rest(self):
        deadline = time.monotonic() + _PATIENCE_S
        if self.process and time.monotonic() > self._counted + _RECOUNT_S:
            self._count_threads()
        at_rest = False
        while not at_rest:  # a thread that was at work may have woken one that was passed
            at_rest = True
            for stat in self._stats.values():
                while _is_busy(stat) and time.monotonic() < deadline:
                    at_rest = False
                    time.sleep(0.001)

    def _count_threads(self):
        old, self._stats = self._stats, {}
        for member in family(self.process):
            with contextlib.suppress(OSError, psutil.Error):
                for thread in os.listdir(tasks := f"/proc/{member.pid}/task"):
                    path = f"{tasks}/{thread}/stat"
                    self._stats[path] = old.pop(path, None) or os.open(path, os.O_RDONLY)
        for stat in old.values():
            os.close(stat)
        self._counted = time.monotonic()
