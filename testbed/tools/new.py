"""Write a scenario, a policy or an occupant for the user to edit."""

import os
from pathlib import Path

import msgspec

from testbed.core.errors import InputError, cause, refuse_unless, suggest
from testbed.scenario.files.loading import SHIPPED, shipped

_STARTERS = Path(__file__).with_name("starters")


def write_starter(target: Path, occupant: bool, shipped_name: str | None) -> Path:
    refuse_unless(target.name not in ("", ".."), f"{target} is a folder. Give a file's name.")
    target = target if target.suffix else target.with_name(f"{target.name}.toml")
    is_code = target.suffix == ".py"
    if shipped_name is not None:
        copies = _shipped_copies(shipped_name, target)
        refuse_unless(not occupant, "--from copies a scenario. Remove it, or --occupant.")
        refuse_unless(not is_code, "--from copies a scenario. Give a name that ends in .toml.")
    elif is_code:
        copies = {target: _STARTERS / ("occupant.py.txt" if occupant else "policy.py.txt")}
    else:
        refuse_unless(
            not occupant, "an occupant is Python. Give a name that ends in .py, as jammer.py."
        )
        copies = {target: _STARTERS / "scenario.toml"}
    try:
        for copy, original in copies.items():
            with copy.open("xb") as file:
                file.write(original.read_bytes())
    except FileExistsError:
        raise InputError(f"{copy} exists. Give another name.") from None
    except OSError as error:
        raise InputError(cause(error)) from None
    return target


def _shipped_copies(name: str, target: Path) -> dict[Path, Path]:
    """The original of each file to write: the scenario, and any trace that it names."""
    original = shipped().get(str(name).lower().removesuffix(".toml"))
    if original is None:
        raise InputError(
            f"--from: {name!r} is no shipped scenario. {suggest(str(name), shipped())}"
        )
    trace = msgspec.toml.decode(original.read_bytes())["channels"].get("trace")
    if not trace:
        return {target: original}
    refuse_unless(
        target.name != trace, f"{trace} is the name of {name}'s trace. Give another name."
    )
    if not os.path.lexists(beside := target.with_name(trace)):
        return {target: original, beside: SHIPPED / trace}
    refuse_unless(
        beside.is_file() and beside.read_bytes() == (SHIPPED / trace).read_bytes(),
        f"{name} needs its own {trace}, but {beside} is another file. Write to another folder.",
    )
    return {target: original}
