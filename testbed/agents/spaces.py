"""What agents are shown and what they may answer, in Gymnasium's terms."""

import operator
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from gymnasium import spaces

from policies.history import History
from policies.interface import Action, Observation, Setup
from radio.attempt import NONE
from testbed.core.errors import InputError
from testbed.players.agents import SEEN, Board

ByAgent = dict[str, Any]

_WHOLE = {int, np.int64}


def observation_space(size: int, actions: int, slots: int, history: int | None) -> Any:
    if history:
        setup = Setup(size, 1, 0, slots, "ack", np.random.default_rng(0))
        return spaces.Box(-1, 1, History(setup, history).vector().shape, dtype=np.float32)
    return spaces.Dict(
        observation=spaces.Box(NONE, np.array([slots - 1, size - 1, 1, 1, 1, 1]), dtype=np.int64),
        action_mask=spaces.MultiBinary(actions),
    )


class Views:
    """Makes one episode's observations and infos from the board."""

    def __init__(
        self, agents: list[str], board: Board, setups: list[Setup], history: int | None
    ) -> None:
        self._agents, self._board = agents, board
        self._masks = [slice(*ends) for ends in pairwise(board.mask_starts)]
        self._rows = [slice(i * SEEN, (i + 1) * SEEN) for i in range(len(agents))]
        self._histories = [History(setup, history) for setup in setups] if history else []

    def take(self) -> tuple[ByAgent, ByAgent, ByAgent]:
        """Return the observations, the rewards and the infos. Call it once for each slot."""
        observations: ByAgent = {}
        rewards, infos = {}, {}
        board, masks = self._board, self._board.masks.astype(np.int8)
        all_seen: list[Observation | None] = board.observations()
        if self._histories:
            each = zip(self._agents, all_seen, self._histories, self._masks, strict=True)
            for agent, seen, history, mask in each:
                history.update(seen)
                observations[agent] = history.vector()
                rewards[agent] = 1.0 if seen and seen.acked else 0.0
                infos[agent] = {"seen": seen, "action_mask": masks[mask]}
            return observations, rewards, infos
        numbers = board.seen.copy()
        parts = zip(self._agents, all_seen, self._rows, self._masks, strict=True)
        for agent, seen, row, mask in parts:
            observations[agent] = {"observation": numbers[row], "action_mask": masks[mask]}
            rewards[agent] = 1.0 if seen and seen.acked else 0.0
            infos[agent] = {"seen": seen}
        return observations, rewards, infos


class Answers:
    """Checks the agents' actions, and turns them into the board's numbers."""

    def __init__(self, sizes: dict[str, int], may_sense: bool, can_sense: bool) -> None:
        """`can_sense` is whether the devices have a detector at all."""
        self._sizes, self._may_sense, self._can_sense = sizes, may_sense, can_sense
        self.counts = {agent: size * (1 + may_sense) + 1 for agent, size in sizes.items()}
        """How many actions each agent has."""
        self._fewest = min(self.counts.values())

    def put(self, actions: Mapping[str, Any], board: Board, slot: int) -> None:
        numbers: list[Any] = [*map(actions.get, self._sizes)]
        is_usual = len(actions) == len(numbers) and _WHOLE.issuperset(map(type, numbers))
        if not (is_usual and min(numbers) >= 0 and max(numbers) < self._fewest):
            numbers = self._judged(actions, board, slot)
        board.choices[:] = numbers

    def _judged(self, actions: Mapping[str, Any], board: Board, slot: int) -> list[int]:
        numbers = {agent: self._number(agent, action, slot) for agent, action in actions.items()}
        for agent, first in zip(self._sizes, board.mask_starts, strict=False):
            if agent not in numbers and board.masks[first]:
                raise InputError(f"{agent} has a packet in slot {slot}. Give it an action.")
        return [numbers.get(agent, silence) for agent, silence in self._sizes.items()]

    def _number(self, agent: str, action: Any, slot: int) -> int:
        if agent not in self._sizes:
            raise InputError(f"{agent!r} is no agent. See possible_agents.")
        silence, given = self._sizes[agent], action
        if isinstance(action, Action) and action == Action(action.channel):
            given = action.channel
        senses = isinstance(action, Action) and action == Action(action.channel, send=False)
        if senses and self._can_sense and is_below(action.channel, silence):
            return silence + 1 + int(action.channel)
        if given is None:
            return silence
        if is_below(given, self.counts[agent]):
            return int(given)
        sensing = 'With feedback = "ack" an agent cannot sense alone.'
        if self._may_sense:
            sensing = f"To sense alone, give {silence + 1} more than the channel."
        elif self._can_sense:
            sensing = "To sense alone, give Action(channel, send=False), or pass may_sense=True."
        raise InputError(
            f"{agent} chose {action!r} in slot {slot}. Give a channel from 0 to {silence - 1}, or "
            f"{silence} or None to stay silent. {sensing} An agent chooses its power or spreading "
            "factor through choose_among."
        )


def is_below(value: Any, stop: int) -> bool:
    try:
        return not isinstance(value, bool) and 0 <= operator.index(value) < stop
    except TypeError:
        return False
