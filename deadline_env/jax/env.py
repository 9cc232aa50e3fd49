"""The env: `reset` and `step` over the rules of slot.py, with the checks and the time limit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from gymnasium.spaces import Box, MultiDiscrete
from jax import Array

from deadline_env.errors import ActionError, AgentError, UnsupportedScenarioError
from deadline_env.families.family import as_family
from deadline_env.interfaces.common import flat_spaces
from deadline_env.jax import slot
from deadline_env.jax.arrays import EpisodeParams, Network, Params, State, network_of, params_of
from deadline_env.jax.reductions import largest_in_batch, total
from deadline_env.jax.sampling import Stream
from deadline_env.registry import EPISODE_SLOTS
from deadline_env.simulator.options import check_options
from deadline_env.tables import Tables, TablesLike, compile_tables
from deadline_env.tables.fit import layout_digest

INFO = "delivered", "dropped", "usage", "cost"
DETAILS = "arrived", "attempts", "successes"


@dataclass(frozen=True, eq=False)
class Env:
    """One network, as pure functions of a key, a state and parameters. `make` makes one, and `vmap` a batch.

    Attributes:
        tables: The compiled scenario, or None if the model is hidden.
        default_params: The scenario's own `Params`. If the model is hidden, only their `max_steps_in_episode`.
        observation_space: That of the Gymnasium env.
        action_space: Likewise.

    Example:
        >>> make("two-way").action_space
        Box(-1.0, 1.0, (4,), float32)
    """

    tables: Tables | None
    action_mode: str
    penalty: str
    prices: Mapping[str, float] | None
    detailed_info: bool
    default_params: EpisodeParams = field(repr=False)
    observation_space: Box = field(repr=False)
    action_space: Box | MultiDiscrete = field(repr=False)
    _network: Network = field(repr=False)
    _params: Params = field(repr=False)

    @partial(jax.jit, static_argnums=0)
    def reset(self, key: Array, params: EpisodeParams | None = None) -> tuple[Array, State]:
        """The first observation and state of an episode."""
        stream = Stream.of(key).split(2)[0]
        state = _varying(stream, slot.start_episode(self._network, _varying(stream, self._whole(params)), stream))
        return self.observe(state, params), state

    @partial(jax.jit, static_argnums=0)
    def step(
        self, key: Array, state: State, action: Array, params: EpisodeParams | None = None
    ) -> tuple[Array, State, Array, Array, slot.Info]:
        """Play one slot, and start a new episode if it was the last.

        Args:
            key: A new one for each step.
            state: What `reset` or the last step returned.
            action: As in the Gymnasium env. Nothing can be raised under `jit`, so a value that is not finite, or is no
                choice, sends nothing and makes the reward NaN.
            params: By default, `default_params`.

        Returns:
            The observation, state, reward, `truncated` and info. After an episode's last slot, the observation, the
            state and any `action_mask` are the next episode's. `info["final_obs"]` is the observation before any reset.

        Raises:
            ActionError: The action has the wrong shape, or does not hold real numbers.
        """
        state, reward, truncated, info = self.play(key, state, action, params)
        going_on = self.observe(state, params), state

        def restart() -> tuple[Array, State]:
            return jax.tree.map(partial(jnp.where, truncated), self.reset(key, params), going_on)

        observation, state = jax.lax.cond(largest_in_batch(truncated), restart, lambda: going_on)
        info = {name: info[name] for name in INFO + DETAILS * self.detailed_info} | {"final_obs": going_on[0]}
        if self.action_mode == "choice":
            info["action_mask"] = self.action_masks(state).astype(jnp.int8)
        return observation, state, reward, truncated, info

    def play(
        self, key: Array, state: State, action: Any, params: EpisodeParams | None = None
    ) -> tuple[State, Array, Array, slot.Info]:
        """`step` with no observation and no reset: the state, reward, `truncated` and all that happened."""
        action, space, params = jnp.asarray(action), self.action_space, self._whole(params)
        if action.shape != space.shape or not jnp.isdtype(action.dtype, ("integral", "real floating")):
            raise ActionError(
                f"the action must be real numbers of shape {space.shape}, not {action.dtype} of shape {action.shape}; "
                "for a batch of envs, use jax.vmap"
            )
        if isinstance(space, MultiDiscrete):
            valid = (action >= 0) & (action < space.nvec) & (action % 1 == 0)
        else:
            valid = jnp.isfinite(action)
        stream, action = Stream.of(key).split(2)[1], jnp.where(valid, action.astype(jnp.float32), -1)
        params, state, action = _varying(stream, (params, state, action))
        state, info = _varying(stream, slot.play_slot(self._network, params, stream, state, action))
        info["earned"] = jnp.where(valid.all(), info["earned"], jnp.nan)
        reward = total(jnp.concatenate([info["earned"], -info["penalties"]]))
        return state, reward, state.time >= params.max_steps_in_episode, info

    def observe(self, state: State, params: EpisodeParams | None = None) -> Array:
        """What the agent sees of a state."""
        return slot.observe(self._network, self._whole(params), state)

    def action_masks(self, state: State) -> Array:
        """Each node's choices, one node after another: true for waiting, and for the moves that hold a packet."""
        holds = slot.by_move(self._network, state.counts) > 0
        return jnp.insert(holds, np.flatnonzero(self._network.move_choice == 1), True)

    def params_of(self, scenario: TablesLike) -> Params:
        """The parameters of a network with this layout and other numbers. Stack several to `vmap` over them.

        Raises:
            UnsupportedScenarioError: It differs in more than its chances, rates, budgets, weights and targets.
            AgentError: The env hides its model.
        """
        if self.tables is None:
            raise AgentError("this env hides its model; an agent that needs it declares division = 'model'")
        tables = compile_tables(scenario)
        prices = check_options(tables, self.action_mode, self.penalty, self.prices)
        params = params_of(tables, self.penalty, prices, self._params.max_steps_in_episode)
        own = _layout(self.tables, self._network, self._params)
        if _layout(tables, network_of(tables, self.action_mode), params) != own:
            raise UnsupportedScenarioError(
                f"{tables.name} needs an env of its own: it differs from {self.tables.name} in its nodes, links, "
                "flows, deadlines, costs, peaks, channels or kinds of arrivals"
            )
        return params

    def _whole(self, params: EpisodeParams | None) -> Params:
        if params is None or isinstance(params, Params):
            return params or self._params
        return self._params.replace(max_steps_in_episode=params.max_steps_in_episode)


