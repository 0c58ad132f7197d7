"""The commands that help one get started, and find out what is wrong."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import testbed
from testbed.cli.display import print_table, say, show_progress


def new(
    path: Annotated[Path, Argument(help="A name that ends in .py gets a policy.")] = Path(
        "scenario.toml"
    ),
    occupant: Annotated[
        bool, Option("--occupant", help="Write an occupant, such as a jammer, and not a policy.")
    ] = False,
    from_: Annotated[
        str | None, Option("--from", metavar="NAME", help="Copy this shipped scenario.")
    ] = None,
) -> None:
    """Write a commented scenario, a policy or an occupant to start from."""
    import shlex

    written = testbed.new(path, occupant=occupant, from_=from_)
    if occupant:
        step = ["simulate", "jammed", "--set", f"channels.occupant={written}:MyOccupant"]
    elif written.suffix == ".py":
        step = ["check-policy", f"{written}:MyPolicy"]
    else:
        step = ["run" if _suits_the_radio(written) else "simulate", str(written)]
    say(f"Wrote {written}. Next: airbandit {shlex.join(step)}")


def _suits_the_radio(scenario: Path) -> bool:
    from testbed.scenario.files.loading import load
    from testbed.scenario.rules.modes import for_radio

    try:
        return not for_radio(load(scenario)).scenario.simulator.contenders
    except testbed.InputError:
        return False


def list_all() -> None:
    """List the shipped scenarios, policies, indices and occupants, and the paper's figures."""
    from policies.catalogue import INDICES, OCCUPANTS, POLICIES
    from testbed.studies.paper.figures import FIGURES
    from testbed.user_code.loader import installed

    say("Scenarios")
    print_table(list(testbed.shipped().items()), 2)
    say("\nPolicies, and the least feedback that each needs")
    rows = [[name, entry.needs, entry.summary] for name, entry in POLICIES.items()]
    print_table(rows + [[name, "", f"installed: {home}"] for name, home in installed().items()], 3)
    say(f"\nIndices\n  {', '.join(INDICES)}\n\nOccupants")
    print_table([[name, entry.summary] for name, entry in OCCUPANTS.items()], 2)
    say("\nFigures of the paper")
    print_table([[figure.number, figure.name, figure.title] for figure in FIGURES], 3)


def doctor(
    radios: Annotated[
        bool, Option("--radios", help="Also search for USRPs, which broadcasts on your networks.")
    ] = False,
    args: Annotated[str | None, Option(help="Search only for these, such as type=b200.")] = None,
) -> None:
    """Say what is wrong with this set-up, and how to mend it."""
    found = testbed.doctor(args or ("" if radios else None))
    marks = ["ok" if f.ok else "PROBLEM" if f.required else "absent" for f in found]
    print_table([[mark, f.subject, f.detail] for mark, f in zip(marks, found, strict=True)], 3)
    raise Exit(int("PROBLEM" in marks))


def check_policy(
    policy: Annotated[str, Argument(metavar="FILE.py:CLASS[,KEY=VALUE]", help="As for --policy.")],
) -> None:
    """Check your own policy against the interface."""
    import faulthandler

    from testbed.tools.check_policy import check_policy as check

    faulthandler.enable(all_threads=False)  # names the policy's line if its C code crashes
    show_progress()
    for passed in check(policy):
        say(f"ok  {passed}")


def tree(
    availability: Annotated[
        list[float], Argument(help="Each channel's probability of being free.")
    ],
    devices: Annotated[int, Option(metavar="M")] = 2,
    depth: Annotated[int, Option(metavar="SLOTS")] = 6,
    index: Annotated[str, Option(metavar="NAME")] = "klucb",
) -> None:
    """Give the exact probability that Selfish devices collide for ever."""
    by_depth = testbed.absorption_probability(availability, devices, depth, index)
    rows = [[slot, f"{p:.6f}"] for slot, p in enumerate(by_depth, 1)]
    print_table([["Depth", "Absorbed"], *rows], 0)
