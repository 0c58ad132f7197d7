"""Say whose code ended this process, if it ends without Python's knowledge, as C code can."""

import faulthandler
import os
import subprocess
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import IO

from testbed.scenario.experiment import Experiment
from testbed.user_code.loader import short_name

_WITNESS = """
while IFS= read -r line; do [ -n "$line" ] || exit 0; last=$line; done
[ -z "$last" ] || printf '%s\\n' "$last" >&2
"""
"""A shell that prints the last line that it was given, unless an empty one dismisses it."""


_lines: set[IO[bytes]] = set()


def _hang_up() -> None:
    """A process that a policy forks would keep the witness waiting, if it outlived this one."""
    while _lines:
        _lines.pop().close()


os.register_at_fork(after_in_child=_hang_up)


def suspects(experiments: Sequence[Experiment]) -> str:
    """The users' classes that play in these, or no text."""
    names = (short_name(name) for each in experiments for name in each.own_classes)
    return " or ".join(dict.fromkeys(names))


@contextmanager
def witnessed() -> Iterator[Callable[[Experiment], None]]:
    """Yield a call that names the experiment that is about to be played."""
    witness: subprocess.Popen[bytes] | None = None

    def say(line: str) -> None:
        assert witness and witness.stdin
        with suppress(OSError, ValueError):
            witness.stdin.write(os.fsencode(f"{line}\n"))

    def playing(experiment: Experiment) -> None:
        nonlocal witness
        names = suspects([experiment])
        if names and not witness:
            command = ["/bin/sh", "-c", _WITNESS]
            witness = stack.enter_context(subprocess.Popen(command, 0, stdin=subprocess.PIPE))
            assert witness.stdin
            _lines.add(witness.stdin)
            stack.callback(_lines.discard, witness.stdin)
            stack.callback(say, "")
            if not faulthandler.is_enabled():
                faulthandler.enable(2, all_threads=False)
                stack.callback(faulthandler.disable)
        if witness:
            say(
                f"airbandit: the process crashed or was killed while it simulated "
                f"{names or 'built-in policies'}. If that calls C code, mend it. Finished "
                "repetitions are kept: to resume, give the same command and --out."
            )

    with ExitStack() as stack:
        yield playing
