"""A Stable-Baselines3 model as it was trained, from what its env, or else its spaces and last observation, tell."""

import math
import sys
import warnings
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, MultiDiscrete

from deadline_env.errors import AgentError, AgentWarning, UnsupportedScenarioError
from deadline_env.evaluation.agent import Array
from deadline_env.evaluation.wrappers.layers import (
    DO_IT_YOURSELF,
    LIBRARIES,
    Layers,
    StandIn,
    kind_of,
    layers_of,
    rescaled,
)
from deadline_env.evaluation.wrappers.wrapped_agent import WrappedAgent, mode_of
from deadline_env.simulator.choices import Choices
from deadline_env.tables import ObservationLayout, Tables
from deadline_env.tables.fit import Fingerprint, check_fit
from deadline_env.tables.graph import GRAPH_COLUMNS, graph_column, sizes_of

GIVE_THE_ENV = (
    "Load it with the env that it was trained in, as in PPO.load(path, env=VecNormalize.load(statistics, env)); "
    "for a command, do that in a module:factory"
)
CHANGED = (
    "the model was trained on changed observations, as behind VecNormalize, and the statistics or the wrapper are "
    f"missing. {GIVE_THE_ENV}"
)
FINEST_COUNT_SCALE = 1024  # a model may come from a scenario with heavier traffic, where counts are scaled further
COUNTED_COLUMNS = {"nodes": "has_budget", "links": "attempts", "limits": "peak", "channels": "states"}
COUNTED_COLUMNS |= {"flows": "arrivals", "moves": "count"}  # one of whole numbers in each table of a graph


class ChangedObservationsError(AgentError):
    """The model learned from other values than the env's, and nothing tells how to make them."""


def adapt(agent: Any, tables: Tables, asked_mode: str | None) -> Any:
    """The agent, ready for the scenario's own observations and actions. Other agents than models are that already."""
    if is_model(agent):
        agent = with_own_wrappers(agent) if getattr(agent, "env", None) else from_spaces(agent, tables)
    if isinstance(agent, WrappedAgent):
        if hasattr(agent.layers.base, "join"):  # it was trained with a row for each node
            return agent.layers.base.join(agent)
        check_wrappers_fit(agent, tables)
        trained = getattr(agent.layers.base, "tables", None)
        if isinstance(trained, Tables) and agent.observation_mode == "flat":
            check_fit(Fingerprint.of(trained), tables, "the model", "trained on")
        if asked_mode is None and agent.action_mode is None:
            _warn(
                "the model does not tell its action mode, so share is assumed. Name it with --action-mode "
                "(in Python, action_mode=...; in a factory, set model.action_mode)"
            )
    return agent


def is_model(agent: object) -> bool:
    """Whether it is an algorithm or a policy of Stable-Baselines3, which nobody should have to import to learn."""
    if "stable_baselines3" not in sys.modules:
        return False
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy

    return isinstance(agent, BaseAlgorithm | BasePolicy)


def with_own_wrappers(agent: Any) -> Any:
    """A model behind the wrappers of its env, even if it acts for one node only. Any other agent as it is."""
    if not is_model(agent):
        return agent
    if not getattr(agent, "env", None):
        space, last = agent.observation_space, getattr(agent, "_last_obs", None)
        if isinstance(space, Box) and last is not None and np.any(last < space.low):
            raise ChangedObservationsError(CHANGED)
        return agent
    layers = layers_of(agent.env)
    normalize = agent.get_vec_normalize_env()
    if agent.num_timesteps and agent._last_obs is None:  # it was given this env after its training
        if normalize is None and agent._last_original_obs is not None and hasattr(agent, "rollout_buffer"):
            _warn(
                f"the model was trained behind VecNormalize, which its env lacks. Unless norm_obs=False: {GIVE_THE_ENV}"
            )
        for wrapper in *layers.on_observations, *layers.on_batches:
            if _has_no_statistics(wrapper):
                raise AgentError(f"the model's {type(wrapper).__name__} is new, and has no statistics. {GIVE_THE_ENV}")
    saved, given = mode_of(agent), mode_of(layers.base)
    if not hasattr(agent, "action_mode") and None not in (saved, given) and saved != given:
        raise AgentError(
            f"the model was made for action_mode {saved!r}, but its env has {given!r}. "
            "Give it an env in its own mode, or set model.action_mode"
        )
    return _behind(agent, layers)


