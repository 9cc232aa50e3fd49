"""The env as gymnax and JaxMARL expect it. Each library is imported only when it is asked for."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from gymnasium.spaces import MultiDiscrete
from jax import Array

from deadline_env.errors import ActionError, OptionError
from deadline_env.interfaces.common import check_reward
from deadline_env.interfaces.shared import NodeLayout, SharedLayout
from deadline_env.jax.arrays import State
from deadline_env.jax.env import INFO, Env
from deadline_env.jax.slot import Info, by_move
from deadline_env.simulator.local_rewards import LocalRewards

ByNode = dict[str, Array]


def to_gymnax(env: Env, *, five_values: bool = False) -> Any:
    """The env as a gymnax `Environment`. Choices are a `Tuple` of `Discrete`, or a `Discrete` if one node sends.

    Args:
        env: From `make`.
        five_values: `step` gives `done` in place of `terminated` and `truncated`, as rejax and PureJaxRL expect.

    Returns:
        The environment. Its parameters are its `default_params`.

    Example:
        >>> algorithm = rejax.PPO.create(env=to_gymnax(make("crossroads"), five_values=True))  # doctest: +SKIP
    """
    from gymnax.environments import environment, spaces

    seen, acted = env.observation_space, env.action_space
    if isinstance(acted, MultiDiscrete):
        choices = [spaces.Discrete(size) for size in acted.nvec.tolist()]
        actions = choices[0] if len(choices) == 1 else spaces.Tuple(choices)
    else:
        actions = spaces.Box(-1.0, 1.0, acted.shape)

    class DeadlineEnvironment(environment.Environment):
        default_params = env.default_params
        num_actions = getattr(actions, "n", acted.shape[0])

        def reset_env(self, key: Array, params: Any) -> tuple[Array, State]:
            return env.reset(key, params)

        def step(self, key: Array, state: State, action: Any, params: Any = None) -> tuple[Any, ...]:
            observation, state, reward, truncated, info = env.step(key, state, jnp.array(action, ndmin=1), params)
            ends = {"terminated": jnp.zeros_like(truncated), "truncated": truncated}
            info["final_observation"] = info.pop("final_obs")
            return observation, state, reward, *([truncated] if five_values else ends.values()), info | ends

        def step_env(self, key: Array, state: State, action: Any, params: Any) -> tuple[Any, ...]:
            state, reward, truncated, info = env.play(key, state, jnp.array(action, ndmin=1), params)
            return (
                env.observe(state, params),
                state,
                reward,
                jnp.zeros_like(truncated),
                {name: info[name] for name in INFO},
            )

        def get_obs(self, state: State, params: Any = None, key: Any = None) -> Array:
            return env.observe(state, params)

        def observation_space(self, params: Any = None) -> Any:
            return spaces.Box(seen.low, seen.high, seen.shape)

        def action_space(self, params: Any = None) -> Any:
            return actions

    return DeadlineEnvironment()


def to_jaxmarl(env: Env, *, reward: str = "team", shared_spaces: bool = False, identity: bool = False) -> Any:
    """The env as JaxMARL's `MultiAgentEnv`, with the agents, views and rewards of `node_vector_env`.

    Observations also hold `"world_state"`, the whole network's observation. The info holds each agent's `usage`.

    Args:
        env: From `make`.
        reward: `"team"` or `"local"`.
        shared_spaces: Use the spaces of `SharedLayout`. By default each node's own elements come first.
        identity: End each observation with which node it is, one-hot.

    Returns:
        The environment.

    Raises:
        OptionError: There is no such reward, or a node has a name that JaxMARL keeps for itself.

    Example:
        >>> to_jaxmarl(make("crossroads"), reward="local").agents  # doctest: +SKIP
        ['s1', 's2', 's3', 'b']
    """
    from jaxmarl.environments import multi_agent_env, spaces

    tables, mode, local = env._network.tables, env.action_mode, check_reward(reward) == "local"
    options: Any = {} if shared_spaces else {"identity": identity}
    layout = (SharedLayout if shared_spaces else NodeLayout)(tables, action_mode=mode, **options)
    nodes, seen, width = layout.nodes, layout.observation_space, layout.action_mask.shape[1]
    if taken := {"__all__", "world_state"} & {*nodes}:
        raise OptionError(f"JaxMARL keeps the name {taken.pop()!r} for itself: rename that node")
    blank = layout.split(np.zeros(layout.state_space.shape))  # all but the identity is 0
    row, column = np.argwhere(layout.action_index >= 0)[np.argsort(layout.action_index[layout.action_index >= 0])].T
    shape = () if mode == "choice" else (width,)
    reward_parts = LocalRewards(tables, 0).parts

    def by_node(rows: Array) -> ByNode:
        return dict(zip(nodes, rows, strict=True))

    def join(actions: ByNode) -> Array:
        for node in nodes:
            if node not in actions or jnp.shape(actions[node]) != shape:
                raise ActionError(f"node {node!r} needs an action of shape {shape}")
        own = jnp.array([actions[node] for node in nodes])
        if mode != "choice":
            return own[row, column]
        picked = jnp.zeros(len(nodes), int).at[row].add((own[row] == column + 1) * env._network.move_choice)
        return jnp.where((own >= 0) & (own < width) & (own % 1 == 0), picked, -1)

    def local_rewards(info: Info) -> Array:
        charges = (info["delivered"] * tables.full_weight - info["earned"])[tables.targeted]
        rewards = jnp.zeros(len(nodes), jnp.float32) * info["earned"].sum()  # NaN after a bad action
        for parts, amounts in zip(reward_parts, (info["successes"], -info["penalties"], -charges), strict=True):
            rewards = rewards.at[parts.node].add((parts.weight * amounts[parts.index]).astype(jnp.float32))
        return rewards

    class DeadlineMultiAgentEnv(multi_agent_env.MultiAgentEnv):
        def __init__(self) -> None:
            super().__init__(len(nodes))
            self.agents, self.state_size = list(nodes), env.observation_space.shape[0]
            actions = spaces.Discrete(width) if mode == "choice" else spaces.Box(-1.0, 1.0, shape)
            high = np.minimum(seen.high, env.observation_space.high.max())
            self.observation_spaces = dict.fromkeys(nodes, spaces.Box(seen.low, high, seen.shape))
            self.action_spaces = dict.fromkeys(nodes, actions)

        def world_state_size(self) -> int:
            return self.state_size

        def reset(self, key: Array) -> tuple[ByNode, State]:
            state = env.reset(key)[1]
            return self.get_obs(state), state

        def step_env(self, key: Array, state: State, actions: ByNode) -> tuple[ByNode, State, ByNode, ByNode, Info]:
            state, team, truncated, info = env.play(key, state, join(actions))
            rewards = by_node(local_rewards(info)) if local else dict.fromkeys(nodes, team)
            usage = info["usage"][np.unique(tables.move_node)]
            return self.get_obs(state), state, rewards, dict.fromkeys([*nodes, "__all__"], truncated), {"usage": usage}

        def get_obs(self, state: State) -> ByNode:
            whole, index = env.observe(state), layout.observation_index
            return by_node(jnp.where(index >= 0, whole[index], blank)) | {"world_state": whole}

        def get_avail_actions(self, state: State) -> ByNode:
            holds = (by_move(env._network, state.counts) > 0)[layout.action_index] & (layout.action_index >= 0)
            return by_node(jnp.insert(holds, 0, True, axis=1) if mode == "choice" else holds)

    return DeadlineMultiAgentEnv()
