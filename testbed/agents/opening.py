"""Check a scenario for agents, and make its environment."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from policies.history import MOST_REMEMBERED
from testbed.agents.episode import Episode, SimulatedEpisode
from testbed.agents.stand_ins import RELAY
from testbed.core.errors import InputError, install_advice, refuse_unless, suggest
from testbed.core.progress import Progress
from testbed.records import lock
from testbed.records.folder import PathLike
from testbed.scenario.files import loading
from testbed.scenario.rules import modes
from testbed.scenario.spelling.overrides import path_of

if TYPE_CHECKING:
    from testbed.agents.environment import Environment

_OBSERVATIONS = ("dict", "flat")
_USUAL_HISTORY = 4
_REPLACED: dict[str, Any] = {
    "devices.policy": RELAY,
    "devices.index": None,
    "devices.params": {},
    "simulator.contenders": [],
}


def open_environment(
    source: loading.Source,
    settings: Mapping[str, Any],
    radio: bool,
    out: PathLike | None,
    observation: str,
    history: int | None,
    may_sense: bool,
    progress: Progress,
) -> "Environment":
    try:
        from testbed.agents.environment import Environment
        from testbed.agents.spaces import is_below
    except ImportError:
        raise InputError(f"this needs PettingZoo. {install_advice('pettingzoo>=1.24')}") from None
    refuse_unless(
        observation in _OBSERVATIONS,
        f"observation is {observation!r}. {suggest(str(observation), _OBSERVATIONS)}",
    )
    refuse_unless(
        isinstance(may_sense, bool | np.bool_), f"may_sense is {may_sense!r}. Give True or False."
    )
    if observation == "flat":
        history = _USUAL_HISTORY if history is None else history
        refuse_unless(
            is_below(history, MOST_REMEMBERED + 1) and history,
            f"history is {history!r}. Give a whole number from 1 to {MOST_REMEMBERED:,}.",
        )
    elif history is not None:
        raise InputError('history: needs observation="flat". Add that, or remove this.')
    for key in settings:
        refuse_unless(
            path_of(key)[0] == "channels"
            or not {"policy", "index", "params", "contenders"}.intersection(path_of(key)),
            f"{key}: the agents take the policies' place. Remove it.",
        )
    folder = None if out is None else Path(out).expanduser().absolute()
    if folder:
        lock.refuse_if_locked(folder)
    refuse_unless(
        not (folder and folder.exists()) or (folder.is_dir() and not any(folder.iterdir())),
        f"{out} holds other files. Give out a new folder.",
    )
    experiment = loading.load(source, {**settings, **_REPLACED})
    refuse_unless(
        experiment.cell.senses or not may_sense,
        f'{experiment.origin}: feedback: with "ack" a device cannot sense. Set "sensing", or '
        "remove may_sense.",
    )
    kind: type[Episode] = SimulatedEpisode
    if radio:
        from testbed.agents.on_radio import RadioEpisode

        kind, scenario = RadioEpisode, experiment.scenario
        is_spread = any(node.host or node.manual for node in scenario.nodes.values())
        refuse_unless(
            not (experiment.backend.real_time or is_spread or scenario.keep_going),
            f"{experiment.origin}: radio.backend, nodes, keep_going: every device must wait for "
            "its agent. Use the loopback radio on this host, without keep_going.",
        )
        refuse_unless(
            not scenario.radio.record_nodes,
            f"{experiment.origin}: radio.record_nodes: an episode keeps no samples. Remove it.",
        )
    for note in (modes.for_radio if radio else modes.for_simulator)(experiment).notes:
        progress.note(note)
    return Environment(experiment, kind, folder, history, bool(may_sense))