def from_spaces(model: Any, tables: Tables, statistics: Any = None) -> WrappedAgent:
    """A model that has no env, behind the wrappers that its spaces show. `statistics` is its `VecNormalize`."""
    from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack

    if sizes_of(model.observation_space):
        return _of_graphs(model, tables, statistics)
    own = ObservationLayout(tables).space()
    env: gym.Env = rescaled(StandIn(own, _actions_like(model, tables)), model.action_space)
    space = model.observation_space if statistics is None else statistics.observation_space
    frames = _frames(space, own)
    if space.shape == (frames, *own.shape):
        env = gym.wrappers.FrameStackObservation(env, frames)
    elif frames > 1 and not np.array_equal(space.low, np.repeat(own.low, frames)):
        env = gym.wrappers.FlattenObservation(gym.wrappers.FrameStackObservation(env, frames))
    envs: Any = DummyVecEnv([lambda: env])
    if frames > 1 and envs.observation_space.shape == own.shape:
        envs = VecFrameStack(envs, frames)
    if statistics is not None and space.shape == envs.observation_space.shape:
        statistics.set_venv(envs)
        envs = statistics
        if (frames := _frames(model.observation_space, space)) > 1:
            envs = VecFrameStack(envs, frames)
    if (envs.observation_space.shape, envs.action_space) != (model.observation_space.shape, model.action_space):
        raise _misfit(model, tables)
    bounds = model.observation_space
    as_ours = np.array_equal(bounds.low, envs.observation_space.low) and 1 < bounds.high.max() < math.inf
    last = _last_counts(model, tables)
    if not as_ours and (statistics is not None or last is None or not last.any() or not looks_raw(model, tables)):
        raise AgentError(f"the model's observation space is not the env's, so a wrapper changed it. {GIVE_THE_ENV}")
    agent = _behind(model, layers_of(envs))
    agent.action_mode = agent.action_mode or mode_of(model) or mode_of(statistics)
    if statistics is None and not looks_raw(model, tables):
        raise ChangedObservationsError(CHANGED)
    layers = agent.layers
    if guessed := [type(each).__name__ for each in (*layers.wrappers, *layers.on_batches) if each is not statistics]:
        _warn(
            f"by its spaces, the model was trained behind {' and '.join(guessed)}, and is played so. "
            f"If not: {GIVE_THE_ENV}"
        )
    if not hasattr(model, "num_timesteps"):
        _warn(
            "a policy does not tell which wrappers it was trained behind. Pass the model, or with_wrappers(policy, env)"
        )
    return agent


def check_wrappers_fit(agent: WrappedAgent, tables: Tables) -> None:
    """Refuse an agent whose wrappers do not lead to the scenario's observations and actions."""
    layers = agent.layers
    base, size = layers.base, ObservationLayout(tables).size
    flat = agent.observation_mode == "flat"  # graphs fit any scenario that their padding holds
    if flat and (base.observation_space.shape != (size,) or base.action_space != _actions_like(base, tables)):
        raise _misfit(base, tables)
    normalized = any(kind_of(type(each)) == "VecNormalize" for each in layers.on_batches)
    if not (layers.on_observations or normalized or looks_raw(agent.model, tables)):
        raise ChangedObservationsError(CHANGED)


def looks_raw(model: Any, tables: Tables) -> bool:
    """Whether the last observation of its training, if it kept one, holds whole numbers of packets."""
    counts = _last_counts(model, tables)
    return counts is None or bool(np.all((counts >= 0) & (counts * FINEST_COUNT_SCALE % 1 == 0)))


def belong_together(model: Any, statistics: Any, tables: Tables) -> bool:
    """Whether undoing these statistics on the model's last observation gives whole numbers of packets, or nearly."""
    if _last_counts(model, tables) is None:
        return True

    def unclipped(values: Array) -> Array:
        return np.where(np.abs(values) < statistics.clip_obs, values, np.nan)

    if isinstance(model._last_obs, dict):
        last: Any = {key: unclipped(part) for key, part in model._last_obs.items()}
    else:
        shape = statistics.observation_space.shape
        newest = np.reshape(model._last_obs, (len(model._last_obs), -1))[:, -math.prod(shape) :]
        last = unclipped(newest.reshape(-1, *shape))
    counts = _counts(statistics.unnormalize_obs(last), tables)
    return not np.any(np.abs(counts - np.rint(counts)) > 0.05)


