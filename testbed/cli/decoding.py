"""The command that decodes recordings."""

import contextlib
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from testbed.cli import options as o
from testbed.cli.display import Lines
from testbed.core import progress


class LinesAside(Lines):
    """Progress on standard error, since standard output holds the table."""

    def update(self, done: int, channels: Sequence[progress.ChannelState] = ()) -> None:
        with contextlib.redirect_stdout(sys.stderr):
            super().update(done, channels)


def decode(
    recording: Annotated[
        Path, Argument(metavar="FILE", help="SigMF, WAV or raw samples; - for a pipe.")
    ],
    format: Annotated[
        str | None,
        Option(metavar="TYPE", help="cu8, cs8, cs16, cf32 or wav, if the name does not say."),
    ] = None,
    rate: Annotated[str | None, Option(metavar="HZ", help="Samples a second, such as 2M.")] = None,
    frequency: Annotated[
        str | None, Option(metavar="HZ", help="The recording's centre, such as 868.1M.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set", metavar="KEY=VALUE", help="What it holds, such as lora.bandwidth_hz=250e3."
        ),
    ] = None,
    pcap: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the LoRa packets, for Wireshark.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the file in --pcap.")] = False,
) -> None:
    """Decode the packets in a recording, and print them as CSV."""
    from testbed.tools import decode as decoding

    def show(row: Sequence[object]) -> None:
        try:
            print(*row, sep=",", flush=True)
        except BrokenPipeError:  # the reader, such as head, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            if not pcap:
                raise Exit from None

    progress.current.set(LinesAside())
    decoding.decode(
        recording,
        o.changes(settings),
        format=format,
        rate=rate,
        frequency=frequency,
        pcap=pcap,
        overwrite=overwrite,
        show=show,
    )
