"""An agent together with the wrappers that it was trained behind."""

import copy
import math
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from types import SimpleNamespace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array

from deadline_env.errors import AgentError
from deadline_env.evaluation.agent import Array, as_pair, predictor
from deadline_env.evaluation.wrappers.layers import DO_IT_YOURSELF, Layers, StandIn, kind_of, layers_of
from deadline_env.tables import Tables
from deadline_env.tables.graph import as_batch, env_part, sizes_of


def with_wrappers(agent: Any, env: Any) -> "WrappedAgent":
    """An agent for the plain env, from one that was trained in a wrapped env.

    A Stable-Baselines3 model that still has its env needs no such call: `evaluate` makes it.

    Args:
        agent: Anything that `evaluate` takes, which sees and acts as `env` does.
        env: The Gymnasium env or Stable-Baselines3 `VecEnv` that it was trained in. It is left as it is, and its
            running statistics are used as they stand.

    Returns:
        An agent with `predict` and the env's `action_mode`. Its state holds what the wrappers remember.

    Raises:
        AgentError: If a wrapper changes observations or actions in a way that cannot be repeated.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.wrappers.RescaleAction(gym.make("Deadline-TwoWay-v0"), 0, 1)
        >>> silent = with_wrappers(lambda seen: np.zeros((len(seen), *env.action_space.shape)), env)
        >>> float(silent.predict(env.unwrapped.reset(seed=0)[0])[0].max())
        -1.0
    """
    return WrappedAgent(agent, layers_of(env))


class WrappedAgent:
    """What `with_wrappers` returns. It follows the `Agent` protocol.

    Attributes:
        model: The agent that it was given.
        action_mode: The model's or its env's, or None if neither tells.
        observation_mode: That of the env.
    """

    def __init__(self, model: Any, layers: Layers) -> None:
        self.model, self.layers = model, layers
        self.action_mode = getattr(model, "action_mode", None) or mode_of(layers.base)
        sizes = sizes_of(layers.base.observation_space)
        self.observation_mode = "graph" if sizes else "flat"
        any_size = getattr(getattr(model, "policy", model), "takes_any_size", False)
        self.graph_sizes = (
            sizes if layers.on_observations or layers.on_actions or layers.on_batches or not any_size else None
        )
        self.num_timesteps = getattr(model, "num_timesteps", None)
        self._predictors = {each: predictor(model, each) for each in (False, True)}
        self._random = np.random.default_rng(0)

    def reseed(self, seed: int) -> None:
        self._random = np.random.default_rng([seed, 1])
        if hasattr(self.model, "reseed"):
            self.model.reseed(seed)

    def check_scenario(self, tables: Tables) -> None:
        if hasattr(self.model, "check_scenario"):
            self.model.check_scenario(tables)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[Array, Any]:
        """For one observation or a batch. Pass the state back in, as for a recurrent model."""
        graph = self.observation_mode == "graph"
        # A copy, since a wrapper may write to it.
        seen: Any = copy.deepcopy(as_batch(observation)) if graph else np.array(observation, np.float32, ndmin=2)
        start = np.full(len(seen["slot"] if graph else seen), state is None)
        start |= np.asarray(False if episode_start is None else episode_start, bool)
        wrappers, own_state = state or (_Wrappers(self.layers, len(start), self._random), None)
        with nullcontext() if state else _state_hidden(self.layers):
            masks = None if action_masks is None else lambda: action_masks
            answer = self._predictors[bool(deterministic)](wrappers.observations(seen, start), own_state, start, masks)
            actions, own_state = as_pair(answer)
            actions = wrappers.actions(actions)
        is_batch = np.ndim(observation["slot"] if graph else observation) == 2
        return actions if is_batch else actions[0], (wrappers, own_state)


def mode_of(owner: Any) -> str | None:
    """The action mode that an env, or a model that has only the env's spaces, was made for."""
    places: list[Any] = [getattr(owner, name, None) for name in ("batch", "action_space", "observation_space")]
    return next((place.action_mode for place in places if hasattr(place, "action_mode")), None)


