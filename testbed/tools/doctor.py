"""What works in this installation, and how to mend what does not."""

import importlib.util
import platform
import shutil
import socket
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from testbed.tools import usrp_host


class Finding(NamedTuple):
    """The outcome of one of `doctor`'s checks, with the remedy if it failed."""

    subject: str
    ok: bool
    detail: str
    required: bool = True
    """Whether a loopback run needs it."""


def findings(radios: str | None = None) -> Iterator[Finding]:
    """`radios` are UHD's arguments for a search, "" for any; None sends nothing on the network."""
    import numpy
    import zmq

    import flowgraphs
    from flowgraphs.locate import diagnose, gnuradio_version

    yield Finding(
        "Python", True, f"{platform.python_version()}, NumPy {numpy.__version__}, {sys.executable}"
    )
    problem = diagnose()
    yield Finding("GNU Radio", not problem, problem or gnuradio_version())
    try:
        socket.create_server(("127.0.0.1", 0)).close()
        yield Finding("Sockets", True, f"ZMQ {zmq.zmq_version()}")
    except OSError as error:
        yield Finding(
            "Sockets", False, f"cannot listen on 127.0.0.1 ({error}). Run: ip link set lo up"
        )
    try:
        import numba

        yield Finding("Simulator", True, f"numba {numba.__version__}")
    except ImportError as error:
        yield Finding("Simulator", False, f"{error}. Run: pip install --force-reinstall numba")

    for subject, present, remedy in (
        ("CURVE", zmq.has("curve"), "Several hosts need it: pip install --force-reinstall pyzmq"),
        ("ssh", shutil.which("ssh"), "To start nodes on other hosts, install openssh-client."),
        (
            "Dask",
            importlib.util.find_spec("distributed"),
            "For --scheduler: pip install distributed",
        ),
    ):
        yield Finding(subject, bool(present), "present" if present else remedy, required=False)
    if not problem:
        blocks = Path(flowgraphs.__file__).with_name("grc")
        yield Finding("Companion", True, f"for the blocks, set GRC_BLOCKS_PATH={blocks}", False)
        yield from _radios(radios)


def _radios(args: str | None) -> Iterator[Finding]:
    try:
        from flowgraphs.usrp.opening import find_radios
    except ImportError as error:
        detail = f"{error}. USRPs need a GNU Radio built with UHD."
        yield Finding("gr-uhd", False, detail, required=args is not None)
        return
    for subject, problem in usrp_host.problems().items():
        yield Finding(subject, not problem, problem or "present", required=False)
    if args is None:
        yield Finding("gr-uhd", True, "present; --radios searches for USRPs", required=False)
        return
    found = find_radios(args)
    yield from (Finding("Radio", True, radio) for radio in found)
    if not found:
        remedy = (
            "Check power and cables, mend what is absent above, and stop other programs on them."
        )
        yield Finding("Radio", False, f"none found. {remedy}")
