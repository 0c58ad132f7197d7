"""The scenario as PettingZoo sees it: agents, episodes and their seeds."""

import contextlib
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from msgspec.structs import replace
from pettingzoo import ParallelEnv

from policies.interface import Setup
from radio.arrays import Ints
from radio.attempt import NONE
from testbed.agents.episode import Episode
from testbed.agents.spaces import Answers, ByAgent, Views, is_below, observation_space
from testbed.core import progress
from testbed.core.errors import InputError, refuse_unless
from testbed.records import lock
from testbed.records.slots import SlotWriter
from testbed.scenario import choices
from testbed.scenario.experiment import Experiment
from testbed.scenario.names import device_name

_SEEDS = 2**63
_UNSEEDED = (
    "This environment is a copy, and was given no seed, so it plays the same episodes as every "
    "other such copy. Call reset(seed=S) once, with another S for each."
)


class Environment(ParallelEnv):
    """A scenario as a PettingZoo environment: a step is a slot, and an agent is a device.

    An action is a channel's number, or the number of channels to stay silent. The reward is 1 for
    an ACK. `observation` has the six fields of what the agent saw in the last slot, with −1 where
    it saw nothing. `action_mask` allows only silence while the agent has no packet. With a
    `history`, an observation is that of `History`, and the mask is in the info.
    """

    metadata: ClassVar[dict[str, Any]] = {"name": "airbandit_v0", "render_modes": []}
    render_mode = None

    def __init__(
        self,
        experiment: Experiment,
        kind: type[Episode],
        out: Path | None,
        history: int | None,
        may_sense: bool,
    ) -> None:
        self._experiment, self._kind, self._out = experiment, kind, out
        self._history, self._may_sense = history, may_sense
        self._first_seed: int | None = None
        self._since_seeded = self._next_folder = self._slot = 0
        self.episode_seed: int | None = None
        """`reset(seed=...)` with this gives the present episode again."""
        self._is_copy = self._has_copies = False
        self._episode: Episode | None = None
        self._played: Episode | None = None
        """The episode that `state` tells of, which may be over."""
        self._open = contextlib.ExitStack()
        weakref.finalize(self, self._open.close)
        channels, devices = experiment.channels, len(experiment.groups)
        self._slots = experiment.scenario.slots
        self.possible_agents = [device_name(device) for device in range(devices)]
        self.agents: list[str] = []
        self._none_ended = dict.fromkeys(self.possible_agents, False)
        sizes = {
            agent: choices.count(group, channels)
            for agent, group in zip(self.possible_agents, experiment.groups, strict=True)
        }
        self._answers = Answers(sizes, may_sense, experiment.cell.senses)
        self.observation_spaces = {
            agent: observation_space(sizes[agent], count, self._slots, history)
            for agent, count in self._answers.counts.items()
        }
        self.action_spaces: ByAgent = {
            agent: spaces.Discrete(count) for agent, count in self._answers.counts.items()
        }
        highest = np.array([1] * channels + [channels - 1] * devices)
        self.state_space = spaces.Box(NONE, highest, dtype=np.int64)

    def __getstate__(self) -> dict[str, Any]:
        self._has_copies = True
        return vars(self) | {"_is_copy": True}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        weakref.finalize(self, self._open.close)

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def setup(self, agent: str) -> Setup:
        """What a policy in this agent's place would be built with, in this episode."""
        refuse_unless(agent in self.action_spaces, f"{agent!r} is no agent. See possible_agents.")
        return self._running().setups[self.possible_agents.index(agent)]

    def state(self) -> Ints:
        """The truth of the last slot: whether each channel was free, then each device's channel."""
        if not (self._played and self._slot):
            return np.full(self.state_space.shape, NONE, dtype=np.int64)
        free, rows = self._played.last_slot()
        return np.array([*free, *(row.channel for row in rows)], dtype=np.int64)

    def reset(self, seed: int | None = None, options: object = None) -> tuple[ByAgent, ByAgent]:
        """Begin an episode. With no seed, it takes one that follows from the last that was given,
        or else from the scenario's."""
        if seed is not None:
            refuse_unless(is_below(seed, _SEEDS), f"seed is {seed!r}. Give 0 to 2**63 − 1.")
            self._first_seed, self._since_seeded = int(seed), 0
        elif self._is_copy and self.episode_seed is None:
            progress.current.get().note(_UNSEEDED)
        self.close()
        scenario = replace(self._experiment.scenario, seed=self._next_seed())
        experiment = replace(self._experiment, scenario=scenario)
        with contextlib.ExitStack() as opening:
            if self._out:
                self._claim(self._out, opening)
            episode = self._kind(experiment, self._may_sense)
            opening.enter_context(contextlib.closing(episode))
            self._writer = None
            if self._out:
                self._writer = SlotWriter(self._new_folder(self._out) / "slots.csv")
                opening.callback(self._writer.close)
            self._open.push(opening.pop_all())
        self._episode = self._played = episode
        self.episode_seed, self._slot = scenario.seed, 0
        self._since_seeded += 1
        self.agents = list(self.possible_agents)
        self._views = Views(self.possible_agents, episode.board, episode.setups, self._history)
        observations, _, infos = self._views.take()
        return observations, infos

    def _next_seed(self) -> int:
        """A later seed is a hash, so that the episodes after S are not those after S + 1."""
        first = self._experiment.scenario.seed if self._first_seed is None else self._first_seed
        if not self._since_seeded:
            return first
        mixed = np.random.SeedSequence(first, spawn_key=[self._since_seeded])
        return int(mixed.generate_state(1, np.uint64)[0]) % _SEEDS

    def _claim(self, out: Path, opening: contextlib.ExitStack) -> None:
        """An environment shares its folder with its copies, and with nothing else."""
        out.mkdir(parents=True, exist_ok=True)
        opening.enter_context(lock.locked(out, alone=not self._has_copies))
        if not self._next_folder:
            refuse_unless(
                all(self._has_copies and path.match("episode-*") for path in out.iterdir()),
                f"{out} holds other files. Give out a new folder.",
            )

    def _new_folder(self, out: Path) -> Path:
        while True:
            folder = out / f"episode-{self._next_folder}"
            self._next_folder += 1
            with contextlib.suppress(FileExistsError):
                folder.mkdir()
                return folder

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Play a slot. The action of an agent that has no packet to send has no effect."""
        episode = self._episode or self._running()
        self._answers.put(actions, episode.board, self._slot)
        try:
            episode.play(self._slot)
        except BaseException:  # half a slot cannot be taken up again
            self.close()
            raise
        if self._writer:
            self._writer.add(episode.last_slot()[1])
            self._writer.flush()
        self._slot += 1
        observations, rewards, infos = self._views.take()
        terminated, truncated = self._none_ended.copy(), self._none_ended.copy()
        if self._slot == self._slots:
            truncated = dict.fromkeys(truncated, True)
            self.close()
        return observations, rewards, terminated, truncated, infos

    def close(self) -> None:
        """End the episode, and any processes that it has."""
        self.agents, self._episode = [], None
        self._open.close()

    def _running(self) -> Episode:
        if self._episode is None:
            raise InputError("no episode is under way. Call reset().")
        return self._episode