def make(
    scenario: TablesLike = "crossroads",
    *,
    action_mode: str = "share",
    penalty: str = "excess",
    prices: Mapping[str, float] | None = None,
    detailed_info: bool = False,
    max_episode_steps: int | None = None,
    hide_model: bool = False,
) -> Env:
    """The JAX env of a scenario, with the Gymnasium env's spaces, observations, rewards and info.

    Args:
        scenario: A bundled name, a file, a dict, a `Scenario` or its `Tables`.
        action_mode: `"share"`, `"priority"` or `"choice"`.
        penalty: `"excess"`, `"prices"` or `"none"`.
        prices: `{node: price}`, with `penalty="prices"`.
        detailed_info: Add `arrived`, `attempts` and `successes` to the info.
        max_episode_steps: Slots in an episode: 1,000 by default.
        hide_model: Keep the scenario's numbers out of `default_params`, for an agent that may not know them.

    Returns:
        The env.

    Raises:
        ScenarioError: The scenario cannot be found, or is faulty, or (as `TooLargeError`) has too much traffic.
        UnsupportedScenarioError: It is a family, or its nodes cannot act by choices.
        OptionError: Another argument has a bad value.

    Example:
        >>> make("crossroads", max_episode_steps=200).default_params.weight.tolist()
        [3.0, 1.0, 1.0]
    """
    if family := as_family(scenario):
        raise UnsupportedScenarioError(
            f"{family.name} is a family, which the JAX env cannot handle: its networks differ in shape, and jit needs "
            "one shape. Give it one of the networks, or use the Gymnasium vector env"
        )
    tables = compile_tables(scenario)
    by_node = check_options(tables, action_mode, penalty, prices)
    slots = EPISODE_SLOTS if max_episode_steps is None else max_episode_steps
    network, spaces = network_of(tables, action_mode), flat_spaces(tables, action_mode)
    params = params_of(tables, penalty, by_node, slots)
    shown = (None, EpisodeParams(slots)) if hide_model else (tables, params)
    options = action_mode, penalty, prices and dict(prices), bool(detailed_info)
    return Env(shown[0], *options, shown[1], *spaces, network, params)


def _varying(stream: Stream, tree: Any) -> Any:
    """Under `shard_map`, mark these as differing between devices where the key does, as loops need. It adds no work."""
    return jax.tree.map(lambda part: part + jnp.zeros_like(stream.key, jnp.result_type(part), ()), tree)


def _layout(tables: Tables, network: Network, params: Params) -> list[Any]:
    """All that is compiled in."""
    indices = jax.tree.leaves((tables.move_chance, tables.move_channel, [*network.kinds], network[1:]))
    return [layout_digest(tables), *map(np.shape, jax.tree.leaves(params)), *(np.array(at).tolist() for at in indices)]
