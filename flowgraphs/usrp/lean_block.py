"""A Python block that is cheap enough to call for every packet."""

import ctypes
import threading
from typing import Any

import numpy as np
from gnuradio import gr

from radio.arrays import Samples

_WRITABLE = 0x200
_SAMPLE_BYTES = 8

_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_memory = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_ssize_t, ctypes.c_int)(
    ("PyMemoryView_FromMemory", ctypes.pythonapi)
)


def _samples(capsule: Any, count: int) -> Samples:
    memory = _memory(_address(capsule, None), count * _SAMPLE_BYTES, _WRITABLE)
    return np.frombuffer(memory, np.complex64)


class announced:
    """A context that passes exceptions to Python's hook for threads. GNU Radio only logs them."""

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: Any, error: Any, frames: Any) -> None:
        if error is not None:
            threading.excepthook(threading.ExceptHookArgs((kind, error, frames, None)))


class LeanBlock(gr.sync_block):
    """A `sync_block` whose ports are all complex.

    GNU Radio's own glue defines a class for each buffer of each call. A thousand times a second,
    that is most of a node's work, and the garbage brings collections that make bursts late.
    """

    def handle_general_work(
        self, count: int, available: list[int], inputs: list[Any], outputs: list[Any]
    ) -> int:
        with announced():
            done: int = self.work(
                [_samples(port, count) for port in inputs],
                [_samples(port, count) for port in outputs],
            )
        if done > 0:
            self.gateway.consume_each(done)
        return done
