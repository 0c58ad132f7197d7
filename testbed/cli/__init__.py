"""The `airbandit` command. Its modules import little until a command runs, for a quick --help."""

import functools
import io
import sys
from collections.abc import Callable

import typer

from testbed.cli import decoding, experiments, lab, tools
from testbed.core.errors import AirbanditError, Interrupted, cause
from testbed.core.identity import version

app = typer.Typer(
    help="Run multi-player bandit policies over GNU Radio, or simulate them.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _version(asked: bool) -> None:
    if asked:
        print(f"airbandit {version()}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", callback=_version, help="Show the version."),
) -> None:
    pass


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Turn the errors that we foresee into one message and an exit status."""

    @functools.wraps(command)
    def guarded(**options: object) -> None:
        try:
            return command(**options)
        except AirbanditError as error:
            message, status = str(error), error.exit_status
        except KeyboardInterrupt as error:
            message, status = str(error) if isinstance(error, Interrupted) else "interrupted", 130
        except BrokenPipeError:
            raise
        except EOFError as error:  # the command line's library would only say "Aborted!"
            raise RuntimeError("a file ended too soon") from error
        except OSError as error:
            message, status = cause(error), 1
        print(f"airbandit: {message}", file=sys.stderr)
        raise typer.Exit(status)

    return guarded


_COMMANDS: dict[str, Callable[..., None]] = {
    "run": experiments.run,
    "watch": experiments.watch,
    "simulate": experiments.simulate,
    "sweep": experiments.sweep,
    "compare": experiments.compare,
    "paper": experiments.paper,
    "report": experiments.report,
    "new": tools.new,
    "list": tools.list_all,
    "doctor": tools.doctor,
    "check-policy": tools.check_policy,
    "tree": tools.tree,
    "check-radio": lab.check_radio,
    "check-links": lab.check_links,
    "node": lab.node,
    "keys": lab.keys,
    "decode": decoding.decode,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(_guarded(_command))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name must not fail in an ASCII locale
            stream.reconfigure(errors="replace")
    app(prog_name="airbandit")