def _of_graphs(model: Any, tables: Tables, statistics: Any) -> WrappedAgent:
    """A model of graph observations that has no env. Its spaces must be the env's own."""
    from stable_baselines3.common.vec_env import DummyVecEnv

    space = model.observation_space
    unchanged = all(space[key].shape[1:] == (len(names),) for key, names in GRAPH_COLUMNS.items())
    if not unchanged or model.action_space != Box(-1, 1, space["moves"].shape[:1]):
        raise AgentError(f"the model was trained on graphs behind a wrapper. {GIVE_THE_ENV}")
    envs: Any = DummyVecEnv([lambda: StandIn(space, model.action_space)])
    if statistics is not None and statistics.observation_space == space:
        statistics.set_venv(envs)
        envs = statistics
    elif statistics is not None or not looks_raw(model, tables):
        raise ChangedObservationsError(f"the model was trained on graphs behind a wrapper. {GIVE_THE_ENV}")
    return _behind(model, layers_of(envs))


def _behind(model: Any, layers: Layers) -> WrappedAgent:
    own_predict = getattr(model.predict, "__module__", "").partition(".")[0] not in LIBRARIES
    if own_predict and (changing := [*layers.on_observations, *layers.on_actions, *layers.on_batches]):
        raise AgentError(
            f"the model has a predict of its own, which may or may not do the work of {type(changing[0]).__name__}. "
            f"If it does not, pass deadline_env.with_wrappers(model, env). If it does: {DO_IT_YOURSELF}"
        )
    return WrappedAgent(model, layers)


def _frames(space: Any, frame: Any) -> int:
    """How many frames a space stacks, by its size and its lower bounds. 1 if it is no stack."""
    frames = space.low.size // frame.low.size if isinstance(space, Box) else 0
    stacks = np.tile(frame.low.ravel(), frames), np.repeat(frame.low, frames)
    return frames if frames and any(np.array_equal(space.low.ravel(), low) for low in stacks) else 1


def _last_counts(model: Any, tables: Tables) -> Array | None:
    last = getattr(model, "_last_obs", None)
    fits = isinstance(last, np.ndarray) and last[0].size % ObservationLayout(tables).size == 0
    return _counts(last, tables) if fits or (isinstance(last, dict) and last.keys() >= GRAPH_COLUMNS.keys()) else None


def _counts(observations: Any, tables: Tables) -> Array:
    """Values that the env gives as whole numbers, not rounded: of a flat observation, the newest frame's packets."""
    if isinstance(observations, dict):
        parts = [graph_column(observations, *column) for column in COUNTED_COLUMNS.items()]
        parts += [
            part + key.endswith("_index")
            for key, part in observations.items()
            if key.endswith(("slot", "_mask", "_index"))
        ]
        return np.concatenate([np.ravel(part) for part in parts])  # an index may be -1
    layout = ObservationLayout(tables)
    return observations.reshape(len(observations), -1)[:, -layout.size :][:, layout.counts] * layout.count_scale


def _has_no_statistics(wrapper: Any) -> bool:
    statistics = vars(wrapper).get("obs_rms")
    parts = statistics.values() if isinstance(statistics, dict) else [statistics]  # a graph has some for each key
    return all(hasattr(part, "mean") and not np.any(part.mean) for part in parts) and bool(parts)


def _actions_like(owner: Any, tables: Tables) -> gym.Space:
    """The scenario's action space: that of choices for a model or an env that makes them."""
    if mode_of(owner) != "choice":
        return Box(-1, 1, (tables.num_moves,))
    space = MultiDiscrete(Choices(tables).sizes)
    vars(space)["action_mode"] = "choice"
    return space


def _misfit(owner: Any, tables: Tables) -> UnsupportedScenarioError:
    remedy = "" if hasattr(owner, "batch") else f". If it was trained behind wrappers: {GIVE_THE_ENV}"
    return UnsupportedScenarioError(
        f"the model does not fit {tables.scenario.name}: its observations have shape {owner.observation_space.shape} "
        f"and its actions are {owner.action_space}, where the scenario has ({ObservationLayout(tables).size},) and "
        f"{_actions_like(owner, tables)}{remedy}"
    )


def _warn(message: str) -> None:
    warnings.warn(message, AgentWarning, stacklevel=3)
