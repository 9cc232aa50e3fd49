"""Stable-Baselines3's `VecEnv` with one row for each node of each env, so that the nodes share one policy."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from deadline_env.errors import ActionError
from deadline_env.interfaces.common import tagged_spaces
from deadline_env.interfaces.node_vector import NodeRows
from deadline_env.interfaces.per_node import JoinedSharedPolicy, NodePolicy
from deadline_env.interfaces.shared import Array


class NodeVecEnv(NodeRows, VecEnv):
    """What `make_sb3_env(..., per_node=True)` returns. Row `env * len(nodes) + node` is one node of one env.

    Attributes:
        env: The `VecEnv` of the whole networks. It holds the settings, and `Monitor`'s statistics of the teams.
    """

    def __init__(self, env: Any, *, reward: str = "team", shared_spaces: bool = False, identity: bool = False) -> None:
        self.env = env
        self._set_rows(env.batch, reward, shared_spaces, identity)
        self._returns = np.zeros(env.num_envs * len(self.nodes))
        spaces = tagged_spaces(self.layout.observation_space, self.layout.action_space, self.action_mode)
        self.num_envs, (self.observation_space, self.action_space) = len(self._returns), spaces
        super().__init__(self.num_envs, *spaces)

    def join(self, policy: NodePolicy) -> JoinedSharedPolicy:
        """One agent for `evaluate`, from a model or any other policy that takes such rows."""
        return JoinedSharedPolicy(policy, self.layout, self._made_for, self.action_mode)

    def action_masks(self) -> Array:
        """(rows, moves) the moves that hold a packet now, after a first column for waiting if nodes choose."""
        return self.layout.action_masks(self._latest()).reshape(self.num_envs, -1)

    def seed(self, seed: int | None = None) -> Sequence[int]:
        return [each for each in self.env.seed(seed) for _ in self.nodes]

    def set_options(self, options: list[dict] | dict | None = None) -> None:
        self.env.set_options(options)

    def reset(self) -> Array:
        self._returns[:] = 0
        return self._show(self.env.reset())

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        actions, envs, nodes = self._actions, self.env.num_envs, len(self.nodes)
        if not hasattr(actions, "__len__") or len(actions) != self.num_envs:
            raise ActionError(f"{envs} envs of {nodes} nodes need {self.num_envs} rows of actions")
        if isinstance(actions, np.ndarray):
            by_env: Any = actions.reshape(envs, nodes, *actions.shape[1:])
        else:
            by_env = [actions[first : first + nodes] for first in range(0, self.num_envs, nodes)]
        state, _, dones, team_infos = self.env.step(self.layout.join_batch(by_env, envs))
        rewards = self._rewards(self.env.last_slot.reward).ravel()
        self._returns += rewards
        infos = self._by_row(team_infos, self.env.last_slot.observation)
        if dones.any():  # the envs end together
            last = self.layout.split(self.env.last_slot.observation).reshape(self.num_envs, -1)
            for info, seen, total in zip(infos, last, self._returns.tolist(), strict=True):
                info.update(terminal_observation=seen, episode=info["episode"] | {"r": round(total, 6)})
            self._returns[:] = 0
        return self._show(state), rewards.astype(np.float32), np.repeat(dones, nodes), infos

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> Sequence[Array | None]:
        """One for each env, not for each row."""
        return self.env.get_images()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        rows = self._get_indices(indices)
        if attr_name in ("action_masks", "observation_space", "action_space"):
            return [getattr(self, attr_name) for _ in rows]
        return self.env.get_attr(attr_name, self._envs_of(rows))

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self.env.set_attr(attr_name, value, self._envs_of(indices))

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        if method_name == "action_masks":
            return list(self.action_masks()[list(self._get_indices(indices))])
        return self.env.env_method(method_name, *args, indices=self._envs_of(indices), **kwargs)

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return self.env.env_is_wrapped(wrapper_class, self._envs_of(indices))

    def _envs_of(self, rows: VecEnvIndices) -> list[int]:
        return [row // len(self.nodes) for row in self._get_indices(rows)]

    def _show(self, state: Array) -> Array:
        self._state = state
        return self.layout.split(state).reshape(self.num_envs, -1)

    def _by_row(self, infos: list[dict[str, Any]], state: Array) -> list[dict[str, Any]]:
        rows = [info.copy() for info in infos for _ in self.nodes]
        if "action_mask" in infos[0]:
            for info, mask in zip(rows, self.layout.action_masks(state).reshape(len(rows), -1), strict=True):
                info["action_mask"] = mask.view(np.int8)
        return rows
