"""One network as a Gymnasium env whose spaces are tuples, with an element for each node, as EPyMARL takes them."""

from collections.abc import Sequence
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Discrete, Tuple

from deadline_env.interfaces.common import check_reward, render_metadata
from deadline_env.interfaces.per_node import node_views
from deadline_env.interfaces.shared import Array, NodeLayout
from deadline_env.interfaces.single import DeadlineEnv
from deadline_env.tables import TablesLike


class DeadlineTupleEnv(gym.Env[tuple[Array, ...], Sequence[int]]):
    """What the ids that end in `Nodes-v0` make. Each node sees its own part, and chooses 0 to wait or k for a move.

    Padded with zeros, as EPyMARL pads them, the observations are those of `node_vector_env`, whose `join` therefore
    scores a policy from here. The info holds the network's totals alone, since EPyMARL logs each entry as one number.

    Args:
        scenario: One in which no node can make two attempts in a slot.
        reward: `"team"` gives one number, and `"local"` a list with each node's part of it.
        **options: The keywords of `DeadlineEnv`, but `action_mode`.

    Example:
        >>> env = gym.make("deadline_env:Deadline-RelayNodes-v0")
        >>> observations, info = env.reset(seed=0)
        >>> len(observations) == len(env.action_space) == env.unwrapped.n_agents
        True
    """

    metadata: ClassVar[dict[str, Any]] = render_metadata()  # type: ignore[misc]

    def __init__(self, scenario: TablesLike = "relay", *, reward: str = "team", **options: Any) -> None:
        self.env = DeadlineEnv(scenario, action_mode="choice", **options)
        self.render_mode, self._views = self.env.render_mode, node_views(self.env.tables)
        self.nodes, self.n_agents = tuple(self._views), len(self._views)
        whole: Box = NodeLayout(self.env.tables).state_space
        self.observation_space = Tuple([view.observation_space(whole) for view in self._views.values()])
        choices: Any = map(Discrete, self.env.batch.choices.sizes)
        self.action_space = Tuple(choices)
        if check_reward(reward) == "local":
            self.env.batch.keep_local_rewards()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """As `DeadlineEnv.reset`, with an observation for each node."""
        shown = self._by_node(*self.env.reset(seed=seed, options=options))
        self._np_random, self._np_random_seed = self.env.np_random, self.env.np_random_seed
        return shown

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """As `DeadlineEnv.step`, with a choice from each node."""
        observation, reward, _, _, info = self.env.step(action)
        (observations, totals), local = self._by_node(observation, info), self.env.batch.local_rewards
        return observations, reward if local is None else local.last[0].tolist(), False, False, totals

    def action_masks(self) -> tuple[Array, ...]:
        """For each node, true for waiting and for each move that holds a packet."""
        return tuple(np.split(self.env.action_masks(), np.cumsum(self.env.batch.choices.sizes)[:-1]))

    def render(self) -> Any:
        """The whole network, as the single env draws it."""
        return self.env.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self.env.close()

    def _by_node(self, observation: Array, info: dict[str, Any]) -> tuple[tuple[Array, ...], dict[str, float]]:
        totals = {name: float(np.sum(values)) for name, values in info.items() if name != "action_mask"}
        return tuple(observation[view.observation] for view in self._views.values()), totals
