"""The commands for real radios and several hosts."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from testbed.cli import options as o
from testbed.cli.display import print_table, say, say_prose, show_progress
from testbed.core.errors import InputError

if TYPE_CHECKING:
    from testbed.controller.checks import BenchVerdict

CheckOut = Annotated[
    Path | None, Option("--out", metavar="DIR", help="Keep the figures and a report there.")
]


def _tell(verdict: "BenchVerdict", out: Path | None) -> None:
    from testbed.reporting.bench import LINK_COLUMNS

    for number, table in enumerate(verdict.tables.values()):
        if number:
            say("")
        print_table([table.header, *table.rows], table.text_columns)
    if verdict.links and not verdict.advice:  # advice explains its own figures
        say_prose([LINK_COLUMNS])
    say("\n".join([*verdict.notes, *(verdict.advice or [verdict.praise])]))
    if verdict.paste:
        say("\n".join(["", *verdict.paste]))
    if out:
        say(f"# Report: {out / 'report.html'}")
    raise Exit(1 if verdict.advice else 0)


def check_radio(
    scenario: o.ScenarioName,
    node: Annotated[str, Option(metavar="NAME", help="The node whose radio to check.")] = "gateway",
    out: CheckOut = None,
    overwrite: o.Overwrite = False,
    settings: o.Settings = None,
    confirm_band: o.ConfirmBand = False,
) -> None:
    """Measure one USRP through an attenuator, and say what to set."""
    from testbed.controller.checks import judge_radio
    from testbed.scenario.files.loading import load

    experiment = load(scenario, o.changes(settings))
    _tell(judge_radio(experiment, node, out, overwrite, confirm_band, show_progress()), out)


def check_links(
    scenario: o.ScenarioName,
    out: CheckOut = None,
    overwrite: o.Overwrite = False,
    settings: o.Settings = None,
    confirm_band: o.ConfirmBand = False,
) -> None:
    """Test every device on every channel, and say what to change."""
    from testbed.controller.checks import judge_links
    from testbed.scenario.files.loading import load

    experiment = load(scenario, o.changes(settings))
    _tell(judge_links(experiment, out, overwrite, confirm_band, show_progress()), out)


def node(
    names: Annotated[
        list[str] | None, Argument(metavar="NAME...", help="gateway, primary, medium or device-N.")
    ] = None,
    controller: Annotated[str | None, Option(metavar="HOST:PORT", help="Where it listens.")] = None,
    keys: Annotated[
        Path | None, Option(metavar="DIR", help="Holds controller.key and node.key_secret.")
    ] = None,
    wait: Annotated[float, Option(metavar="SECONDS", help="How long to wait for it.")] = 120,
    tethered: Annotated[bool, Option("--tethered", hidden=True)] = False,
) -> None:
    """Join a controller's run as the nodes that its scenario marks as manual."""
    from testbed.nodes import launcher

    if tethered:
        raise Exit(launcher.serve_controller())
    from testbed.nodes.ticket import Ticket
    from testbed.transport.keys import node_keys
    from testbed.transport.wire import is_local, parse_address

    if not names or not controller or ":" not in controller.removeprefix("tcp://"):
        raise InputError(
            "name the nodes and the controller: airbandit node NAME --controller HOST:PORT"
        )
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{name} is named twice. Name each node once.")
    host, port = parse_address(controller)
    if keys is None and not is_local(host):
        raise InputError(f"{host} is not this host, so keys are needed. Give --keys DIR.")
    ticket = Ticket(f"{host}:{port}", tuple(names), node_keys(keys) if keys else None, wait, False)
    raise Exit(launcher.launch(ticket))


def keys(folder: Annotated[Path, Argument(metavar="DIR", help="A new folder.")]) -> None:
    """Make the CURVE keys for a run across hosts."""
    from testbed.transport.keys import create_keys

    create_keys(folder)
    say(
        f"Wrote keys to {folder}. Give it to the scenario as network.keys. A node started by "
        "hand needs a copy of controller.key and node.key_secret."
    )
