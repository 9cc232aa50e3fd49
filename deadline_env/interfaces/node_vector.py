"""A batch of networks with a row for each node, for multi-agent learners."""

from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorWrapper
from gymnasium.vector.utils import batch_space

from deadline_env.errors import OptionError, TooLargeError
from deadline_env.interfaces.common import check_reward
from deadline_env.interfaces.per_node import JoinedSharedPolicy, NodePolicy
from deadline_env.interfaces.shared import Array, NodeLayout, SharedLayout
from deadline_env.interfaces.vector import DeadlineVectorEnv, Info, Mask
from deadline_env.limits import MAX_BATCH_CELLS
from deadline_env.simulator import Batch
from deadline_env.tables import TablesLike, structure_of
from deadline_env.tables.fit import Fingerprint


class NodeRows:
    """What envs with a row for each node have in common, in Gymnasium's form and in Stable-Baselines3's.

    Attributes:
        nodes: The names of the nodes that have a move, in the order of every `nodes` axis.
        observation_mask: (nodes, size) the elements that each node has. The others are 0.
        action_mask: (nodes, moves) the moves that each node has, after a first column for waiting if nodes choose.
        layout: The `NodeLayout`, which tells what each element is.
        state_space: The space of one env's `state()`.
    """

    def _set_rows(self, batch: Any, reward: str, shared_spaces: bool, identity: bool) -> None:
        if not isinstance(batch, Batch):
            raise OptionError("node envs take one scenario, with flat observations: each node sees its own part")
        structure, self.action_mode = structure_of(batch.tables), batch.action_mode
        self.layout = layout = (
            SharedLayout(structure, action_mode=self.action_mode)
            if shared_spaces
            else NodeLayout(structure, action_mode=self.action_mode, identity=identity)
        )
        if batch.num_envs * (cells := max(layout.observation_mask.size, layout.action_mask.size)) > MAX_BATCH_CELLS:
            raise TooLargeError(
                f"{structure.name}: {batch.num_envs:,} node envs of {cells:,} numbers each pass the limit of "
                f"{MAX_BATCH_CELLS:,}; use at most {MAX_BATCH_CELLS // cells:,} envs"
            )
        self.nodes, self.state_space = layout.nodes, layout.state_space
        self.observation_mask, self.action_mask = layout.observation_mask.copy(), layout.action_mask.copy()
        self._batch, self._made_for, self._state = batch, Fingerprint.of(batch.tables), np.empty(0, np.float32)
        if check_reward(reward) == "local":
            batch.keep_local_rewards()

    @property
    def tables(self) -> Any:
        """The scenario's `Tables`, or as much of them as the division shows."""
        return self._batch.tables

    def state(self) -> Array:
        """(envs, size) the whole network's latest observation, for a central critic."""
        return self._latest().copy()

    def _latest(self) -> Array:
        if not len(self._state):
            raise gym.error.ResetNeeded("reset must come first")
        return self._state

    def _rewards(self, team: Array) -> Array:
        local = self._batch.local_rewards
        return np.repeat(team[:, None], len(self.nodes), axis=1) if local is None else local.last


