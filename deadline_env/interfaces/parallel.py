"""PettingZoo's `ParallelEnv`: one agent per transmitting node, over the single env."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Space
from numpy.typing import ArrayLike

from deadline_env.errors import ActionError, OptionError
from deadline_env.interfaces.common import (
    SETTINGS,
    Fixed,
    Settings,
    check_reward,
    episode_limit,
    node_action_space,
    render_metadata,
    tagged_spaces,
)
from deadline_env.interfaces.per_node import node_action, node_mismatch, node_views
from deadline_env.interfaces.shared import NodeLayout, SharedLayout
from deadline_env.interfaces.single import Array, DeadlineEnv
from deadline_env.tables import TablesLike

try:
    from pettingzoo import ParallelEnv
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("parallel_env needs PettingZoo: pip install pettingzoo", name=error.name) from error

Infos = dict[str, dict[str, Any]]


class DeadlineParallelEnv(Settings, ParallelEnv):
    """What `parallel_env` returns: each node sees and acts on its own part.

    Attributes:
        views: For each node, its elements of `state()` and its slice of the single env's action.
        shared_layout: With `shared_spaces`, the `SharedLayout`, and otherwise None.
    """

    metadata = render_metadata() | {"name": "deadline_v0", "is_parallelizable": True}
    shared_spaces = Fixed[bool]()

    def __init__(
        self,
        scenario: TablesLike,
        *,
        shared_spaces: bool = False,
        reward: str = "team",
        max_cycles: int | None = None,
        max_episode_steps: int | None = None,
        **options: Any,
    ) -> None:
        if max_cycles is None:
            self.max_cycles = episode_limit(max_episode_steps)
        elif max_episode_steps in (None, max_cycles):
            self.max_cycles = episode_limit(max_cycles, "max_cycles")
        else:
            raise OptionError("max_cycles and max_episode_steps are one setting: give only one")
        self.env = DeadlineEnv(scenario, **options)
        if self.env.observation_mode != "flat":
            raise OptionError("parallel_env takes one scenario, with flat observations: each node sees its own part")
        for name in SETTINGS:
            setattr(self, name, getattr(self.env, name))
        self.render_mode, self.shared_spaces = self.env.render_mode, bool(shared_spaces)
        self.views = node_views(self.tables)
        self.possible_agents = list(self.views)
        self.agents: list[str] = []
        self.state_space = whole = self.env.batch.layout.space()
        self.shared_layout = shared = SharedLayout(self.tables, action_mode=self.action_mode) if shared_spaces else None
        self.observation_spaces, self.action_spaces = {}, {}
        for node, view in self.views.items():  # each has spaces of its own, to seed and sample from
            seen = shared.observation_space if shared else view.observation_space(whole)
            acted = shared.action_space if shared else node_action_space(view.num_moves, self.action_mode)
            spaces = tagged_spaces(seen, acted, self.action_mode)
            self.observation_spaces[node], self.action_spaces[node] = spaces
        self._choices = (
            shared or NodeLayout(self.tables, action_mode="choice") if self.action_mode == "choice" else None
        )
        if check_reward(reward) == "local":
            self.env.batch.keep_local_rewards()
        self._observation: Array | None = None
        self._elapsed = 0

    def observation_space(self, agent: str) -> Box:
        """The space of one node's observations."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space:
        """The space of one node's actions."""
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict[str, Array], Infos]:
        """Start an episode.

        Args:
            seed: Fixes the traffic. Without one, the random streams go on.
            options: Ignored, not refused: PettingZoo's API test requires that any be accepted.

        Returns:
            The observations and the infos, by node.
        """
        observation, info = self.env.reset(seed=seed)
        self.agents = list(self.possible_agents)
        self._elapsed = 0
        return self._share_out(observation, info)

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[dict[str, Array], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Play one slot.

        Args:
            actions: One for every node.

        Returns:
            The observations, rewards, terminations, truncations and infos, by node.

        Raises:
            ActionError: A node's action is missing, has the wrong shape or is not finite. The env is left as it was.
            gymnasium.error.ResetNeeded: No episode is running.
        """
        if not self.agents:
            raise gym.error.ResetNeeded("no episode is running: call reset first")
        if fault := node_mismatch(actions, self.views, "actions"):
            raise ActionError(fault)
        observation, reward, _, _, info = self.env.step(self._joined(actions))
        self._elapsed += 1
        truncated = self.max_cycles is not None and self._elapsed >= self.max_cycles
        if truncated:
            self.agents = []
        observations, infos = self._share_out(observation, info)
        nodes, local = self.possible_agents, self.env.batch.local_rewards
        return (
            observations,
            dict.fromkeys(nodes, reward) if local is None else dict(zip(nodes, local.last[0].tolist(), strict=True)),
            dict.fromkeys(nodes, False),
            dict.fromkeys(nodes, truncated),
            infos,
        )

    def action_masks(self) -> dict[str, Array]:
        """With choices: by node, true for waiting and for each move that holds a packet."""
        if self._choices is None:
            raise OptionError(f"action_masks are for action_mode 'choice', and this env has {self.action_mode!r}")
        masks = zip(self.views, self._choices.action_masks(self.state()), strict=True)
        return {node: mask[: self.action_spaces[node].n] for node, mask in masks}

    def state(self) -> Array:
        """The single env's observation, for a central critic."""
        if self._observation is None:
            raise gym.error.ResetNeeded("reset must come before the first state")
        return self._observation.copy()

    def render(self) -> Any:
        """The whole network, as the single env draws it."""
        return self.env.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self.env.close()

    def _joined(self, actions: Mapping[str, ArrayLike]) -> Array:
        shared = self.shared_layout
        if self._choices is not None:
            choices: Any = [actions[node] for node in self.views]
            return choices if shared is None else shared.join_batch([choices], 1)[0]
        parts = []
        for row, (node, view) in enumerate(self.views.items()):
            own = actions[node] if shared is None else shared.own_moves(row, actions[node])
            parts.append(node_action(node, own, (view.num_moves,)))
        return np.concatenate(parts)

    def _share_out(self, observation: Array, info: dict[str, Any]) -> tuple[dict[str, Array], Infos]:
        self._observation, shared = observation, self.shared_layout
        seen = shared.split(observation) if shared else (observation[view.observation] for view in self.views.values())
        if self._choices is not None:
            infos = {node: info | {"action_mask": mask.view(np.int8)} for node, mask in self.action_masks().items()}
        elif shared:  # not "action_mask": PettingZoo's tools hand that to the space's `sample`, which a Box refuses
            masks = zip(self.views, shared.action_mask.copy(), strict=True)
            infos = {node: info | {"move_mask": mask} for node, mask in masks}
        else:
            infos = {node: dict(info) for node in self.views}
        return dict(zip(self.views, seen, strict=True)), infos


def parallel_env(scenario: TablesLike = "crossroads", **options: Any) -> DeadlineParallelEnv:
    """A scenario for PettingZoo, with one agent for each node that has a move.

    Args:
        scenario: A bundled name, a file, a dict, a `Scenario` or its `Tables`.
        **options: The keywords of `DeadlineEnv`, and three more. `max_cycles`, or `max_episode_steps`, is the slots in
            an episode. `shared_spaces=True` gives all nodes the spaces of `SharedLayout`, for parameter sharing.
            `reward` is `"team"` or `"local"`, as in `node_vector_env`.

    Returns:
        A `ParallelEnv`, whose agents are the nodes' names.

    Raises:
        ScenarioError: The scenario cannot be found, or is faulty.
        OptionError: Another argument has a bad value.

    Example:
        >>> env = parallel_env("crossroads", shared_spaces=True, max_cycles=100)
        >>> observations, infos = env.reset(seed=0)
        >>> env.agents, env.action_space("s1") == env.action_space("b")
        (['s1', 's2', 's3', 'b'], True)
    """
    return DeadlineParallelEnv(scenario, **options)