class _Wrappers:
    """The wrappers of a batch of episodes. Each episode has its own copies of Gymnasium's, as they may remember."""

    def __init__(self, layers: Layers, episodes: int, random: np.random.Generator) -> None:
        self._layers, self._random = layers, random
        self._seeing, self._acting = (
            [_copy_of(chosen, layers) for _ in range(episodes if chosen else 0)]
            for chosen in (layers.on_observations, layers.on_actions)
        )
        self._stacks: dict[int, Any] = {}
        self._elapsed = np.zeros(episodes, int)
        self._horizon = min(map(_horizon, layers.on_observations), default=math.inf)

    def observations(self, seen: Any, start: Array) -> Any:
        self._elapsed = np.where(start, 0, self._elapsed + 1)
        if self._elapsed.max() >= self._horizon:
            raise AgentError(
                f"the agent sees the time within episodes of {self._horizon:,} slots, so it cannot play longer ones. "
                f"Score it with at most {self._horizon:,} slots, or train it without that wrapper"
            )
        if self._acting:
            for env in np.flatnonzero(start):
                self._acting[env][0].reset(seed=self._seed())
        if self._seeing:
            rows = []
            for index, ((top, stand_in), first) in enumerate(zip(self._seeing, start, strict=True)):
                stand_in.observation = env_part(seen, index)
                rows.append((top.reset(seed=self._seed()) if first else top.step(None))[0])
            empty: Any = create_empty_array(top.observation_space, len(rows))
            seen = concatenate(top.observation_space, rows, empty)
        for index, wrapper in enumerate(self._layers.on_batches):
            if kind_of(type(wrapper)) == "VecNormalize":
                seen = wrapper.normalize_obs(seen)
            else:
                seen = self._stacks[index] = _stacked(wrapper.stacked_obs, self._stacks.get(index), seen, start)
        return seen

    def actions(self, chosen: Any) -> Any:
        if not self._acting:
            return chosen
        if len(chosen) != len(self._acting):
            raise AgentError(f"{len(self._acting)} observations need as many actions, not {len(chosen)}")
        for (top, _), action in zip(self._acting, np.array(chosen), strict=True):
            top.step(action)
        return np.array([stand_in.action for _, stand_in in self._acting])

    def _seed(self) -> int:
        return int(self._random.integers(2**63))


class _Constants(SimpleNamespace):
    """Stands for the env's batch, whose state is that of training and not of the episode in play."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise AgentError(f"a wrapper reads the env's batch.{name}, which an agent cannot see. {DO_IT_YOURSELF}")


@contextmanager
def _state_hidden(layers: Layers) -> Iterator[None]:
    """A wrapper's function may close over the training env, which no copy replaces. So its first call is watched."""
    batch = getattr(layers.base, "batch", None)
    if batch is None or not (layers.on_observations or layers.on_actions):
        yield
        return
    layers.base.batch = _Constants(tables=batch.tables, layout=batch.layout)
    try:
        yield
    finally:
        layers.base.batch = batch


def _copy_of(chosen: list[gym.Wrapper], layers: Layers) -> tuple[gym.Env, StandIn]:
    """Copies of the chosen wrappers, one on another, and the stand-in beneath them."""
    base = layers.base
    stand_in = StandIn(base.observation_space, base.action_space)
    constants = {name: getattr(base, name) for name in ("tables", "scenario", "spec") if hasattr(base, name)}
    copies: dict[int, Any] = {id(value): value for value in constants.values()} | {id(base): stand_in}
    if hasattr(base, "batch"):
        constants["batch"] = copies[id(base.batch)] = _Constants(tables=base.batch.tables, layout=base.batch.layout)
    vars(stand_in).update(constants, action_mode=mode_of(base))
    top: gym.Env = stand_in
    for wrapper in layers.wrappers:
        if wrapper in chosen:
            top = copy.deepcopy(wrapper, copies)
            top.observation_space, top.action_space = wrapper.observation_space, wrapper.action_space
            if isinstance(top, gym.wrappers.NormalizeObservation):
                top.update_running_mean = False
        copies[id(wrapper)] = top
    return top, stand_in


def _horizon(wrapper: Any) -> float:
    """The longest episode in which a wrapper's clock stays within what it showed in training."""
    kind = kind_of(type(wrapper))
    if kind == "TimeFeatureWrapper" and not wrapper._test_mode:
        return wrapper._max_steps
    return wrapper.max_timesteps if kind == "TimeAwareObservation" else math.inf


def _stacked(frames: Any, before: Any, new: Any, start: Array) -> Any:
    """`VecFrameStack`'s rule: the newest frame comes last, and an episode starts from zeros."""
    if isinstance(new, dict):
        parts = frames.sub_stacked_observations
        return {key: _stacked(parts[key], before and before[key], new[key], start) for key in new}
    axis = frames.stack_dimension
    if before is None:
        before = np.zeros((len(new), *frames.stacked_shape), new.dtype)
    older = np.delete(before, np.s_[: new.shape[axis]], axis)
    older[start] = 0
    return np.concatenate([older, new], axis)