class NodeVectorEnv(NodeRows, VectorWrapper):
    """What `node_vector_env` returns. Its `env` is the vector env of the whole network, whose info it passes on."""

    def __init__(
        self, env: DeadlineVectorEnv, *, reward: str = "team", shared_spaces: bool = False, identity: bool = False
    ) -> None:
        super().__init__(env)
        self._set_rows(env.batch, reward, shared_spaces, identity)
        self.single_observation_space, self.single_action_space = self.layout.network_spaces()
        self._reuses, self._shown = not env.copy, None

    @cached_property
    def observation_space(self) -> gym.Space:  # type: ignore[override]
        """Made when it is first read, since its bounds take more memory than the observations."""
        return batch_space(self.single_observation_space, self.num_envs)

    @cached_property
    def action_space(self) -> gym.Space:  # type: ignore[override]
        """Likewise."""
        return batch_space(self.single_action_space, self.num_envs)

    def reset(self, *, seed: Any = None, options: Info | None = None) -> tuple[Array, Info]:
        """Start an episode in every env, or in some.

        Args:
            seed: Env `i` gets `seed + i`, or element `i` of a list. With None, its random streams go on.
            options: `{"reset_mask": booleans}` chooses the envs.

        Returns:
            The observations (envs, nodes, size), and the info.
        """
        return self._show(*self.env.reset(seed=seed, options=options))

    def step(self, actions: Any) -> tuple[Array, Array, Mask, Mask, Info]:
        """Play one slot in every env.

        Args:
            actions: (envs, nodes, moves), or (envs, nodes) choices. Padding is ignored, and to choose it is to wait.

        Returns:
            The observations (envs, nodes, size), rewards (envs, nodes), terminations and truncations (envs,), and info.

        Raises:
            ActionError: It names the env and the node of a bad action. The envs are left as they were.
        """
        state, reward, terminated, truncated, info = self.env.step(self.layout.join_batch(actions, self.num_envs))
        if "final_obs" in info:
            info["final_state"], info["_final_state"] = info["final_obs"].copy(), info["_final_obs"].copy()
            last = np.zeros_like(state)
            for env in np.flatnonzero(truncated):
                last[env] = info["final_state"][env]
                info["final_obs"][env] = self.layout.split(last[env])
            self._mask(last, info["final_info"])
        observations, info = self._show(state, info)
        return observations, self._rewards(reward), terminated, truncated, info

    def action_masks(self) -> Array:
        """(envs, nodes, moves) the moves that hold a packet now, after a first column for waiting if nodes choose."""
        return self.layout.action_masks(self._latest())

    def join(self, policy: NodePolicy) -> JoinedSharedPolicy:
        """One agent, for `evaluate` or the Gymnasium envs, from a policy that acts in these envs.

        Args:
            policy: A function from observations (envs, nodes, size) to actions, or anything with such a `predict`.
                If it has an argument `action_masks`, it is given them.

        Returns:
            The agent. It carries the `action_mode`, and pickles if the policy does.

        Raises:
            AgentError: The policy cannot be called.
            OptionError: The policy has another `action_mode`.
        """
        return JoinedSharedPolicy(policy, self.layout, self._made_for, self.action_mode, by_row=False)

    def _show(self, state: Array, info: Info) -> tuple[Array, Info]:
        self._state, observations = state, self.layout.split(state, out=self._shown)
        self._shown = observations if self._reuses else None  # type: ignore[assignment]
        self._mask(state, info)
        return observations, info

    def _mask(self, state: Array, info: Info) -> None:
        if "action_mask" in info:
            info["action_mask"] = self.layout.action_masks(state).view(np.int8)


def node_vector_env(
    scenario: TablesLike = "crossroads",
    num_envs: int = 1,
    *,
    reward: str = "team",
    shared_spaces: bool = False,
    identity: bool = False,
    **options: Any,
) -> NodeVectorEnv:
    """A batch of networks in which each node sees and acts on its own part, with the vector env's trajectories.

    Args:
        scenario: A bundled name, a file, a dict, a `Scenario` or its `Tables`.
        num_envs: The number of networks.
        reward: `"team"` gives every node the network's reward. With `"local"` a node gets what its own attempts
            deliver, less its own penalty, and the nodes' rewards sum to the team's.
        shared_spaces: Use the spaces of `SharedLayout`, whose elements mean the same at every node, and which tell
            the node. By default each node's own elements come first, padded to the widest node.
        identity: End each observation with which node it is, one-hot.
        **options: The keywords of `DeadlineVectorEnv`.

    Returns:
        A Gymnasium vector env whose observations, actions and rewards have a `nodes` axis after the `envs` axis.

    Raises:
        ScenarioError: The scenario cannot be found, or is faulty, or the batch is too large.
        OptionError: Another argument has a bad value.

    Example:
        >>> envs = node_vector_env("crossroads", 8, reward="local")
        >>> observations, info = envs.reset(seed=0)
        >>> observations, rewards, terminated, truncated, info = envs.step(envs.action_space.sample())
        >>> envs.nodes, rewards.shape
        (('s1', 's2', 's3', 'b'), (8, 4))
    """
    envs = DeadlineVectorEnv(num_envs, scenario, **options)
    return NodeVectorEnv(envs, reward=reward, shared_spaces=shared_spaces, identity=identity)
