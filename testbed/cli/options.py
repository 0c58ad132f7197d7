"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A file, or a shipped name such as demo.")
]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="The result folder; by default a new one in ./results.")
]
Seed = Annotated[int | None, Option(metavar="N", help="In place of the scenario's seed.")]
Slots = Annotated[str | None, Option(metavar="N", help="In place of the scenario's slots.")]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key, such as radio.snr_db=10."),
]
NoReport = Annotated[bool, Option("--no-report", help="Write the data only.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the result in --out.")]
ConfirmBand = Annotated[
    bool, Option("--confirm-band", help="Let USRPs transmit without asking about the band.")
]
Repetitions = Annotated[
    int | None, Option(metavar="N", help="In place of the scenario's, which default to 100.")
]
Policies = Annotated[
    list[str] | None,
    Option(
        "--policy",
        metavar="NAME[,KEY=VALUE]",
        help="A contender, such as mctopm,index=ucb. Repeat it for more.",
    ),
]
Jobs = Annotated[
    int | None,
    Option(
        metavar="N", help="Worker processes; by default one for each core, or for radio runs one."
    ),
]
Port = Annotated[
    int, Option(metavar="N", min=0, max=65535, help="The live page's; by default any that is free.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Use this Dask scheduler.")]
IdealRadio = Annotated[
    bool, Option("--ideal-radio", help="Go without the link model, and its settings.")
]


def changes(settings: list[str] | None, slots: str | None = None) -> dict[str, Any]:
    from testbed.scenario.spelling.overrides import parse_assignment, parse_value

    given = {key: parse_value(value) for key, value in map(parse_assignment, settings or [])}
    return given if slots is None else given | {"slots": parse_value(slots)}
