"""The scenario as PettingZoo sees it: spaces, masks, rewards and episodes."""

import contextlib
import operator
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from msgspec.structs import replace
from pettingzoo import ParallelEnv

from policies.interface import Action, Setup
from radio.arrays import Ints
from radio.attempt import NONE
from testbed.agents.episode import Episode
from testbed.core.errors import InputError, refuse_unless
from testbed.records import lock
from testbed.records.slots import SlotWriter
from testbed.scenario import choices
from testbed.scenario.experiment import Experiment
from testbed.scenario.names import device_name

_SEEDS = 2**63

ByAgent = dict[str, Any]


class Environment(ParallelEnv):
    """A scenario as a PettingZoo environment: a step is a slot, and an agent is a device.

    An action is a channel's number, or the number of channels to stay silent. The reward is 1 for
    an ACK. `observation` has the six fields of what the agent saw in the last slot, with −1 where
    it saw nothing. `action_mask` allows only silence while the agent has no packet.
    """

    metadata: ClassVar[dict[str, Any]] = {"name": "airbandit_v0", "render_modes": []}
    render_mode = None

    def __init__(self, experiment: Experiment, kind: type[Episode], out: Path | None) -> None:
        self._experiment, self._kind, self._out = experiment, kind, out
        self._seed, self._episodes = experiment.scenario.seed, 0
        self._episode: Episode | None = None
        self._open = contextlib.ExitStack()
        weakref.finalize(self, self._open.close)
        channels, devices = experiment.channels, len(experiment.groups)
        self.possible_agents = [device_name(device) for device in range(devices)]
        self.agents: list[str] = []
        self._sizes = {
            agent: choices.count(group, channels)
            for agent, group in zip(self.possible_agents, experiment.groups, strict=True)
        }
        """How many channels each agent sees. That number itself stands for silence."""
        last = experiment.scenario.slots - 1
        self.observation_spaces = {
            agent: spaces.Dict(
                observation=spaces.Box(
                    NONE, np.array([last, size - 1, 1, 1, 1, 1]), dtype=np.int64
                ),
                action_mask=spaces.MultiBinary(size + 1),
            )
            for agent, size in self._sizes.items()
        }
        self.action_spaces: ByAgent = {a: spaces.Discrete(n + 1) for a, n in self._sizes.items()}
        highest = np.array([1] * channels + [channels - 1] * devices)
        self.state_space = spaces.Box(NONE, highest, dtype=np.int64)
        self._truth = np.full(channels + devices, NONE, dtype=np.int64)

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def setup(self, agent: str) -> Setup:
        """What a policy in this agent's place would be built with, in this episode."""
        refuse_unless(agent in self.action_spaces, f"{agent!r} is no agent. See possible_agents.")
        return self._running().puppets[self.possible_agents.index(agent)].setup

    def state(self) -> Ints:
        """The truth of the last slot: whether each channel was free, then each device's channel."""
        return self._truth.copy()

    def reset(self, seed: int | None = None, options: object = None) -> tuple[ByAgent, ByAgent]:
        """Begin an episode: by default on the scenario's seed, and after that on the next."""
        if seed is not None:
            refuse_unless(_is_below(seed, _SEEDS), f"seed is {seed!r}. Give 0 to 2**63 − 1.")
            self._seed = int(seed)
        self.close()
        scenario = replace(self._experiment.scenario, seed=self._seed)
        experiment = replace(self._experiment, scenario=scenario)
        with contextlib.ExitStack() as opening:
            if self._out:
                self._out.mkdir(parents=True, exist_ok=True)
                opening.enter_context(lock.locked(self._out))
                refuse_unless(
                    self._episodes or not any(self._out.iterdir()),
                    f"{self._out} holds other files. Give out a new folder.",
                )
            episode = opening.enter_context(contextlib.closing(self._kind(experiment)))
            self._writer = None
            if self._out:
                (folder := self._out / f"episode-{self._episodes}").mkdir()
                self._writer = SlotWriter(folder / "slots.csv")
                opening.callback(self._writer.close)
            self._open.push(opening.pop_all())
        self._episode = episode
        self._seed, self._episodes = (self._seed + 1) % _SEEDS, self._episodes + 1
        self._occupancy, self._slot = experiment.occupancy(0), 0
        self._truth[:] = NONE
        self.agents = list(self.possible_agents)
        return self._views()

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Play a slot. The action of an agent that has no packet to send has no effect."""
        episode = self._running()
        for puppet, choice in zip(episode.puppets, self._choices(actions), strict=True):
            puppet.choice, puppet.seen = choice, None
        free = self._occupancy.take(1)[0]
        try:
            rows = episode.play(self._slot, free)
        except BaseException:  # half a slot cannot be taken up again
            self.close()
            raise
        if self._writer:
            self._writer.add(rows)
            self._writer.flush()
        self._truth[:] = [*free, *(row.channel for row in rows)]
        self._slot += 1
        agents, is_over = self.agents, self._slot == self._experiment.scenario.slots
        observations, infos = self._views()
        rewards = {agent: float(row.acked) for agent, row in zip(agents, rows, strict=True)}
        if is_over:
            self.close()
        ended = dict.fromkeys(agents, False), dict.fromkeys(agents, is_over)
        return observations, rewards, *ended, infos

    def close(self) -> None:
        """End the episode, and any processes that it has."""
        self.agents, self._episode = [], None
        self._open.close()

    def _running(self) -> Episode:
        if self._episode is None:
            raise InputError("no episode is under way. Call reset().")
        return self._episode

    def _choices(self, actions: Mapping[str, Any]) -> list[int | None]:
        actions = {agent: _channel_of(action) for agent, action in actions.items()}
        for agent, action in actions.items():
            if agent not in self.action_spaces:
                raise InputError(f"{agent!r} is no agent. See possible_agents.")
            silence = self._sizes[agent]
            if action is not None and not _is_below(action, silence + 1):
                raise InputError(
                    f"{agent} chose {action!r} in slot {self._slot}. Give a channel from 0 to "
                    f"{silence - 1}, or {silence} or None to stay silent. An agent cannot "
                    "sense alone, and chooses its power or spreading factor through choose_among."
                )
        for agent, player in zip(self.agents, self._running().players, strict=True):
            if agent not in actions and player.traffic.due == self._slot:
                raise InputError(f"{agent} has a packet in slot {self._slot}. Give it an action.")
        given = ((actions.get(agent), self._sizes[agent]) for agent in self.agents)
        return [None if action in (None, silence) else int(action) for action, silence in given]

    def _views(self) -> tuple[ByAgent, ByAgent]:
        episode, observations, infos = self._running(), {}, {}
        for agent, player, puppet in zip(
            self.agents, episode.players, episode.puppets, strict=True
        ):
            mask = np.ones(self._sizes[agent] + 1, dtype=np.int8)
            mask[:-1] = player.traffic.due == self._slot
            seen = [NONE if field is None else field for field in puppet.seen or [None] * 6]
            observations[agent] = {"observation": np.array(seen, np.int64), "action_mask": mask}
            infos[agent] = {"seen": puppet.seen}
        return observations, infos


def _channel_of(action: Any) -> Any:
    is_plain = isinstance(action, Action) and action == Action(action.channel)
    return action.channel if is_plain else action


def _is_below(value: Any, stop: int) -> bool:
    try:
        return not isinstance(value, bool) and 0 <= operator.index(value) < stop
    except TypeError:
        return False
