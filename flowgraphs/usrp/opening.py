"""Open a USRP's two ends, with settings that each family of radios can carry."""

import contextlib
import fcntl
import math
import os
import tempfile
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from gnuradio import uhd

from flowgraphs.usrp.bursts import LENGTH_TAG
from flowgraphs.usrp.sensors import Sensors
from radio.air import RadioError

_WAKE_S = 0.001
"""How often samples reach us. At these rates a full packet would take several times as long."""
_MOST_PACKET_SAMPLES = 360
"""An N2xx's frame holds 363. It is not told of that limit, and past it sends nothing."""
_TRANSPORT = {"recv_frame_size": "1472", "num_recv_frames": "512"}
"""A B2xx's usual 16 frames would hold under 16 ms. Small frames spare the kernel's USB memory."""
_TRIES = 4
_RETRY_S = 0.5


class Ends(NamedTuple):
    """The gr-uhd source and sink of one USRP, with its sensors."""

    source: Any
    sink: Any
    sensors: Sensors
    wake_samples: int
    """A whole number of packets."""


def find_radios(args: str) -> list[str]:
    """Ask UHD, which broadcasts on every network that the host is on."""
    with _alone():
        return [str(address.to_string()) for address in uhd.find(uhd.device_addr_t(args))]


@contextlib.contextmanager
def _alone() -> Iterator[None]:
    """Let one process at a time open radios, since a search briefly claims every free B2xx."""
    folder = os.open(tempfile.gettempdir(), os.O_RDONLY)  # a lock on it needs no file of ours
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)
        yield
    finally:
        os.close(folder)


def open_ends(args: str, rate_hz: float) -> Ends:
    """Open a USRP. This tries a few times, since another program's search may hold it."""
    given = {part.partition("=")[0].strip() for part in args.split(",")}
    args = ",".join([args, *(f"{k}={v}" for k, v in _TRANSPORT.items() if k not in given)])
    for _ in range(_TRIES - 1):
        with contextlib.suppress(RuntimeError, LookupError):
            return _open(args, rate_hz)
        time.sleep(_RETRY_S)
    return _open(args, rate_hz)


def _open(args: str, rate_hz: float) -> Ends:
    packets = math.ceil(rate_hz * _WAKE_S / _MOST_PACKET_SAMPLES)
    samples = round(rate_hz * _WAKE_S / packets)
    with _alone():
        source = uhd.usrp_source(args, uhd.stream_args("fc32", args=f"spp={samples}", channels=[0]))
        sensors = Sensors(args)
        if sensors.frontend_name() == "SoapyRF":
            raise RadioError(
                "its radio is reached through SoapySDR's bridge, where it would transmit off "
                "frequency and might ignore timestamps. Name a USRP in its args."
            )
        # Where the radio supports it, drop all of a late burst, not only its head.
        stream = uhd.stream_args("fc32", args="underflow_policy=next_burst", channels=[0])
        return Ends(source, uhd.usrp_sink(args, stream, LENGTH_TAG), sensors, packets * samples)
