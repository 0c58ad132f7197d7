"""The errors that airbandit reports as one message, with no traceback of its own."""

import re
import shlex
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

from testbed.core.identity import version


class AirbanditError(Exception):
    """The base of airbandit's errors. `exit_status` is what the command then exits with."""

    exit_status = 1


class InputError(AirbanditError):
    """A scenario, file or argument is wrong, and nothing has started."""

    exit_status = 2


class RunError(AirbanditError):
    """The run could not start or finish. What it recorded is kept."""


class PolicyError(RunError):
    """A user's policy or occupant raised an exception, or chose something that is not a channel."""


def refuse_unless(condition: object, message: str) -> None:
    if not condition:
        raise InputError(message)


@contextmanager
def blaming(origin: str) -> Iterator[None]:
    """Put the scenario's name before any complaint about one of its keys."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """The remedy for a word that is none of the choices."""
    known = list(choices)
    close = get_close_matches(word.lower(), known, n=1, cutoff=0.6)
    guess = f"Did you mean '{close[0]}'? " if close else ""
    return f"{guess}Choose from: {', '.join(known)}."


_FLAGS = (
    "confirm-band|format|frequency|from|ideal-radio|jobs|metric|occupant|out|overwrite|pace|pcap|"
    "policy|port|rate|repetitions|run|scheduler|seeds|set|trace|vary|watch"
)
_ARGUMENTS = {"from": "from_", "policy": "policies", "run": "radio", "set": "settings"}


def with_arguments(message: str) -> str:
    """For a Python caller: add the argument that stands for each flag in the message."""
    flags = dict.fromkeys(re.findall(rf"(?<![\w-])--({_FLAGS})(?![\w-])", message))
    pairs = [f"--{flag} is {_ARGUMENTS.get(flag, flag.replace('-', '_'))}=…" for flag in flags]
    return f"{message}\nIn Python, {', and '.join(pairs)}" if pairs else message


def cause(error: OSError) -> str:
    """An operating system's complaint, as a sentence with its remedy."""
    where = f"{error.filename}: " if error.filename else ""
    return f"{where}{error.strerror or error}. Check the path, its permissions and the free space."


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM, raised once all processes have ended and the record is closed."""


_RESUME = "\nTo resume, give the same command with --out "


def resumable(error: BaseException, folder: object) -> BaseException:
    """The same error, naming this folder in place of any other as the one to resume."""
    return type(error)(f"{str(error).partition(_RESUME)[0]}{_RESUME}{shlex.quote(str(folder))}")


def install_advice(requirement: str) -> str:
    """A pip command that keeps NumPy as it is, since the system's GNU Radio may need that one."""
    return f"Run: pip install '{requirement}' numpy=={version('numpy')}"
