"""Run a flowgraph once, and pass bursts through it in lockstep."""

import select
import socket
import struct
from collections.abc import Sequence
from typing import Any, Generic, TypeVar

import numpy as np
from gnuradio import blocks, gr
from numpy.typing import NDArray

Item = TypeVar("Item", bound=np.generic)

_BURST_BYTES = 1 << 17
BATCH_BYTES = 1 << 19
_STUCK_S = 30


def roomy(block: Any, size: int = _BURST_BYTES) -> Any:
    """Give a block room for so many bytes, so that one wake-up does its work."""
    items = size // block.output_signature().sizeof_stream_item(0)
    block.set_min_output_buffer(0, items)
    return block


class Pipeline(Generic[Item]):
    """A running chain of blocks that is used like a function.

    The ends are file-descriptor blocks on sockets. They wait in the kernel, outside Python's
    lock, whereas a source that has nothing to give puts its thread to sleep for 250 ms.
    """

    def __init__(self, chain: Sequence[Any], output: type[Item]) -> None:
        self._chain = chain
        self._output = output
        self._feed, source_end = socket.socketpair()
        self._drain, sink_end = socket.socketpair()
        for end in (self._feed, sink_end):
            end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, BATCH_BYTES)
        self._feed.setblocking(False)
        self._drain.setsockopt(
            socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", _STUCK_S, 0)
        )
        in_size = chain[0].input_signature().sizeof_stream_item(0)
        out_size = chain[-1].output_signature().sizeof_stream_item(0)
        self._graph = gr.top_block()
        self._graph.connect(
            roomy(blocks.file_descriptor_source(in_size, source_end.detach()), BATCH_BYTES),
            *chain,
            blocks.file_descriptor_sink(out_size, sink_end.detach()),
        )
        self._graph.start()

    def __call__(self, items: NDArray[Any], count: int) -> NDArray[Item]:
        """Feed the items, and wait for the `count` items that they give."""
        result = np.empty(count, dtype=self._output)
        unsent = np.ascontiguousarray(items).data.cast("B")
        unfilled = result.data.cast("B")
        while True:
            try:  # noqa: SIM105 - a context manager would cost as much as the call
                unsent = unsent[self._feed.send(unsent) :]
            except BlockingIOError:
                pass
            if not unsent:
                break
            # More than the buffers hold: make room by taking what is ready.
            readable, writable, _ = select.select([self._drain], [self._feed], [], _STUCK_S)
            if readable or not writable:
                unfilled = self._take(unfilled, socket.MSG_DONTWAIT)
        while unfilled:
            unfilled = self._take(unfilled, socket.MSG_WAITALL)
        return result

    def _take(self, unfilled: memoryview, flags: int) -> memoryview:
        try:
            count = self._drain.recv_into(unfilled, 0, flags)
        except BlockingIOError:
            count = 0
        if not count:
            raise RuntimeError("a flowgraph stopped giving samples")
        return unfilled[count:]

    def close(self) -> None:
        self._feed.close()  # the source reads this as the end of its file
        self._drain.close()
        self._graph.stop()
        self._graph.wait()
