"""The files that a scenario names, and where they are looked for."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from testbed.scenario.model import Scenario
from testbed.scenario.rules.contenders import parse_contender
from testbed.user_code.loader import policy_file


def locate(folder: str | Path, path: str) -> Path:
    return Path(folder, Path(path).expanduser())


def stamp(folder: str | Path, path: str | None) -> tuple[int, ...]:
    """Changes when the file does."""
    with contextlib.suppress(OSError):
        if path is not None:
            status = locate(folder, path).stat()
            return status.st_size, status.st_mtime_ns
    return ()


def with_paths(scenario: Scenario, change: Callable[[str], str]) -> Scenario:
    """Replace the path of the trace, of each class's file and of the keys, in that order."""

    def policy(text: str) -> str:
        file = policy_file(parse_contender(text)[0].strip())
        return text.replace(file, change(file), 1) if file else text

    channels, simulator, network = scenario.channels, scenario.simulator, scenario.network
    trace, occupant = channels.trace and change(channels.trace), channels.occupant
    return replace(
        scenario,
        channels=replace(channels, trace=trace, occupant=occupant and policy(occupant)),
        devices=tuple(replace(group, policy=policy(group.policy)) for group in scenario.devices),
        simulator=replace(simulator, contenders=tuple(map(policy, simulator.contenders))),
        network=replace(network, keys=network.keys and change(network.keys)),
    )


def as_typed(scenario: Scenario, folder: Path, settings: Any, notes: list[str]) -> Scenario:
    """Look for a path that the caller gave beside the scenario, and then in the working folder."""
    typed = {text.strip() for text in _texts(settings)}

    def found(path: str) -> str:
        beside, here = locate(folder, path), locate(Path.cwd(), path)
        if not any(text == path or text.startswith(f"{path}:") for text in typed):
            return path
        if not beside.exists():
            return str(here)
        if here.exists() and not here.samefile(beside):
            notes.append(f"{path} is taken from beside the scenario. For the other, give {here}.")
        return path

    return with_paths(scenario, found)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
